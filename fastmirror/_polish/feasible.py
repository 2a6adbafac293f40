"""From a point that nearly meets the rows to one that does."""

import math
from collections.abc import Sequence

import numpy as np

from .._model.domains import Domain
from .._model.matrices import Matrix, stacked, submatrix
from .._model.rows import OfRows
from .._model.vectors import ROUNDING, join, norm
from ..kernels.runtime.hints import Floats, Ints
from ..kernels.runtime.pool import Team
from .projection.dual import Projection
from .projection.stack import FeasibleSet, Stack
from .proof.refine import relative_change
from .proof.rounding import meets_rows, row_rounding, within_rounding

_ROUNDS = 12
_ACCURACY = 1e-3  # of a round that iterates
_NEARLY = 1e-6  # of its size: a row or a ball so nearly active may be so
_AFFORDABLE = 1e-3  # of the gap allowed, that a move toward an inner point may cost


def onto_rows(rows: Sequence[OfRows], domain: Domain, x: Floats, team: Team) -> Floats | None:
    """From a point of the domain that all but meets the rows, return one that does, if any."""
    held = [np.zeros(g.b.size, bool) for g in rows]
    for _ in range(_ROUNDS):
        values = [g.row_values(x, team) for g in rows]
        if all(within_rounding(g, x, own) for g, own in zip(rows, values, strict=True)):
            return x
        movable = x != 0
        if domain.is_box:
            lower, upper = domain.sides(x.size)
            movable &= (lower < x) & (x < upper)
        columns = np.flatnonzero(movable)
        entries = x[columns]
        blocks, excess = _boundary(domain, x, columns)
        for g, own, chosen in zip(rows, values, held, strict=True):
            near = np.flatnonzero(own >= -_NEARLY * g.norms * norm(x))
            chosen[near] |= own[near] >= -row_rounding(g, near, x, own)
            block = submatrix(g.A, np.flatnonzero(chosen), columns)
            blocks.append(block * np.copysign(1.0, entries) if g.absolute else block)
            excess.append(np.maximum(own[chosen], 0.0))
        shares = relative_change(stacked(blocks), entries, join(excess), _ACCURACY)
        x = x.copy()
        x[columns] = entries + entries * shares
        x = domain.nearest(x)
    return None


def _boundary(domain: Domain, x: Floats, columns: Ints) -> tuple[list[Matrix], list[Floats]]:
    """Return the equation, if any, that keeps a short move of `columns` on a ball or simplex."""
    if domain.sums_to_one:
        return [np.ones((1, columns.size))], [np.zeros(1)]
    offset = domain.offset(x)
    if norm(offset) >= (1 - _NEARLY) * domain.radius:
        return [offset[None, columns]], [np.zeros(1)]
    return [], []


class Repair:
    """Works in the user's own coordinates, since it is there that the rows must hold."""

    def __init__(self, region: FeasibleSet) -> None:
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
