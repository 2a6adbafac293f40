"""What the solvers work on: no rows that cannot matter, and full rows stored densely."""

from dataclasses import replace

import numpy as np

from ..kernels.runtime.hints import Mask
from ..kernels.runtime.pool import Team
from .domains import Domain
from .function import BaseFunction
from .problem import Problem
from .result import Result
from .rows import IDLE_FROM, OfRows

_SAFELY = 1 + 1e-9
_WORTH_A_COPY = 1 / 4  # of the rows: with fewer left out, copying the rest would not pay


class Presolved:
    """`problem` has the user's feasible set, and takes the same steps.

    Where g ≤ 0 its g may be lower, unless `exact_g` is given.
    """

    def __init__(self, user: Problem, team: Team, exact_g: bool = False) -> None:
        self._needed: list[Mask] = []  # for each row, and each other constraint
        constraints: list[BaseFunction] = []
        for g in user.constraints:
            if isinstance(g, OfRows):
                needed = g.b < np.inf if exact_g else _needed_rows(g, user.simple_set, team)
                constraints += [g.with_rows(needed)] if needed.any() else []
            else:
                needed = np.ones(1, bool)
                constraints.append(g.presolved())
            self._needed.append(needed)
        objective = user.objective.presolved()
        is_same = objective is user.objective and tuple(constraints) == user.constraints
        self.problem = user if is_same else Problem(objective, constraints, user.domain)

    def restore(self, result: Result) -> Result:
        """Give the rows that were left out the multiplier 0."""
        if result.multipliers is None or not self._needed:
            return result
        needed = np.concatenate(self._needed)
        multipliers = np.zeros(needed.size)
        multipliers[needed] = result.multipliers
        return replace(result, multipliers=multipliers)


def _needed_rows(g: OfRows, domain: Domain, team: Team) -> Mask:
    """A row rises from its value at the domain's centre by at most its norm times the distance."""
    levels = g.b + g.shift
    needed = levels < np.inf
    needed[g.tiny] &= levels[g.tiny] < IDLE_FROM
    if not domain.bounded:
        return needed
    center = domain.center_in(g.A.shape[1])
    at_center = g.row_values(center, team) if center.any() else -levels
    can_break = needed & (at_center + g.norms * (_SAFELY * domain.reach(center)) >= 0)
    return can_break if can_break.mean() <= 1 - _WORTH_A_COPY else needed
