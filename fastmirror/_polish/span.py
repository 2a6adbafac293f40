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

_WORTH_STEPS = 640  # A start from the span is worth the cost of this many steps of `solve`.
# With more vectors than this, their inner products cost more than the steps that they save.
_MOST_VECTORS = 100
# The Gram matrix may have this condition number, since a start needs few digits.
_MOST_CONDITION = 1e10
_FINER = 1e-3  # The problem in the span is solved to this share of tol.
_MOST_STEPS = 1000  # The run in the span takes at most this many steps.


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
    # Seen from one of the points, the others in a far cluster are not nearly parallel.
    if not domain.bounded:
        origin = next((f.entries[0] for f in terms if isinstance(f, OfDistances)), origin)
    vectors = Vectors(problem, read_only(np.asarray(origin, float)), team)
    return make_span(vectors, {}, indices(0), _MOST_CONDITION)


class RunInSpan(Run):
    """A run in the span. Its results give x in full, evaluated afresh, and claim no bound."""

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
