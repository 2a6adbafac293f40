"""A level set in many dimensions or under A·|x|, projected on through the separable dual."""

import copy
import math
from collections.abc import Callable

import numpy as np

from ..._model.checks import is_sparse
from ..._model.domains import Domain
from ..._model.rows import OfRows
from ..._vectors import ROUNDING, dot, join, norm
from ...kernels.linalg import separable
from ...kernels.linalg.separable import Separable
from ...kernels.runtime.hints import Floats, Ints, Mask
from ...kernels.runtime.pool import Team
from ..dual import Dual
from ..families import Cuts, Family, Rows
from ..quadratic import GramModel, Model
from ..region import Region, Stack
from .bundle import Bundle
from .level_set import Aggregate, Aim, Learn, LevelSet
from .products import Products

_MOST_STEPS = 60  # of one projection
LONG = 5000  # coordinates: with fewer, the passes over the cuts are not worth sparing
_USUAL_STEPS = 3
_MOST_OTHERS = 8  # working members besides the cuts, each of which costs a pass over them
_MISSED = 1e-2  # of the distance: a point so far outside a member is no projection


class _Enough(Exception):
    """The multipliers show that there is no need to go on."""


def _plus(f: Separable, t: float, df: Separable) -> Separable:
    curvature = f.curvature + t * df.curvature
    return Separable(curvature, f.linear + t * df.linear, f.threshold + t * df.threshold)


class _LevelDual(Dual):
    """A dual that shows its multipliers, and spares the passes over long cuts that it can.

    The cuts are the first family. With no `products`, it works as any other.
    """

    look: Callable[[Floats, Separable], None]
    products: Products | None
    target: Floats
    start: Floats  # the first target
    rounding: float  # of a distance
    slacks: Floats
    _steps = 0

    def without_target(self, f: Separable) -> Separable:
        return Separable(f.curvature - 1, f.linear - self.target, f.threshold)

    def _inspect(
        self, working: Ints, model: Model, noise: Floats, d: Floats, f: Separable, df: Separable
    ) -> None:
        y = np.maximum(self.y + d, 0.0)
        if self.products is None:
            self.look(y, self._stack.weighted(y))
        elif self._steps >= _USUAL_STEPS:  # the set may be empty
            self.look(y, self.without_target(_plus(f, 1.0, df)))
        self._steps += 1

    def _moved(self, f: Separable, df: Separable, t: float) -> Separable:
        return _plus(f, t, df) if self.products else super()._moved(f, df, t)

    def _is_near_enough(self, gradient: Floats) -> bool:
        if self.products is None:
            return False
        misses = np.abs(gradient) * ((self.y > 0) | (gradient > 0))
        return bool((misses <= self.tolerances()).all())

    def tolerances(self) -> Floats:
        """Return how far each member may be missed: a little of the distance, and of the level."""
        distance = _MISSED * norm(self.x - self.start) + self.rounding
        return np.minimum(distance * self._stack.norms, self.slacks)

    def _model(self, working: Ints, free: Mask, curvature: float) -> Model:
        (_, part), *rest = self._stack.parts
        own, others = working[working < part.stop], working[working >= part.stop]
        if self.products is None or not own.size or others.size > _MOST_OTHERS:
            return super()._model(working, free, curvature)
        H, every = np.empty((working.size, working.size)), np.arange(free.size)
        H[: own.size, : own.size] = self.products.over(free)[np.ix_(own, own)]
        gradients = []
        for family, part in rest:
            if (which := others[(part.start <= others) & (others < part.stop)]).size:
                block = family.gradients(which - part.start, self.x, every)
                gradients += list((block.toarray() if is_sparse(block) else block) * free)
        for i, gradient in enumerate(gradients, own.size):
            with_cuts = self.products.with_cuts(gradient)[own]
            H[i] = H[:, i] = np.r_[with_cuts, [dot(gradient, other) for other in gradients]]
        return GramModel(H, curvature, self._stack.norms[working])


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

        dual = _LevelDual(stack, self._check_time)
        dual.target, dual.look = target, look
        dual.products, dual.start, dual.rounding = self._products, target, ROUNDING * norm(z)
        dual.slacks = np.full(dual.y.size, np.inf)
        dual.slacks[:cuts][bundle.owners[:cuts] == 0] = slack
        dual.slacks[cuts:][: sum(rows.levels.size for rows in self._pieces)] = slack
        if self._y.size:
            dual.y = np.concatenate([bundle.y[:cuts], self._y])
        else:
            dual.y[:cuts] = bundle.y[:cuts]
        try:
            for last in False, True:
                dual.maximise(_MOST_STEPS)
                look(
                    dual.y, dual.without_target(dual.f) if dual.products else stack.weighted(dual.y)
                )
                missed = bool((dual.values > 2 * (tolerances := dual.tolerances())).any())
                if last or not missed:
                    break
                # Huge multipliers leave x to rounding. From there, small ones may finish the move.
                dual.target, dual.y, dual.products = dual.x, np.zeros(dual.y.size), None
        except _Enough:
            return None
        # Huge ones would also spoil the projections that start from them.
        noise = ROUNDING * dot(dual.y, stack.norms) * stack.norms
        y = dual.y * (not missed and bool((noise < _MISSED * tolerances).all()))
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
