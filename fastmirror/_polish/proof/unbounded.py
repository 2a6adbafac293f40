"""The evidence that f has no lower bound: a ray, or a fall that does not level off.

Such a fall is seen at feasible points, each many times as far out as the last, along which f drops
at least as steadily as a logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._model.domains import INFINITE_SIDE, Box, Domain
from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import norm
from ...kernels.runtime.hints import Floats, indices
from ...kernels.runtime.pool import Team
from .bound import sides
from .rounding import OWN_ROUNDING, meets_rows, row_rounding
from .tangents import Candidate

_FARTHER = 16  # Each milestone is this many times as far from the first point as the one before.
_LONG = 1e6  # x has gone far once it has moved this many times the first point's norm, or 1.
_ENDLESS = 1e28  # A steady fall over this many times that norm shows f to be unbounded.
_UNABATED = 0.99  # A fall has not levelled off if it keeps this share of its last rate.


def is_linear(problem: Problem) -> bool:
    rows = isinstance(problem.objective, OfRows) and not problem.not_rows
    return rows and problem.simple_set.radius == np.inf


def recession(problem: Problem, widths: Floats) -> Problem:
    """Return the linear program of the directions in which x can go on for ever."""
    rows = [type(f)(f.A, 0.0) for f in problem.functions_of_rows()]
    lower, upper = np.isinf(sides(problem.simple_set, widths.size))
    return Problem(rows[0], rows[1:], Box(np.where(lower, -widths, 0), np.where(upper, widths, 0)))


def is_ray(problem: Problem, direction: Floats, team: Team) -> bool:
    """Return whether all the objective's rows fall along `direction`, and no other row rises."""
    cone = recession(problem, np.abs(direction))
    f, *rows = cone.functions_of_rows()
    falls = f.row_values(direction, team)
    return (
        np.array_equal(cone.simple_set.nearest(direction), direction)
        and all(meets_rows(g, direction, team) for g in rows)
        and bool((falls < -row_rounding(f, indices(falls.size), direction, falls)).all())
    )


class Trajectory(NamedTuple):
    """The first feasible point, and the last few best ones that were each far beyond the last."""

    first: Candidate
    milestones: tuple[Candidate, ...] = ()

    def _distance(self, point: Candidate) -> float:
        return norm(point.x - self.first.x)

    def extended(self, best: Candidate) -> "Trajectory":
        passed = self._distance(self.milestones[-1]) if self.milestones else 0.0
        if self._distance(best) <= _FARTHER * passed:
            return self
        return Trajectory(self.first, (*self.milestones[-2:], best))

    def _rates(self) -> list[float]:
        """Return how far f clearly fell between milestones, over the logarithm of the distance."""
        return [
            (near.fun - far.fun - OWN_ROUNDING * abs(far.fun))
            / math.log(self._distance(far) / self._distance(near))
            for near, far in zip(self.milestones, self.milestones[1:], strict=False)
        ]

    def falls_without_end(self, best: Candidate, domain: Domain) -> bool:
        """Return whether f fell at least like a logarithm, to an infinite side or very far."""
        rates = self._rates()
        if len(rates) < 2 or not rates[1] >= _UNABATED * rates[0] > 0:
            return False
        ends = np.abs(domain.sides(best.x.size))
        at_side = (ends >= INFINITE_SIDE) & (np.abs(best.x) >= ends / 2)
        return bool(at_side.any()) or self.is_long(best, _ENDLESS)

    def levels_off(self, best: Candidate) -> bool:
        """Return whether f has fallen a long way, and ever more slowly."""
        rates = self._rates()
        return len(rates) == 2 and 0 < rates[1] < _UNABATED * rates[0] and self.is_long(best)

    def is_long(self, best: Candidate, multiple: float = _LONG) -> bool:
        return self._distance(best) >= multiple * max(1.0, norm(self.first.x))
