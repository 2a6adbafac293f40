"""What the solvers work on: few matrices, no rows that cannot matter, full rows stored densely."""

from dataclasses import replace

import numpy as np

from ..kernels.runtime.hints import Mask
from ..kernels.runtime.pool import Team
from ..kernels.steps.sweep import WIDER_BALL
from .domains import Domain
from .function import BaseFunction
from .problem import Problem
from .result import Result
from .rows import IDLE_FROM, OfRows
from .stacking import Stacking

# Rows are dropped only if at least this share of a matrix can go, since the rest must be copied.
_WORTH_A_COPY = 1 / 4


class Presolved:
    """The user's problem in two forms, on both of which a solver takes the same steps.

    Attributes
    ----------
    stated : Problem
        It has every row that the user gave, with long lists stacked.
    problem : Problem
        It lacks the rows whose b is infinite. With `drops_rows` it may also lack those that no
        point of the domain breaks, so that a negative g may come out lower.
    """

    def __init__(
        self,
        user: Problem,
        team: Team,
        *,
        stacks: bool = True,
        drops_rows: bool = True,
        densifies: bool = True,
    ) -> None:
        self.stacking = Stacking(user, stacks)
        self.stated = stated = self.stacking.problem
        self._kept: list[Mask] = []  # For each stated constraint, which of its pieces are kept.
        constraints: list[BaseFunction] = []
        for g in stated.constraints:
            if isinstance(g, OfRows):
                kept = _needed_rows(g, stated.simple_set, team) if drops_rows else g.b < np.inf
                if kept.any():
                    constraints.append(g.with_rows(kept, densifies))
            else:
                kept = np.ones(1, bool)
                constraints.append(g.presolved(densifies))
            self._kept.append(kept)
        objective = stated.objective.presolved(densifies)
        is_same = objective is stated.objective and tuple(constraints) == stated.constraints
        self.problem = stated if is_same else Problem(objective, constraints, stated.domain)

    def restore(self, result: Result) -> Result:
        """Put the multipliers in the user's order, with 0 for the rows that were left out."""
        if result.multipliers is None or not self._kept:
            return result
        kept = np.concatenate(self._kept)
        multipliers = np.zeros(kept.size)
        multipliers[kept] = result.multipliers
        return replace(result, multipliers=self.stacking.in_users_order(multipliers))


def _needed_rows(g: OfRows, domain: Domain, team: Team) -> Mask:
    """Return which rows to keep: at least those that some point of the domain breaks."""
    levels = g.b + g.shift
    needed = levels < np.inf
    needed[g.tiny] &= levels[g.tiny] < IDLE_FROM
    if not (domain.bounded and domain.supports_presolve):
        return needed
    # A row rises from its value at the domain's centre by at most its norm times the distance.
    center = domain.center_in(g.A.shape[1])
    at_center = g.row_values(center, team) if center.any() else -levels
    can_break = needed & (at_center + g.norms * (WIDER_BALL * domain.reach(center)) >= 0)
    return can_break if can_break.mean() <= 1 - _WORTH_A_COPY else needed
