"""What a span costs, beside the plain steps. Work is counted in numbers read, and never timed."""

import math

from .._model.distances import OfDistances
from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from .coordinates import LEAST_LENGTH

# A span has fewer vectors than this.
_MOST_VECTORS = 512
_LEAST_WORK = 10**7  # Building a second problem pays only if n times the steps is at least this.
_SET_UP_STEPS = 16  # The passes into the span and out of it take as long as this many plain steps.
_STEPS_A_VECTOR = 1 / 4  # The inner products take as long as this many plain steps for each vector.
_GRAM_PAIRS = 16  # This many multiplications take as long as reading one number.
# The span is given up if reading this many numbers a second would not meet the time limit.
_FASTEST_PACE = 10**10

_STEP_PASSES = 8  # A dense step makes this many passes over x.
_SPARSE_STEP = 3000  # A sparse step takes as long as reading this many numbers.
# A check of the working set takes as long as this many passes over the sparse matrix.
_CHECK_PASSES = 12
# Finding the box sides that were reached takes as long as this many plain steps.
_BOX_CHECK_STEPS = 16
# Failed checks, and the steps that they lose, may cost this share of a plain run.
_MOST_WASTE = 0.12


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
