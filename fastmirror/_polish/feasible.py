"""From a point that nearly meets the constraints to one that does."""

from collections.abc import Sequence

import numpy as np

from .._model.domains import Domain
from .._model.matrices import Matrix, stacked, submatrix
from .._model.rows import OfRows
from .._model.vectors import ROUNDING, join, norm
from ..kernels.runtime.hints import Floats, Ints
from ..kernels.runtime.pool import Team
from .projection.stack import FeasibleSet, Stack
from .proof.refine import relative_change
from .proof.rounding import row_rounding, within_rounding

_ROUNDS = 12
_ACCURACY = 1e-3  # of a round that iterates
_NEARLY = 1e-6  # of its size: a row or a ball so nearly active may be so
_OVERSHOOT = 4 * ROUNDING  # of a chord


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


def chord(outside: Floats, inside: Floats) -> float:
    """Return the share of the way between two points from which some convex functions are ≤ 0."""
    broken = outside > 0
    return min(1.0, float((outside[broken] / (outside - inside)[broken]).max()))


class Repair:
    """`onto_rows`, or a chord toward the domain's point nearest 0, which is far cheaper."""

    def __init__(self, feasible: FeasibleSet) -> None:
        self._feasible, self._rows = feasible, Stack([*feasible.rows], feasible.frame)
        self._anchor = feasible.domain.nearest(feasible.origin)
        self._anchor_values = self._rows.values(self._anchor)

    def violation(self, x: Floats) -> float:
        return float(self._rows.values(x).max(initial=0.0))

    def __call__(self, x: Floats, affordable: float) -> Floats | None:
        """Return a feasible point, if one is found. A move as short as `affordable` is no loss."""
        domain, room = self._feasible.domain, -self._anchor_values
        x = domain.nearest(x)
        values = self._rows.values(x)
        if not (broken := values > 0).any():
            return x
        along = None
        if (room >= 0).all() and (room[broken] > 0).all():
            share = min(chord(values, -room) + _OVERSHOOT, 1.0)
            along = domain.nearest(x + share * (self._anchor - x))
        is_short = along is not None and norm(along - x) <= affordable
        for point in [along, x] if is_short else [x, along]:
            if point is not None and (point := self._finish(point)) is not None:
                return point
        return None

    def _finish(self, x: Floats) -> Floats | None:
        if self.violation(x) == 0:
            return x
        rows = [family.function for family in self._feasible.rows]
        return onto_rows(rows, self._feasible.domain, x, self._feasible.team)
