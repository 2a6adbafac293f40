"""What the methods share: the two sides of the gap, the limits, and the result."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._model.domains import Box
from .._model.problem import Problem
from .._model.result import Result, Status
from .._model.rows import OfRows
from .._watch.callback import Callback
from .._watch.limits import MESSAGES, Limits
from .._watch.progress import ProgressBar
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from . import verdict
from .bound import Certificate

_UNBOUNDED = (
    "f seems to have no lower bound on the feasible set. Check the signs, and whether a bound or a "
    "constraint is missing."
)


class Ended(Exception):
    """The run is over, for the reason that `status` gives."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Candidate(NamedTuple):
    x: Floats
    value: float
    g: float = 0.0  # the largest of the constraints that are not rows


class Proof(NamedTuple):
    bound: float = -math.inf
    multipliers: Floats | None = None  # one for each row, and for each other constraint
    region: Box | None = None  # where the bound holds, if not on the whole domain


class Task(NamedTuple):
    """The arguments of `polish`, checked."""

    problem: Problem
    starts: list[Floats]  # the later ones serve if a function is infinite at the first
    tol: float
    limits: Limits
    callback: Callback
    bar: ProgressBar | None


class Search(ABC):
    """One method's run. It holds the best feasible point and the best proof.

    Their values v are the method's own: the objective's is factor·v − shift.
    """

    factor, shift, shift_error = 1.0, 0.0, 0.0
    no_interior = False  # of the feasible set, so that other constraints than rows may reach tol

    def __init__(self, task: Task, team: Team) -> None:
        self.problem, starts, self.tol, self.limits, self._callback, self._bar = task
        self.start, *self.spare_starts = starts
        self.team, self.steps, self._watched = team, 0, 0
        self.rows = [g for g in self.problem.constraints if isinstance(g, OfRows)]
        self.best: Candidate | None = None
        self.proof = Proof()
        self.infeasibility: Certificate | None = None
        self._first_gap = math.inf

    @abstractmethod
    def run(self) -> None:
        """Raise `Ended`, or return when no more can be done."""

    @abstractmethod
    def latest(self) -> Candidate:
        """Return the point to report if none is feasible."""

    def take_over(self, other: "Search") -> None:
        """Go on from where another method stalled."""
        self.steps = self._watched = other.steps
        self.start = (other.best or other.latest()).x
        if other.best:
            self.best, self.proof = other.best, other.proof

    def salvage(self) -> None:  # noqa: B027
        """Make what can be made of the latest point, now that the method has ended."""

    def proof_so_far(self) -> Proof:
        return self.proof

    def steps_to_limit(self) -> float:
        return self.limits.steps - self.steps

    def seconds_to_limit(self) -> float:
        return self.limits.seconds_left()

    def steps_to_pause(self) -> float:
        return min(self.steps_to_limit(), self._callback.steps_to_next(self.steps))

    def watch(self) -> None:
        """Between steps: show the run, and end it if the callback or a limit says so."""
        self.show_progress()
        fresh, self._watched = self.steps > self._watched, self.steps
        if fresh and self._callback.stops(self.steps, lambda: self.result(Status.RUNNING)):
            raise Ended(Status.STOPPED)
        if limit := self.limits.reached(self.steps):
            raise Ended(limit)

    def tick(self) -> None:
        self.watch()
        self.steps += 1

    def check_time(self) -> None:
        if limit := self.limits.reached(-1):
            raise Ended(limit)

    def gap(self) -> float:
        return math.inf if self.best is None else self.best.value - self.proof.bound

    def allowed_gap(self) -> float:
        fun = self.factor * self.best.value - self.shift if self.best else 0.0
        return verdict.allowed_gap(self.tol, fun) / self.factor

    def apparent_gap(self) -> float:
        """Return the gap as the method sees it, proved or not."""
        return self.gap()

    def show_progress(self, last: bool = False) -> None:
        """The bar shows the share of the gap's digits that have gone."""
        if self._bar:
            gap, goal = self.gap() if last else self.apparent_gap(), self.allowed_gap()
            self._first_gap = gap if self._first_gap == math.inf else max(self._first_gap, gap)
            done = float(gap <= goal)
            if goal < gap < self._first_gap:
                done = math.log(self._first_gap / gap) / math.log(self._first_gap / goal)
            self._bar.update(done, self.steps, last=last)

    def result(self, status: Status, fault: str | None = None) -> Result:
        """Report a run that ended with `status`. After a `fault`, nothing is claimed."""
        point = self.best or self.latest()
        void = fault or status in (Status.INFEASIBLE, Status.UNBOUNDED)
        bound, multipliers, region = Proof() if void else self.proof_so_far()
        bound = min(bound, point.value) if self.best else bound
        if self.factor != 1 and multipliers is not None:
            bound, multipliers = (
                math.nextafter(self.factor * bound, -math.inf),
                self.factor * multipliers,
            )
        if self.shift or self.shift_error:
            bound = math.nextafter(bound - self.shift - self.shift_error, -math.inf)
        fun = self.factor * point.value - self.shift
        if (
            status != Status.RUNNING
            and self.best
            and fun - bound <= verdict.allowed_gap(self.tol, fun)
        ):
            status = Status.SUCCESS
        elif status == Status.SUCCESS:
            status = Status.STALLED
        violation = max(
            [0.0, point.g, *(g.row_values(point.x, self.team).max() for g in self.rows)]
        )
        result = Result(
            x=np.array(point.x),
            fun=float(fun),
            maxcv=float(violation),
            nit=self.steps,
            status=status,
            message=fault or self._message(status, violation, fun - bound, region),
            lower_bound=float(bound) if bound > -math.inf else None,
            multipliers=multipliers if bound > -math.inf else None,
            region=region,
        )
        claims = self.tol, self.no_interior, self.infeasibility
        return verdict.review(self.problem, result, *claims, self.team)

    def why_stalled(self, gap: float) -> str:
        """Return the likely cause, and a remedy."""
        return (
            "Rounding hides the rest of the gap, or the rows only touch the domain's boundary. "
            + self.tol_remedy(gap)
        )

    def tol_remedy(self, gap: float) -> str:
        """Advise the power of ten that this gap meets with room to spare."""
        if not 0 < (share := 2 * gap * self.tol / (self.factor * self.allowed_gap())) < math.inf:
            return "Try a larger tol."
        return f"Try tol={10.0 ** math.ceil(math.log10(share)):g}."

    def _message(self, status: Status, violation: float, gap: float, region: Box | None) -> str:
        if status == Status.INFEASIBLE:
            return "The problem is infeasible: no point of the domain meets all the constraints."
        if status == Status.UNBOUNDED:
            return _UNBOUNDED
        feasible, where = "x is feasible", ""
        if self.no_interior and violation:
            feasible = f"The feasible set has no interior: x violates it by {violation:.2g}"
        if region is not None:
            assert self.best
            width = np.maximum(region.upper - self.best.x, self.best.x - region.lower).max()
            where = (
                f" over `region`, a box that reaches up to {width:.2g} from x. The domain is "
                "unbounded, and nothing is proved beyond that box"
            )
        if status == Status.SUCCESS:
            return f"{feasible}, and the gap is within tol{where}."
        reason = MESSAGES.get(status) or f"The run stalled. {self.why_stalled(gap)}"
        if self.best is None:
            return f"{reason} No feasible point was found, and there may be none."
        return f"{reason} {feasible}{f', and the gap is proved{where}' * bool(gap < math.inf)}."
