"""The sparse rows that a run in the span keeps, and the proof that the others changed no step.

The loop notes the range of each coordinate, and the least g. The ranges give a box that holds every
iterate, and one pass bounds each row over it. A row that was left out changed nothing if it stayed
under that least g. At a productive step it may even have led, if it was within the violation
allowed: so the steps at which g is low, such as the first, get a box of their own. If some row
cannot be cleared, it joins the set and the run is made again.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._model.problem import Problem
from .._model.result import Result
from .._model.rows import OfRows
from .._model.vectors import norm
from ..kernels.linalg import csr
from ..kernels.log import Log
from ..kernels.loop import NORMALIZED, Rule, allowed_violation
from ..kernels.runtime.hints import Floats, Ints, Mask, indices
from ..kernels.runtime.pool import Team
from .coordinates import Budget, Span, Vectors, all_terms

_SAFELY = 1e-9  # of a row's terms: it must clear its limit by so much more than rounding
_FIRST_ROWS, _GROWTH = 128, 4  # at least so many join, and at most so many times the set
_SPARE = 1 / 4  # of the set: the next highest rows join too, so that few runs are lost
_LOW = 0.9  # of the least g at a step along ∇g
_HOPELESS = 1 / 20  # of the rows: if so many are suspect, the full problem is faster


class WorkingSet:
    """`span` is None where the full problem must be solved.

    Only a constraint that is not a sum can leave rows out, and only if `exact_g` is false, since g
    at a productive step may then come out too low.
    """

    def __init__(
        self, problem: Problem, x0: Floats, budget: Budget, exact_g: bool, team: Team
    ) -> None:
        self._budget, self._team, self._vectors = budget, team, Vectors(problem, x0, team)
        sparse = [f for f in all_terms(problem) if isinstance(f, OfRows) and f.sparse]
        self._chosen = {f: indices(f.b.size) for f in sparse}
        lone = (g for g in sparse if g in problem.constraints and sparse.count(g) == 1)
        self.partial = [] if exact_g else list(lone)
        self.span: Span | None = None
        self._low_under, self._starts_inside = math.inf, True

    def open(self, rule: Rule) -> None:
        """Begin with the rows that are too large at the start, or largest where f leads."""
        problem, x0 = self._vectors.problem, self._vectors.x0
        for g in self.partial:
            values = g.row_values(x0, self._team) if x0.any() else -(g.b + g.shift)
            broken = np.flatnonzero(values > _allowed(rule, g.norms))
            if _is_hopeless(broken.size, values.size):
                return
            self._starts_inside &= values.max() <= 0
            aim = problem.simple_set.nearest(problem.objective.middle(x0.size))
            highest = _largest(g.row_values(aim, self._team), _FIRST_ROWS)
            self._chosen[g] = np.union1d(broken, highest)
        self.span = self._budget.span(self._vectors, self._chosen)

    def reset(self, log: Log) -> None:
        tally, log.ranges[::2], log.ranges[1::2] = log.tally, math.inf, -math.inf
        tally.least_low = tally.least_high = math.inf
        tally.low_under, tally.ranged_scale = self._low_under, 0.0

    def clears(self, log: Log, rule: Rule, stride: float) -> bool:
        """Return whether the steps since `reset` were the full problem's. If not, change `span`.

        Steps that were leapt are within `stride` of the high ones.
        """
        assert self.span
        tally, (low, high) = log.tally, np.split(log.ranges, 2)
        high = high + np.array([[-stride], [stride]])
        least_high = min(tally.least_high, rule.eps if stride else math.inf)
        # For each box: the least g, and the ceiling on what the allowed violation excuses.
        boxes = [(low, tally.least_low, math.inf), (high, least_high, least_high)]
        if self._low_under == math.inf:  # one will do
            both = np.stack([np.minimum(low[0], high[0]), np.maximum(low[1], high[1])])
            boxes = [(both, min(tally.least_low, least_high), least_high)]
        excesses = {g: np.full(g.b.size, -math.inf) for g in self.partial}
        for ranges, least, most in boxes:
            if least < math.inf:
                box = self.span.box(*ranges)
                for g, excess in excesses.items():
                    ceilings, norms = self._ceilings(g, *box, rule)
                    ceilings -= np.clip(_allowed(rule, norms), least, most)
                    np.maximum(excess, ceilings, out=excess)
        suspects = max(self._add(g, excess) for g, excess in excesses.items())
        if suspects > _FIRST_ROWS:
            self._low_under = _LOW * least_high
        if suspects:
            is_hopeless = _is_hopeless(suspects, max(g.b.size for g in self.partial))
            self.span = None if is_hopeless else self._budget.span(self._vectors, self._chosen)
        return not suspects

    def _ceilings(self, g: OfRows, low: Floats, high: Floats, rule: Rule) -> tuple[Floats, Floats]:
        """Return the most that each row is in the box, and the least norm of its subgradient."""
        assert self.span
        counted, (sums, squares) = np.ones(low.size, bool), np.empty((2, g.b.size))
        farthest = np.maximum(-low, high)
        if g.absolute:
            high = farthest
            if rule.algorithm == NORMALIZED:  # a coordinate at 0 adds nothing to the subgradient
                counted &= self._never_zero
                counted[self.span.kept] = False
        csr.ceilings(self._team, g.compressed_rows, low, high, counted, sums, squares)
        levels = g.b + g.shift
        allowance = _SAFELY * (g.norms * farthest.max() + np.abs(levels))
        return sums - levels + allowance, np.sqrt(squares)

    @cached_property
    def _never_zero(self) -> Mask:
        """Return where no vector is 0, so that only the chance of rounding makes a mixture so."""
        vectors = self._vectors
        data = vectors.blocks[1:] if vectors.has_start else vectors.blocks
        in_all = np.all([block.all(axis=0) for block in data], axis=0)
        leaves_zero = self._starts_inside and not vectors.problem.objective.sparse
        return in_all & ((vectors.x0 != 0) | leaves_zero)

    def _add(self, g: OfRows, excess: Floats) -> int:
        """Add the rows with the most `excess` if any has some, and return how many have."""
        rows = self._chosen[g]
        excess[rows] = -math.inf
        if suspects := int(np.count_nonzero(excess >= 0)):
            count = min(suspects, _GROWTH * max(rows.size, _FIRST_ROWS))
            count = max(count + int(_SPARE * max(rows.size, count)), _FIRST_ROWS)
            self._chosen[g] = np.union1d(rows, _largest(excess, count))
        return suspects

    def lift(self, span: Span, result: Result, rule: Rule) -> Result:
        """Return the result with the full x. A row that was left out may be the largest there."""
        x, problem = span.point(result.x), self._vectors.problem
        kept = max((g.value_at(result.x, self._team) for g in span.problem.constraints), default=0)
        others = [g.value_at(x, self._team) for g in problem.constraints if g not in self.partial]
        largest, allowed = max([0.0, *others]), result.maxcv_bound
        for g in self.partial:
            values = g.row_values(x, self._team)
            leader = values.argmax()
            largest = max(largest, float(values[leader]))
            if values[leader] > kept and allowed is not None:
                row = g.A[[leader]]
                entries = row.data[x[row.indices] != 0] if g.absolute else row.data
                kept, allowed = values[leader], allowed_violation(rule, norm(entries))
        fun = problem.objective.value_at(x, self._team)
        return replace(result, x=x, fun=fun, maxcv=largest, maxcv_bound=allowed)


def _allowed(rule: Rule, norms: Floats) -> Floats | float:
    return allowed_violation(rule, norms)  # type: ignore[arg-type]


def _largest(values: Floats, count: int) -> Ints:
    return np.argpartition(values, -min(count, values.size))[-count:]


def _is_hopeless(suspects: int, rows: int) -> bool:
    return suspects > max(_FIRST_ROWS, _HOPELESS * rows)
