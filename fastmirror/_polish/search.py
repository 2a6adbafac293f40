"""What the methods share: the two sides of the gap, the limits, and the result."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._callback import Callback
from .._limits import Limits
from .._model.problem import Problem
from .._progress import ProgressBar
from .._result import Result, Status
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team


class Ended(Exception):
    """The gap is closed, or a limit is reached."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Candidate(NamedTuple):
    x: Floats
    value: float
    g: float = 0.0  # the largest of the constraints that are not rows


class Task(NamedTuple):
    """The arguments of `polish`, checked."""

    problem: Problem
    start: Floats
    tol: float
    limits: Limits
    callback: Callback
    bar: ProgressBar | None


class Search(ABC):
    """Holds the best feasible point and the best bound, both before the objective's `shift`."""

    shift = shift_error = 0.0

    def __init__(self, task: Task, team: Team) -> None:
        self.problem, self.start, self.tol, self._limits, self._callback, self._bar = task
        self.team, self.steps, self._watched = team, 0, 0
        self.best: Candidate | None = None
        self.bound = -math.inf
        self._first_gap = math.inf

    @abstractmethod
    def latest(self) -> Candidate:
        """Return the point to report if none is feasible."""

    @abstractmethod
    def multipliers(self) -> Floats:
        """Return those behind the bound: one for each row, and for each other constraint."""

    @abstractmethod
    def violation(self, point: Candidate) -> float: ...

    def salvage(self) -> None:  # noqa: B027
        """Make what can be made of the latest point, now that the method has ended."""

    def steps_to_pause(self) -> float:
        return min(self._limits.steps - self.steps, self._callback.steps_to_next(self.steps))

    def watch(self) -> None:
        """Between steps: show the run, and end it if the callback or a limit says so."""
        self.show_progress()
        fresh, self._watched = self.steps > self._watched, self.steps
        if fresh and self._callback.stops(self.steps, lambda: self.result(Status.RUNNING)):
            raise Ended(Status.STOPPED)
        if limit := self._limits.reached(self.steps):
            raise Ended(limit)

    def tick(self) -> None:
        self.watch()
        self.steps += 1

    def check_time(self) -> None:
        if limit := self._limits.reached(-1):
            raise Ended(limit)

    def gap(self) -> float:
        return math.inf if self.best is None else self.best.value - self.bound

    def allowed_gap(self) -> float:
        return self.tol * max(1.0, abs(self.best.value - self.shift) if self.best else 0.0)

    def show_progress(self, last: bool = False) -> None:
        """The bar shows the share of the gap's digits that have gone."""
        if self._bar:
            gap, goal = self.gap(), self.allowed_gap()
            self._first_gap = gap if self._first_gap == math.inf else max(self._first_gap, gap)
            done = float(gap <= goal)
            if goal < gap < self._first_gap:
                done = math.log(self._first_gap / gap) / math.log(self._first_gap / goal)
            self._bar.update(done, self.steps, last=last)

    def result(self, status: Status, fault: str | None = None) -> Result:
        """Report a run that ended with `status`. After a `fault`, nothing is claimed."""
        point = self.best or self.latest()
        if not fault and status != Status.RUNNING and self.gap() <= self.allowed_gap():
            status = Status.SUCCESS
        bound = min(self.bound, point.value) if self.best else self.bound
        if self.shift:
            bound = math.nextafter(bound - self.shift - self.shift_error, -math.inf)
        proved = not fault and bound > -math.inf
        return Result(
            x=np.array(point.x),
            fun=point.value - self.shift,
            maxcv=self.violation(point),
            nit=self.steps,
            status=status,
            message=fault or self._message(status),
            lower_bound=bound if proved else None,
            multipliers=self.multipliers() if proved else None,
        )

    def _feasibility(self) -> str:
        return "x is feasible"

    def _message(self, status: Status) -> str:
        if status == Status.SUCCESS:
            return f"{self._feasibility()}, and the gap is within tol."
        reason = _limits.MESSAGES.get(status, "The gap stopped shrinking before it reached tol.")
        if self.best is None:
            return f"{reason} No feasible point was found, and there may be none."
        return f"{reason} {self._feasibility()}, and the gap is proved."
