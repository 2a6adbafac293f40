"""A level set in many dimensions or under A·|x|, projected on through the separable dual."""

import copy
from collections.abc import Callable

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ..._vectors import ROUNDING, dot, join, norm
from ...kernels.linalg.separable import Separable
from ...kernels.runtime.hints import Floats, Ints
from ...kernels.runtime.pool import Team
from ..dual import Dual
from ..families import Cuts, Family, Rows
from ..quadratic import Model
from ..region import Region, Stack
from .bundle import Bundle
from .level_set import Aggregate, Learn, LevelSet

_MOST_STEPS = 60  # of one projection
_MISSED = 1e-3  # of the distance: a point so far outside a member is no projection


class _Enough(Exception):
    """The multipliers show that there is no need to go on."""


class _WatchedDual(Dual):
    look: Callable[[Floats], None]

    def _inspect(
        self, working: Ints, model: Model, noise: Floats, d: Floats, df: Separable
    ) -> None:
        self.look(np.maximum(self.y + d, 0.0))


class SeparableSet(LevelSet):
    """The stack's members are the cuts, the objective's rows if it has them, and the region's."""

    def __init__(
        self,
        team: Team,
        bundle: Bundle,
        rows: list[OfRows],
        objective_rows: int,
        domain: Domain,
        check_time: Callable[[], None],
    ) -> None:
        super().__init__(team, bundle, rows, objective_rows, domain)
        self._has_pieces, self._check_time = objective_rows > 0, check_time
        self._region: Region | None = None
        self._y = np.empty(0)  # of all but the cuts, from the last projection

    def _catch_up(self) -> Region:
        anchor = self._bundle.anchor
        if self._region is None or self._region.origin is not anchor:
            self._region = Region(self._rows[self._has_pieces :], self._domain, self._team, anchor)
            kink = self._region.frame.kink
            self._pieces = [Rows(self._team, f, kink) for f in self._rows[: self._has_pieces]]
        self._bundle.fresh.clear()
        return self._region

    def project(
        self, z: Floats, level: float, limit: float, learn: Learn, margin: float = 0.0
    ) -> Floats | None:
        region, bundle, cuts = self._catch_up(), self._bundle, self._bundle.size
        stack, target = self._stack(region, level, margin), z - region.origin
        self._of_objective[:cuts] = bundle.owners[:cuts] == 0

        def look(y: Floats) -> None:
            aggregate = self._aggregate(region, stack, dual, y)
            beyond = aggregate.height + dot(aggregate.slope, target)
            if learn(aggregate) or beyond > limit * norm(aggregate.slope):
                raise _Enough

        dual = _WatchedDual(stack, self._check_time)
        dual.target, dual.look = target, look
        if self._y.size:
            dual.y = np.concatenate([bundle.y[:cuts], self._y])
        else:
            dual.y[:cuts] = bundle.y[:cuts]
        try:
            for last in False, True:
                dual.maximise(_MOST_STEPS)
                look(dual.y)
                tolerance = _MISSED * norm(dual.x - target) + ROUNDING * norm(z)
                missed = bool((dual.values > tolerance * stack.norms).any())
                if last or not missed:
                    break
                # Huge multipliers leave x to rounding. From there, small ones may finish the move.
                dual.target, dual.y = dual.x, np.zeros(dual.y.size)
        except _Enough:
            return None
        # Huge ones would also spoil the projections that start from them.
        y = dual.y * (not missed and ROUNDING * dot(dual.y, stack.norms) < _MISSED * tolerance)
        bundle.weigh(np.pad(y[:cuts], (0, bundle.room - cuts)))
        self._y = y[cuts:]
        return None if missed else dual.x + region.origin

    def _stack(self, region: Region, level: float, margin: float) -> Stack:
        bundle, cuts = self._bundle, self._bundle.size
        norms = bundle.norms[:cuts]
        levels = np.where(bundle.owners[:cuts] == 0, level, -margin * norms)
        levels -= bundle.safe_heights()[:cuts]
        norms = np.where(norms > 0, norms, 1.0)
        families: list[Family] = [Cuts(self._team, bundle.slopes[:cuts], levels, norms)]
        for pieces in map(copy.copy, self._pieces):
            pieces.levels = pieces.levels + level
            families.append(pieces)
        return Stack([*families, *region.families], region.frame)

    def _aggregate(self, region: Region, stack: Stack, dual: Dual, y: Floats) -> Aggregate:
        """Return the tangent of Σ y_i·(member i) at the dual's x, with the bounds' forces."""
        x, f, signs = dual.x, stack.weighted(y), None
        slope, height = stack.residual(f, x, np.zeros(x.size)), dot(y, dual.values)
        if region.center is not None:  # the minimum over the ball needs no multiplier for it
            slope -= y[-1] * (x - region.center)
            height = dot(y[:-1], dual.values[:-1])
        if f.threshold.any():
            force = f.linear - f.curvature * x
            balance = force.clip(-f.threshold, f.threshold) / np.where(f.threshold, f.threshold, 1)
            signs = np.where(x == stack.frame.kink, balance, np.sign(x - stack.frame.kink))
        cuts, rows = self._bundle.size, [*self._pieces, *region.rows]
        spread = [g.spread(y[part]) for g, (_, part) in zip(rows, stack.parts[1:], strict=False)]
        y = join([y[:cuts], np.zeros(self._bundle.room - cuts), *spread])
        return Aggregate(y, dot(y, self._of_objective), height - dot(slope, x), slope, signs)
