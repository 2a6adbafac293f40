"""One call of `polish`, as its methods see it: the problem, the ledger, and the count of steps."""

import copy
from typing import Protocol

from .._model.result import Result, Status
from .counter import StepCounter
from .proof.ledger import Ledger
from .proof.tangents import Certificate
from .proof.verdict import verdict


class Ended(Exception):
    """The stage is over, for the reason that `status` gives."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Incumbent(Protocol):
    """A method's best point and bound. A proof takes time, so they are certified lazily."""

    def offer_latest(self, ledger: Ledger) -> None:
        """Offer the point that the method is at, made feasible."""

    def certify(self, ledger: Ledger) -> None: ...

    def apparent_gap(self) -> float:
        """Return the gap as the method sees it, proved or not."""


class Run:
    """One stage of `polish`. Its own `steps` count from 0."""

    def __init__(self, ledger: Ledger, counter: StepCounter) -> None:
        self.ledger = ledger
        self.counter = counter
        self._earlier_steps = counter.nit
        self.problem = ledger.problem
        self.tol = ledger.tol
        self.team = ledger.team
        self.rows = self.problem.rows
        self.incumbent: Incumbent | None = None

    @property
    def steps(self) -> int:
        return self.counter.nit - self._earlier_steps

    def certify_incumbent(self) -> None:
        """Enter what the last method found in the ledger."""
        incumbent = self.incumbent
        self.incumbent = None
        if incumbent:
            incumbent.certify(self.ledger)
            incumbent.offer_latest(self.ledger)

    def result(self, status: Status, reason: str = "") -> Result:
        """Report the run so far, and leave it as it is.

        The latest point may be better than any that later steps offer. So it is reported only
        where the run ends by the clock or Ctrl-C, or has nothing else.
        """
        ledger = copy.copy(self.ledger)
        if self.incumbent:
            self.incumbent.certify(ledger)
            if status in (Status.TIME_LIMIT, Status.INTERRUPTED) or not ledger.best:
                self.incumbent.offer_latest(ledger)
        return verdict(ledger, status, reason, self.counter.nit)

    def end_if_infeasible(self, certificate: Certificate) -> None:
        if self.ledger.rules_out(certificate):
            raise Ended(Status.INFEASIBLE)

    def watch(self) -> None:
        self.show_progress()
        # Making a point feasible is costly, so it is done only at steps 1, 2, 4, 8 and so on.
        is_due = self.steps.bit_count() == 1 or not self.ledger.best
        if self.incumbent and is_due and self.counter.is_watched:
            self.incumbent.offer_latest(self.ledger)
        self.counter.check(lambda: self.result(Status.RUNNING))

    def tick(self) -> None:
        self.watch()
        self.counter.nit += 1

    def show_progress(self, last: bool = False) -> None:
        if self.counter.monitor.bar:
            gap = self.incumbent.apparent_gap() if self.incumbent else self.ledger.gap()
            self.counter.show(gap, self.ledger.allowed_gap(), last)
