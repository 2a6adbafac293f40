"""What a span costs, beside the plain steps. Work is counted in numbers read, and never timed."""

import math

from .._model.distances import OfDistances
from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from .coordinates import LEAST_LENGTH

# When the span repays its cost, for k vectors of length n:
_MOST_VECTORS = 512
_LEAST_WORK = 10**7  # n times the steps, to outweigh building a second problem
_SET_UP_STEPS = 16  # plain steps that take as long as the passes into the span and out of it
_STEPS_A_VECTOR = 1 / 4  # and as long as the products
_GRAM_PAIRS = 16  # products of two numbers that take as long as reading one
_FASTEST_PACE = 10**10  # numbers a second: a time limit must rule out the set-up even at this pace

_STEP_PASSES = 8  # over x, in a dense step
_SPARSE_STEP = 3000  # its work
_CHECK_PASSES = 12  # over a sparse matrix
_BOX_CHECK_STEPS = 16  # plain steps that take as long as finding the sides that were reached
_MOST_WASTE = 0.12  # of the plain steps' work, for checks that fail and the steps that they lose


class Budget:
    """Whether a span repays `steps`, and can be set up within `seconds`."""

    def __init__(self, problem: Problem, n: int, steps: float, seconds: float = math.inf) -> None:
        terms = problem.terms()
        domain = problem.simple_set
        fits = domain.supports_span and all(f.supports_span and f.is_built_in for f in terms)
        self.count = count = sum(map(_dense_vectors, terms)) if fits else 0
        self._n = n
        self._steps = steps
        self._passes = 2 * count + _STEP_PASSES
        self._cost = _SET_UP_STEPS + _STEPS_A_VECTOR * count
        set_up = count * n * (2 + count // _GRAM_PAIRS)
        is_few = 0 < count < min(_MOST_VECTORS, n / LEAST_LENGTH)
        repays = steps >= max(self._cost, _LEAST_WORK / n)
        self.is_met = is_few and repays and set_up <= seconds * _FASTEST_PACE
        sparse = sum(f.A.nnz + 2 * f.b.size for f in terms if isinstance(f, OfRows) and f.sparse)
        self.check_work = set_up + _CHECK_PASSES * sparse

    @property
    def affords_a_trial(self) -> bool:
        """Whether the run would lose little, if it had to give the span up at once."""
        return self._cost + _BOX_CHECK_STEPS <= _MOST_WASTE * self._steps

    def work(self, dimension: int, steps: int, productive: int) -> int:
        return steps * _SPARSE_STEP + productive * self._passes * dimension

    def affords(self, waste: float, productive_share: float, target: float) -> bool:
        """Return whether one more check may fail, in a run whose stopping sum ends at `target`."""
        plain = min(self._steps, target) * productive_share * self._passes * self._n
        return waste + self.check_work <= _MOST_WASTE * plain


def _dense_vectors(f: BaseFunction) -> int:
    if isinstance(f, OfRows):
        return 0 if f.sparse else f.b.size
    return len(f.entries) if isinstance(f, OfDistances) else 0
