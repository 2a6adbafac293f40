"""One call of `polish`, as its methods see it: the problem, the ledger, and the count of steps."""

import copy
import math
from typing import Protocol

from .._model.result import Result, Status
from .._model.rows import OfRows
from .._watch.callback import Callback
from .._watch.deadline import Halted
from .._watch.limits import Limits
from .._watch.progress import ProgressBar
from .proof.ledger import Ledger
from .proof.tangents import Certificate
from .proof.verdict import verdict


class Ended(Exception):
    """The stage is over, for the reason that `status` gives."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Standing(Protocol):
    """What a method has found. A proof takes time, so the ledger hears of it only when asked."""

    def submit(self, ledger: Ledger) -> None: ...

    def apparent_gap(self) -> float:
        """Return the gap as the method sees it, proved or not."""


class Watch:
    """What the stages of one call share: the limits, the callback, the bar and their steps."""

    def __init__(self, limits: Limits, callback: Callback, bar: ProgressBar | None) -> None:
        self.limits, self.callback, self.bar = limits, callback, bar
        self.nit = self.shown = 0  # all steps, and those that the callback has been offered


class Run:
    """One stage. Its own `steps` count from 0."""

    def __init__(self, ledger: Ledger, watch: Watch) -> None:
        self.ledger, self._watch, self._earlier_steps = ledger, watch, watch.nit
        self.problem, self.tol, self.team = ledger.problem, ledger.tol, ledger.team
        self.rows = [g for g in self.problem.constraints if isinstance(g, OfRows)]
        self._standing: Standing | None = None
        self._first_gap = math.inf

    @property
    def steps(self) -> int:
        return self._watch.nit - self._earlier_steps

    def follow(self, standing: Standing) -> None:
        self._standing = standing

    def settle(self) -> None:
        """Enter what the last method found in the ledger."""
        standing, self._standing = self._standing, None
        if standing:
            standing.submit(self.ledger)

    def result(self, status: Status, reason: str = "") -> Result:
        """Report the run so far, and leave it as it is."""
        ledger = copy.copy(self.ledger)
        if self._standing:
            self._standing.submit(ledger)
        return verdict(ledger, status, reason, self._watch.nit)

    def report(self, status: Status, reason: str = "") -> Result:
        """Return the `result` as the user is to see it."""
        return self.result(status, reason)

    def end_if_infeasible(self, certificate: Certificate) -> None:
        if self.ledger.rules_out(certificate):
            raise Ended(Status.INFEASIBLE)

    # The steps.

    def steps_to_limit(self) -> float:
        return self._watch.limits.steps - self._watch.nit

    def steps_to_pause(self) -> float:
        return min(self.steps_to_limit(), self._watch.callback.steps_to_next(self._watch.nit))

    def watch(self) -> None:
        """Between steps: show the run, and halt it if the callback or a limit says so."""
        self.show_progress()
        watch, nit = self._watch, self._watch.nit
        is_new, watch.shown = nit > watch.shown, nit
        if is_new and watch.callback.stops(nit, lambda: self.report(Status.RUNNING)):
            raise Halted(Status.STOPPED)
        if limit := watch.limits.reached(nit):
            raise Halted(limit)

    def count(self, steps: int) -> None:
        self._watch.nit += int(min(steps, self.steps_to_limit()))

    def tick(self) -> None:
        self.watch()
        self._watch.nit += 1

    def show_progress(self, last: bool = False) -> None:
        """The bar shows the share of the gap's digits that have gone."""
        if bar := self._watch.bar:
            gap = self._standing.apparent_gap() if self._standing else self.ledger.gap()
            goal = self.ledger.allowed_gap()
            self._first_gap = gap if self._first_gap == math.inf else max(self._first_gap, gap)
            done = float(gap <= goal)
            if goal < gap < self._first_gap:
                done = math.log(self._first_gap / gap) / math.log(self._first_gap / goal)
            bar.update(done, self._watch.nit, last=last)
