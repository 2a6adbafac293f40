"""The problem on which the steps are taken: the user's own, or its span with some of the rows."""

from typing import NamedTuple

import numpy as np

from ..kernels.log import Log
from ..kernels.rule import Rule
from ..kernels.runtime.hints import Floats, indices
from ..kernels.tally import Tally
from . import working_set
from .budget import Budget
from .coordinates import Span, Vectors, make_span
from .working_set import WorkingSet

_CANCELLED = 1e-12  # An entry of a subgradient below this share of the largest one has cancelled.


class Reduction(NamedTuple):
    span: Span
    rows: WorkingSet
    budget: Budget
    waste: float  # The work of the checks that have failed, and of the steps that they lost.

    def steps_to_check(self, verified: int) -> int:
        """Return the steps to the next check: twice its cost, or as many as are `verified`."""
        step = self.budget.work(self.span.x0.size, 1, 1)
        return max(2 * self.budget.check_work // step, verified, 1)

    def check(self, log: Log, position: Floats, before: Tally, rule: Rule) -> "Reduction | None":
        """Return itself if the steps since `before` were the full problem's.

        Otherwise return a larger reduction, or None if that would not pay.
        """
        span = self.span
        now = log.tally
        if (rows := working_set.enlarged(self.rows, span, log.ranges, position, rule)) is self.rows:
            return self
        lost = span.x0.size, now.steps - before.steps, now.productive - before.productive
        waste = self.waste + self.budget.check_work + self.budget.work(*lost)
        productive_share = 1.0 if rule.halves else now.productive / max(now.stopping_sum, 1.0)
        if not self.budget.affords(waste, productive_share, rule.target):
            return None
        return reduce(span.vectors, rows, self.budget, waste)

    def row_in(self, larger: "Reduction | None", constraint: int, row: int) -> int:
        """Return where a row is in a larger reduction. The `constraint` counts those of rows."""
        g = self.span.vectors.problem.rows[constraint]
        if not g.sparse:
            return row
        number = self.span.chosen[g][row]
        return int(np.searchsorted(larger.span.chosen[g], number) if larger else number)


def reduce(
    vectors: Vectors, rows: WorkingSet | None, budget: Budget, waste: float
) -> Reduction | None:
    """Return None if the problem is best left as it is."""
    span = rows and make_span(
        vectors, rows.chosen, indices(0) if rows.sides is None else rows.sides
    )
    return Reduction(span, rows, budget, waste) if rows and span and not _cancels(span) else None


def _cancels(span: Span) -> bool:
    """Return whether the points' terms of ∇f cancel exactly on a coordinate that a·|x| reads.

    It then stays at 0 and adds nothing to the subgradient, but the span's rounding would move it.
    """
    if not any(f.absolute for f in span.chosen):
        return False
    slope = np.abs(span.problem.objective.subgradient(span.x0))
    data = span.vectors.all.columns(span.kept)
    is_flat = slope[slope.size - span.kept.size :] <= _CANCELLED * slope.max()
    return bool((is_flat & (data.min(axis=0) < 0) & (data.max(axis=0) > 0)).any())
