"""What a span costs, beside the plain steps. Work is counted in numbers read, and never timed."""

import math

from .._model.distances import OfDistances
from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import MaxLinear, OfRows
from .coordinates import LEAST_LENGTH, factorise, orthogonalise

# When the span repays its cost, for k vectors of length n:
_MOST_VECTORS = 512
_LEAST_WORK = 10**7  # n times the steps, to outweigh building a second problem
_GRAM_STEPS = 2  # the products cost 2k plain steps, or if that is more, k²/16
_GRAM_PAIRS = 16
_ORTHOGONALISING = 4  # times as much again
_CALLBACK_STEPS = 8  # for the full x that each call of the callback gets

_PACE = 1e9  # numbers a second, by which a time limit counts as one on the steps
_STEP_PASSES = 8  # a dense step's passes over x, and a sparse step's work
_SPARSE_STEP = 3000
_CHECK_PASSES = 12  # over a sparse matrix
_MOST_WASTE = 0.12  # of the plain steps' work, for checks that fail and the steps that they lose


class Budget:
    """Whether a span repays `steps` within `seconds`, with a callback after `every` so many."""

    def __init__(
        self, problem: Problem, n: int, steps: float, every: float = math.inf, seconds: float = 1e9
    ) -> None:
        terms = problem.terms()
        fits = not problem.simple_set.has_bounds and all(map(_stays_in_span, terms))
        count = 1 + sum(len(f.arguments()[0]) for f in terms if fits and not f.sparse)
        self._n = n
        self._passes = 2 * count + _STEP_PASSES
        self._steps = min(steps, seconds * _PACE / (self._passes * n))
        saved = self._steps * (1 - _CALLBACK_STEPS / every)
        cost = count * max(_GRAM_STEPS, count / _GRAM_PAIRS)
        is_few = 1 < count <= min(_MOST_VECTORS, n / LEAST_LENGTH)
        self.is_met = is_few and saved >= max(cost, _LEAST_WORK / n)
        self.ways = [factorise, orthogonalise] if saved >= _ORTHOGONALISING * cost else [factorise]
        sparse = sum(f.A.nnz + 2 * f.b.size for f in terms if isinstance(f, OfRows) and f.sparse)
        self.check_work = count * n * (2 + count // _GRAM_PAIRS) + _CHECK_PASSES * sparse

    def work(self, dimension: int, steps: int, productive: int) -> int:
        return steps * _SPARSE_STEP + productive * self._passes * dimension

    def affords(self, waste: float, productive_share: float, target: float) -> bool:
        """Return whether one more check may fail, in a run whose stopping sum ends at `target`."""
        plain = min(self._steps, target) * productive_share * self._passes * self._n
        return waste + self.check_work <= _MOST_WASTE * plain


def _stays_in_span(f: BaseFunction) -> bool:
    ours = type(f).__module__.startswith("fastmirror.")  # a user's subclass may be anything
    return ours and (isinstance(f, OfDistances | MaxLinear) or f.sparse)
