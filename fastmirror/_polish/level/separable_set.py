"""A level set in many dimensions or under A·|x|, projected on through the separable dual."""

import copy
import math
from collections.abc import Callable

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, dot, join, norm
from ...kernels.linalg import separable
from ...kernels.linalg.separable import Separable
from ...kernels.runtime.hints import Floats, Mask
from ...kernels.runtime.pool import Team
from ..dual import Dual
from ..families import Cuts, Family, Rows
from ..region import Region, Stack
from .bundle import Bundle
from .level_dual import MISSED, LevelDual
from .level_set import Aggregate, Aim, Learn, LevelSet
from .products import Products

_MOST_STEPS = 60  # of one projection
LONG = 5000  # coordinates: with fewer, the passes over the cuts are not worth sparing


class _Enough(Exception):
    """The multipliers show that there is no need to go on."""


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
        self._products = None
        if bundle.anchor.size >= LONG:
            self._products = bundle.follower = Products(team, bundle.slopes, bundle.size)
        self._y = np.empty(0)  # of all but the cuts, from the last projection
        self._free: Mask | None = None  # the coordinates that it left free

    def _catch_up(self) -> Region:
        anchor = self._bundle.anchor
        if self._region is None or self._region.origin is not anchor:
            self._region = Region(self._rows[self._has_pieces :], self._domain, self._team, anchor)
            kink = self._region.frame.kink
            self._pieces = [Rows(self._team, f, kink) for f in self._rows[: self._has_pieces]]
        return self._region

    def project(self, z: Floats, aim: Aim, learn: Learn) -> Floats | None:
        level, slack, limit, margin = aim
        region, bundle, cuts = self._catch_up(), self._bundle, self._bundle.size
        stack, target = self._stack(region, level, margin), z - region.origin
        self._of_objective[:cuts] = bundle.owners[:cuts] == 0

        def look(y: Floats, f: Separable) -> None:
            aggregate = self._aggregate(region, stack, dual, y, f)
            beyond = aggregate.height + dot(aggregate.slope, target)
            if learn(aggregate) or (limit < math.inf and beyond > limit * norm(aggregate.slope)):
                raise _Enough

        dual = LevelDual(stack, self._check_time)
        dual.team, dual.target, dual.look = self._team, target, look
        dual.products, dual.start, dual.rounding = self._products, target, ROUNDING * norm(z)
        dual.slacks = np.full(dual.y.size, np.inf)
        dual.slacks[:cuts][bundle.owners[:cuts] == 0] = slack
        dual.slacks[cuts:][: sum(rows.levels.size for rows in self._pieces)] = slack
        if self._y.size:
            dual.y = np.concatenate([bundle.y[:cuts], self._y])
        else:
            dual.y[:cuts] = bundle.y[:cuts]
        if self._products and self._free is not None and bundle.has_looked_at(z):
            others = [family.values(target) for family in stack.families[1:]]
            dual.predict(join([bundle.rises_to(z) - stack.levels[:cuts], *others]), self._free)
        try:
            for last in False, True:
                dual.maximise(_MOST_STEPS)
                f = dual.without_target(dual.f) if dual.products else stack.weighted(dual.y)
                look(dual.y, f)
                missed = bool((dual.values > 2 * (tolerances := dual.tolerances())).any())
                if last or not missed:
                    break
                # Huge multipliers leave x to rounding. From there, small ones may finish the move.
                dual.target, dual.y, dual.products = dual.x, np.zeros(dual.y.size), None
        except _Enough:
            return None
        # Huge ones would also spoil the projections that start from them.
        noise = ROUNDING * dot(dual.y, stack.norms) * stack.norms
        y = dual.y * (not missed and bool((noise < MISSED * tolerances).all()))
        bundle.weigh(np.pad(y[:cuts], (0, bundle.room - cuts)))
        self._y, self._free = y[cuts:], dual.free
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

    def _aggregate(
        self, region: Region, stack: Stack, dual: Dual, y: Floats, f: Separable
    ) -> Aggregate:
        """Return the tangent of Σ y_i·(member i) at the dual's x, with the bounds' forces."""
        x, signs = dual.x, None
        slope, height = stack.residual(f, x, np.zeros(x.size)), dot(y, dual.values)
        if region.center is not None:  # the minimum over the ball needs no multiplier for it
            slope -= y[-1] * (x - region.center)
            height = dot(y[:-1], dual.values[:-1])
        if any(g.absolute for g in self._rows):
            separable.signs(f, stack.frame, x, signs := np.empty(x.size))
        cuts, rows = self._bundle.size, [*self._pieces, *region.rows]
        spread = [g.spread(y[part]) for g, (_, part) in zip(rows, stack.parts[1:], strict=False)]
        y = join([y[:cuts], np.zeros(self._bundle.room - cuts), *spread])
        return Aggregate(y, dot(y, self._of_objective), height - dot(slope, x), slope, signs)
