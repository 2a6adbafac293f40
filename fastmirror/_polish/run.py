"""One call of `polish`, as its methods see it: the problem, the ledger, and the count of steps."""

import copy
import math
from typing import Protocol

from .._model.result import Result, Status
from .._model.rows import OfRows
from .._watch.callback import Callback
from .._watch.limits import Limits
from .._watch.progress import ProgressBar
from .proof.ledger import Ledger
from .proof.tangents import Certificate
from .proof.verdict import verdict


class Ended(Exception):
    """The run is over, for the reason that `status` gives."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Standing(Protocol):
    """What a method has found. A proof takes time, so the ledger hears of it only when asked."""

    def submit(self, ledger: Ledger) -> None: ...

    def apparent_gap(self) -> float:
        """Return the gap as the method sees it, proved or not."""


class Run:
    def __init__(
        self, ledger: Ledger, limits: Limits, callback: Callback, bar: ProgressBar | None
    ) -> None:
        self.ledger, self.limits, self._callback, self._bar = ledger, limits, callback, bar
        self.problem, self.tol, self.team = ledger.problem, ledger.tol, ledger.team
        self.rows = [g for g in self.problem.constraints if isinstance(g, OfRows)]
        self.steps = self._watched = 0
        self._standing: Standing | None = None
        self._first_gap = math.inf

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
        return verdict(ledger, status, reason, self.steps)

    def end_if_infeasible(self, certificate: Certificate) -> None:
        if self.ledger.rules_out(certificate):
            raise Ended(Status.INFEASIBLE)

    def tol_remedy(self, gap: float) -> str:
        """Advise the power of ten that this gap meets with room to spare, if that is under 1."""
        share = 2 * gap * self.tol / self.ledger.allowed_gap()
        return f"Try tol={10.0 ** math.ceil(math.log10(share)):g}." if 0 < share <= 0.1 else ""

    # The steps.

    def steps_to_limit(self) -> float:
        return self.limits.steps - self.steps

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

    def count(self, steps: int) -> None:
        self.steps += int(min(steps, self.steps_to_limit()))

    def tick(self) -> None:
        self.watch()
        self.steps += 1

    def check_time(self) -> None:
        if limit := self.limits.reached(-1):
            raise Ended(limit)

    def show_progress(self, last: bool = False) -> None:
        """The bar shows the share of the gap's digits that have gone."""
        if self._bar:
            gap = self._standing.apparent_gap() if self._standing else self.ledger.gap()
            goal = self.ledger.allowed_gap()
            self._first_gap = gap if self._first_gap == math.inf else max(self._first_gap, gap)
            done = float(gap <= goal)
            if goal < gap < self._first_gap:
                done = math.log(self._first_gap / gap) / math.log(self._first_gap / goal)
            self._bar.update(done, self.steps, last=last)
