"""What the median and the covering ball share: a frame near the points, candidates and a bound."""

import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .._model.distances import CoveringBall, FermatTorricelli
from .._model.result import Status
from .._model.vectors import ROUNDING, distances, dot, join, norm
from ..kernels.linalg.separable import Separable
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .bound import distance_bound, summation_error
from .dual import Dual, Projection
from .region import Region
from .repair import Repair
from .search import Candidate, Ended, Proof, Search, Task

_PATIENCE = 20  # rounds in which nothing may improve
_PATIENCE_WHILE_INFEASIBLE = 2
_IMPROVED = 0.999  # of what a measure was
_FAR_CLUSTER = 16  # times its own width from 0
_CONTRADICTION = 1 + 1e-6
_REPAIR_STEPS = 30
_ACCUMULATORS = 64  # at least so many partial sums share a long pass


class Penalty(NamedTuple):
    """Multipliers for the region, the function that they weigh, and its value at x."""

    y: Floats
    function: Separable
    x: Floats
    value: float


class DistanceSearch(Search):
    """After `settle_in`, the methods measure x from `region.origin`, as `points` and `start` do.

    The origin is 0 unless the points cluster far from it, where x itself has too few digits left.
    For a median, it is enough that most of their weight does.
    """

    def __init__(self, task: Task, team: Team) -> None:
        super().__init__(task, team)
        ((self.factor, term),) = (whole := self.problem.objective).terms()
        self.objective = f = cast(FermatTorricelli | CoveringBall, term)
        self.points, self.shift = f.points, self.factor * f.shift + (whole is not f) * whole.shift
        self.shift_error = (whole is not f) * ROUNDING * (abs(self.shift) + abs(whole.shift))
        self.raise_bound(float(f.radii.max()) if isinstance(f, CoveringBall) else 0.0)
        # Sums of many terms are trusted to this share of their size.
        self.rounding = summation_error(sum(f.points.shape) // _ACCUMULATORS)
        self._origin = np.zeros(self.start.size)
        self._moving_error = 0.0  # in f, from rounding the points' offsets from the origin
        self._dual: Dual | None = None
        self._measured: tuple[Floats, Floats] | None = None
        self._records: list[Floats] = []

    @cached_property
    def repair(self) -> Repair:
        return Repair(Region(self.rows, self.problem.simple_set, self.team, 0 * self._origin))

    def settle_in(self) -> None:
        f, domain, self.region = self.objective, self.problem.simple_set, self.repair.region
        origin = domain.nearest(self.points[self.distances(self.start).argmin()])
        near = _FAR_CLUSTER * self.distances(origin) < norm(origin)
        clustered = f.shares[near].sum() > 1 / 2 if isinstance(f, FermatTorricelli) else near.all()
        if clustered:
            self._moving_error = ROUNDING * self.value(origin)
            self.region, self._origin = Region(self.rows, domain, self.team, origin), origin
            self.points, self.start = self.points - origin, self.start - origin
            self._measured = None
        self._dual = self.project = Projection(self.region, self.tick)

    def follow(self, dual: Dual) -> None:
        """Take the latest point from `dual` from now on."""
        self._dual = dual

    def distances(self, x: Floats) -> Floats:
        """Return those from `x` to `points`. A candidate is usually the next step's start too."""
        if self._measured is None or not np.array_equal(x, self._measured[0]):
            self._measured = x, distances(self.team, self.points, x)
        return self._measured[1]

    def value(self, x: Floats) -> float:
        """Return the objective at `x`, in the user's coordinates."""
        f = self.objective
        d = self.distances(x) if self.points is f.points else distances(self.team, f.points, x)
        return float(
            (f.shares * d).sum() if isinstance(f, FermatTorricelli) else (d + f.radii).max()
        )

    def _latest_point(self) -> Floats:
        return self.problem.simple_set.nearest(getattr(self._dual, "x", self.start) + self._origin)

    def latest(self) -> Candidate:
        x = self._latest_point()
        return Candidate(x, self.value(x))

    def raise_bound(self, bound: float, y: Floats | None = None) -> None:
        """`y` are the region's multipliers behind it, if it needs any."""
        if bound > self.proof.bound:
            unused = [np.zeros(rows.b.size) for rows in self.rows]
            self.proof = Proof(bound, join(unused if y is None else self.region.row_multipliers(y)))

    def offer(self, x: Floats, scale: float = math.inf, effort: int = _REPAIR_STEPS) -> None:
        """Keep a feasible point near `x`, which is in the user's coordinates, if it is the best.

        Where rounding hides the difference the later point wins: a far outlier can hide much.
        """
        repaired = self.repair(x, self.value(x) if scale == math.inf else scale, self.tol, effort)
        if repaired is not None:
            value = self.value(repaired)
            if self.best is None or value <= self.best.value * (1 + 4 * ROUNDING):
                self.best = Candidate(repaired, value)

    def salvage(self) -> None:
        if self.gap() > self.allowed_gap():
            x = self._latest_point()
            self.offer(x, float(distances(self.team, self.objective.points, x).min()), effort=0)

    def penalty(self, y: Floats, x: Floats, values: Floats) -> Penalty:
        return Penalty(y, self.region.weighted(y), x, dot(y, values))

    def prove(self, level: float, slope: Floats, ceiling: float, penalty: Penalty) -> Floats:
        """Raise the bound, given f ≥ level + ⟨slope, · − x⟩ and f(x) ≤ ceiling at x = penalty.x.

        At x* the penalty is at most 0. Returns r, the shortest subgradient of their sum at x.
        """
        region, (y, function, x, height) = self.region, penalty
        r = region.residual(function, x, slope)
        steepness, reach = norm(r), region.reach(x)
        extent = norm(x) + region.level_error + min(reach, 2 * ceiling)
        size = ceiling + dot(y, np.abs(region.levels) + region.norms * extent)
        top = level + height - self.rounding * size - self._moving_error
        bound = distance_bound(top, steepness, ceiling, reach)
        # A bound far above f(x) says only that the rows contradict each other in their last digits.
        if bound <= ceiling * _CONTRADICTION:
            self.raise_bound(bound, y)
        return r

    def end_if_closed(self) -> None:
        """Aim at a relative gap even where f is small, so that x is good in any units."""
        if self.best and self.gap() <= min(self.allowed_gap(), self.tol * self.best.value) / 2:
            raise Ended(Status.SUCCESS)

    def another_round(self, *measures: float) -> bool:
        """Return whether the gap, or any of the method's own `measures`, has shrunk lately."""
        records, now = self._records, np.array([self.gap(), *measures])
        records.append(np.minimum(records[-1], now) if records else now)
        patience = _PATIENCE if self.best else _PATIENCE_WHILE_INFEASIBLE
        return len(records) <= patience or bool(
            (records[-1] < _IMPROVED * records[-1 - patience]).any()
        )
