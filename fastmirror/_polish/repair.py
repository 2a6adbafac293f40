"""From a point that is nearly feasible to one that is."""

import math

import numpy as np

from .._model.vectors import ROUNDING, join, norm
from ..kernels.runtime.hints import Floats
from .dual import Projection
from .refine import onto_rows
from .region import Region, Stack
from .verdict import meets_rows

_AFFORDABLE = 1e-3  # of the gap allowed, that a move toward an inner point may cost


class Repair:
    """Works in the user's own coordinates, since it is there that the rows must hold."""

    def __init__(self, region: Region) -> None:
        self.region, self._domain = region, region.domain
        self._rows = Stack([*region.rows], region.frame)
        self._absolute = join([np.full(f.kept.size, f.function.absolute) for f in region.rows]) > 0
        self._anchor = region.domain.nearest(region.origin)
        self._anchor_values = self._rows.values(self._anchor)

    def violation(self, x: Floats) -> float:
        return float(self._rows.values(x).max(initial=0.0))

    def __call__(self, x: Floats, scale: float, tol: float, effort: int) -> Floats | None:
        """Return a feasible point near `x`, if one is found. `scale` is a typical length.

        A projection from far away is off by the rounding of that distance. Projecting once more,
        from next door, removes it. `effort` limits the steps of each such projection.
        """
        rows, size = self._rows, norm(x) + ROUNDING * scale
        for affordable in _AFFORDABLE * tol * scale, _AFFORDABLE * tol * scale, math.inf:
            x = self._domain.nearest(x)
            values = rows.values(x)
            if (shrunk := self._shrink(x, values, affordable)) is not None:
                x, values = shrunk, rows.values(shrunk)
            terms = np.where(self._absolute, np.abs(values + rows.levels), rows.norms * size)
            if (values <= 4 * ROUNDING * (terms + np.abs(rows.levels))).all():
                return self._finish(x, values)
            if affordable < math.inf and effort:
                x = Projection(self.region, lambda: None)(x, effort)
        near = (values <= self.region.rounding(size)[: values.size]).all()
        return self._finish(x, values) if near else None

    def _finish(self, x: Floats, values: Floats) -> Floats | None:
        """From the rounding of the whole of x, go on to that of each row's own terms."""
        violated = [
            f.function
            for f, (_, part) in zip(self.region.rows, self._rows.parts, strict=True)
            if (values[part] > 0).any()
        ]
        if all(meets_rows(g, x, self.region.team) for g in violated):
            return x
        return onto_rows([f.function for f in self.region.rows], self._domain, x, self.region.team)

    def _shrink(self, x: Floats, values: Floats, affordable: float) -> Floats | None:
        """Move toward the domain's point nearest 0, if that is feasible and the move short."""
        broken, room = values > 0, -self._anchor_values
        if not broken.any() or (room < 0).any() or (room[broken] == 0).any():
            return None
        share = min(1.0, (values[broken] / (values + room)[broken]).max() + 2 * ROUNDING)
        offset = x - self._anchor
        if share * norm(offset) > affordable:
            return None
        return self._domain.nearest(self._anchor + (1 - share) * offset)
