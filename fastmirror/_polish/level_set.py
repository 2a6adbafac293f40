"""The points that the cuts do not rule out: projections on them, and the bounds they prove."""

import copy
import math
from collections.abc import Callable

import numpy as np

from .._vectors import ROUNDING, dot, norm
from ..kernels.linalg.separable import Separable
from ..kernels.runtime.hints import Floats, Ints
from .bundle import Bundle
from .dual import Dual, Infeasible
from .families import Family, Rows
from .quadratic import Model
from .region import Region, Stack
from .search import Search

_MOST_STEPS = 60  # of one projection
_NO_LEVEL = 1e250


class _Empty(Exception):
    """Multipliers show that there is nothing to project on."""


class _WatchedDual(Dual):
    look: Callable[[Floats], None]

    def _inspect(
        self, working: Ints, model: Model, noise: Floats, d: Floats, df: Separable
    ) -> None:
        self.look(np.maximum(self.y + d, 0.0))


class LevelSet:
    """Its members are the bundle's cuts, the objective's rows if it has them, and the region's.

    Attributes
    ----------
    prices, row_prices
        The multipliers behind the search's bound: of each function's cuts, and of the region.
    """

    def __init__(self, search: Search, bundle: Bundle, pieces: Rows | None, region: Region) -> None:
        self._search, self._bundle, self._pieces, self._region = search, bundle, pieces, region
        self._piece_count = pieces.levels.size if pieces else 0
        self._y = np.zeros(self._piece_count + region.levels.size)  # from the last projection
        self.prices, self.row_prices = np.zeros(bundle.functions), np.zeros(region.levels.size)

    def rounding(self) -> float:
        """Return the share of their size to which sums are trusted."""
        return (8 + math.sqrt(self._region.origin.size + self._bundle.size)) * ROUNDING

    def project(self, x: Floats, level: float, enough: float) -> Floats | None:
        """Return the nearest point at which the objective's cuts are at most `level`.

        Return None as soon as the bound rises to `enough`, or if the set is too thin to tell.
        """
        search, bundle, cuts = self._search, self._bundle, self._bundle.size
        before = search.bound
        stack = self._stack(level, 0.0)
        of_objective = np.zeros(stack.levels.size, bool)
        of_objective[:cuts] = bundle["owner"] == 0
        of_objective[cuts : cuts + self._piece_count] = True

        def look(y: Floats) -> None:
            height, weight = self._least(stack, dual, y), float(y[of_objective].sum())
            if weight == 0 and height > 0:
                raise Infeasible
            if weight > 0 and level + height / weight > search.bound:
                search.bound = level + height / weight
                self.prices = np.bincount(bundle["owner"], y[:cuts], bundle.functions) / weight
                self.row_prices = y[cuts + self._piece_count :] / weight
                if search.bound >= enough:
                    raise _Empty

        dual = self._dual(stack, x, look)
        dual.y = np.concatenate([bundle["y"], self._y])
        try:
            for last in False, True:
                dual.maximise(_MOST_STEPS)
                look(dual.y)
                missed = dual.values[of_objective].max() > (level - before) / 4
                if last or not missed:
                    break
                # Huge multipliers leave x to rounding. From there, small ones may finish the move.
                dual.target, dual.y = dual.x, np.zeros(dual.y.size)
        except _Empty:
            return None
        # Huge ones would also spoil the projections that start from them.
        noise = ROUNDING * dot(dual.y, stack.norms) * stack.norms[of_objective].max()
        y = dual.y * (not missed and noise < (level - before) / 1000)
        bundle.weigh(y[:cuts], dual.y[:cuts] > 0)
        self._y = y[cuts:]
        return None if missed else dual.x + self._region.origin

    def deepen(self, x: Floats, margin: float) -> Floats | None:
        """Return the nearest point that is `margin` inside the constraints' cuts, if any is."""
        stack = self._stack(_NO_LEVEL, margin)

        def look(y: Floats) -> None:
            if self._least(stack, dual, y) > 0:
                raise _Empty

        dual = self._dual(stack, x, look)
        try:
            dual.maximise(_MOST_STEPS)
        except _Empty:
            return None
        return dual.x + self._region.origin

    def _stack(self, level: float, margin: float) -> Stack:
        families: list[Family] = [self._bundle.family(level, margin)]
        if self._pieces:
            families.append(pieces := copy.copy(self._pieces))
            pieces.levels = pieces.levels + level
        return Stack([*families, *self._region.families], self._region.frame)

    def _dual(self, stack: Stack, x: Floats, look: Callable[[Floats], None]) -> Dual:
        dual = _WatchedDual(stack, self._search.check_time)
        dual.target, dual.look = x - self._region.origin, look
        return dual

    def _least(self, stack: Stack, dual: Dual, y: Floats) -> float:
        """Return a bound from below on Σ y_i·(member i) over the domain, by its tangent at x."""
        region, x, values = self._region, dual.x, dual.values
        slope = stack.residual(stack.weighted(y), x, np.zeros(x.size))
        height = dot(y, values)
        if region.center is not None:  # the minimum over the ball needs no multiplier for it
            slope -= y[-1] * (x - region.center)
            height = dot(y[:-1], values[:-1])
        extent = norm(x) + region.reach(x) + region.doubt
        size = dot(y, np.abs(stack.levels) + stack.norms * extent)
        size += norm(slope) * norm(region.origin)
        size += dot(y[: self._bundle.size], self._bundle["terms"])
        return height + region.domain._lowest(slope, x + region.origin) - self.rounding() * size
