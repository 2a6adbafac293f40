"""The two sides of the gap: the best feasible point, and the best proved bound."""

import math
from typing import NamedTuple

import numpy as np

from .._limits import Limits
from .._model.distances import FermatTorricelli, OfDistances, distances
from .._model.domains import dot, norm
from .._model.problem import Problem
from .._result import Status
from ..kernels.linalg.separable import Separable
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from .dual import Projection
from .region import ROUNDING, Region
from .repair import Repair

_PATIENCE = 20  # rounds in which the gap may fail to shrink


class Ended(Exception):
    """The gap is closed, or a limit is reached."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Candidate(NamedTuple):
    x: Floats
    value: float


class Penalty(NamedTuple):
    """Multipliers for the region, the function that they weigh, and its value at x."""

    y: Floats
    function: Separable
    x: Floats
    value: float


class Search:
    """What the methods share. They measure x from `region.origin`, as do `points` and `start`.

    The origin is 0 unless the points cluster far from it, where x itself has too few digits left.
    Values leave out the objective's shift.
    """

    def __init__(
        self, problem: Problem, team: Team, start: Floats, tol: float, limits: Limits
    ) -> None:
        assert isinstance(problem.objective, OfDistances)
        self.problem, self.team, self.tol, self._limits = problem, team, tol, limits
        self._objective = problem.objective
        self.points, self.start = self._objective.points, start
        self.region = Region(problem, team, np.zeros(start.size))
        self.repair = Repair(self.region, problem._domain)
        origin = problem._domain._project(self.points[0])
        if norm(origin) > 16 * distances(team, self.points, origin).max():
            self.region = Region(problem, team, origin)
            self.points, self.start = read_only(self.points - origin), start - origin
        self.project = Projection(self.region, self.tick)

        self.best: Candidate | None = None
        self.bound, self.multipliers = 0.0, np.zeros(self.region.levels.size)
        self.steps = 0
        self._gaps: list[float] = []

    def tick(self) -> None:
        if limit := self._limits.reached(self.steps):
            raise Ended(limit)
        self.steps += 1

    def value(self, x: Floats) -> float:
        """Return the objective at `x`, in the user's coordinates."""
        f, d = self._objective, distances(self.team, self._objective.points, x)
        return float((f._shares * d).sum() if isinstance(f, FermatTorricelli) else d.max())

    def last(self) -> Floats:
        """Return the latest point, feasible or not, in the user's coordinates."""
        x = getattr(self.project, "x", self.start)
        return self.problem._domain._project(x + self.region.origin)

    def offer(self, x: Floats, effort: int = 30) -> None:
        """Keep a feasible point near `x`, which is in the user's coordinates, if it is the best."""
        value = self.value(x)
        repaired = self.repair(x, value, self.tol, effort)
        if repaired is not None:
            value = value if repaired is x else self.value(repaired)
            if self.best is None or value <= self.best.value:
                self.best = Candidate(repaired, value)

    def salvage(self) -> None:
        if self.best is None:
            self.offer(self.last(), effort=0)

    def penalty(self, y: Floats, x: Floats, values: Floats) -> Penalty:
        return Penalty(y, self.region.weighted(y), x, dot(y, values))

    def prove(self, level: float, slope: Floats, ceiling: float, penalty: Penalty) -> Floats:
        """Raise the bound, given f ≥ level + ⟨slope, · − x⟩ and f(x) ≤ ceiling at x = penalty.x.

        At x* the penalty is at most 0, so f* ≥ level + penalty − ‖r‖·‖x* − x‖, where r is the
        shortest subgradient of their sum at x; and ‖x* − x‖ ≤ f* + f(x). Returns r.
        """
        region, (y, function, x, height) = self.region, penalty
        r = region.residual(function, x, slope)
        steepness, reach = norm(r), region.reach(x)
        extent = norm(x) + min(reach, 2 * ceiling)
        size = ceiling + dot(y, np.abs(region.levels) + region.norms * extent)
        top = level + height - 8 * ROUNDING * size
        bound = (top - steepness * ceiling) / (1 + steepness)
        if reach < math.inf:
            bound = max(bound, top - steepness * reach)
        # A bound far above f(x) says only that the rows contradict each other in their last digits.
        if self.bound < bound <= ceiling * (1 + 1e-6):
            self.bound, self.multipliers = bound, y
        return r

    def _allowed_gap(self, best: Candidate) -> float:
        return self.tol * max(1.0, abs(best.value - self._objective._shift))

    def meets_tolerance(self) -> bool:
        return self.best is not None and self.best.value - self.bound <= self._allowed_gap(
            self.best
        )

    def end_if_closed(self) -> None:
        """Aim at a relative gap even where f is small, so that x is good in any units."""
        if best := self.best:
            goal = min(self._allowed_gap(best), self.tol * best.value)
            if best.value - self.bound <= goal / 2:
                raise Ended(Status.SUCCESS)

    def another_round(self) -> bool:
        """Return whether the gap has shrunk lately."""
        gaps = self._gaps
        gaps.append(math.inf if self.best is None else self.best.value - self.bound)
        patience = _PATIENCE if self.best else 2
        return len(gaps) <= patience or gaps[-1] < 0.999 * gaps[-1 - patience]
