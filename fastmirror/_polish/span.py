"""Few long vectors: solve in their span first, and a step or two in full can prove the answer."""

import numpy as np

from .._model.distances import OfDistances
from .._model.problem import Problem, starting_point
from .._model.result import Result, Status
from .._span.budget import Budget
from .._span.coordinates import Span, Vectors, make_span
from ..kernels.runtime.hints import indices, read_only
from ..kernels.runtime.pool import Team
from .counter import StepCounter
from .proof.ledger import Ledger
from .proof.unbounded import is_linear
from .proof.verdict import verdict
from .run import Ended, Run

_WORTH_STEPS = 640  # of `solve`, that a start from the span is worth
_MOST_VECTORS = 100  # with more, their products cost more than the steps that they save
_MOST_CONDITION = 1e10  # a start needs few digits
_FINER = 1e-3  # of tol, in the span
_MOST_STEPS = 1000  # in the span


def find_span(problem: Problem, team: Team) -> Span | None:
    terms = problem.terms()
    n = problem.n
    domain = problem.simple_set
    if not n or is_linear(problem) or domain.has_bounds or any(f.sparse for f in terms):
        return None
    budget = Budget(problem, n, _WORTH_STEPS)
    if not budget.is_met or budget.count > _MOST_VECTORS:
        return None
    origin = domain.center_in(n)
    if not domain.bounded:  # one of the points, from which a cluster's are far from parallel
        origin = next((f.entries[0] for f in terms if isinstance(f, OfDistances)), origin)
    vectors = Vectors(problem, read_only(np.asarray(origin, float)), team)
    return make_span(vectors, {}, indices(0), _MOST_CONDITION)


class RunInSpan(Run):
    """It shows the user its point in full, evaluated afresh, and claims no bound."""

    def __init__(self, span: Span, tol: float, counter: StepCounter) -> None:
        start = starting_point(span.problem, None)
        self._span = span
        super().__init__(Ledger(span.problem, start, tol * _FINER, span.vectors.team), counter)

    def watch(self) -> None:
        super().watch()
        if self.steps >= _MOST_STEPS:
            raise Ended(Status.STALLED)

    def result(self, status: Status, reason: str = "") -> Result:
        x = self._span.point(super().result(status).x, self.team)
        ledger = Ledger(self._span.vectors.problem, x, self.tol, self.team)
        return verdict(ledger, status, reason, self.counter.nit)
