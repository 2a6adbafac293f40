"""From a point that nearly meets the constraints to one that does."""

from collections.abc import Sequence

import numpy as np
import scipy

from .._model.domains import INFINITE_SIDE, Domain
from .._model.matrices import Matrix, stacked
from .._model.rows import OfRows
from .._model.vectors import ROUNDING, join, norm
from .._watch.deadline import seconds_left
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .projection.stack import FeasibleSet, Stack
from .proof.refine import relative_change
from .proof.rounding import ROW_ROUNDING, row_rounding, within_rounding
from .scaling import logarithmic_units

_ROUNDS = 6  # The number of rounds that correct x by a relative change of each coordinate.
_PROGRAMS = 5  # The number of further rounds, which correct x by a linear program.
_LATE_ROUNDS = 2  # This many rounds are still made when the time is up.
# A linear program with more entries than this is too costly for a correction.
_MOST_ENTRIES = 50_000
# HiGHS's presolve is quadratic in a row's length and ignores the time limit, so it is switched off
# if a row has more entries than this.
_LONGEST_PRESOLVED = 1000
# A row that is violated by this share of its terms can hold only if they all become 0.
_WHOLLY = 0.99
_VANISHED = 1e-9  # A coordinate that a move shrinks by this factor is set to 0.
_ACCURACY = 1e-3  # The relative accuracy of a correction that is found by iteration.
_NEARLY = 1e-6  # A row or a ball within this relative distance of x is treated as active.
# A move along a chord goes this share too far, so that rounding leaves it feasible.
_OVERSHOOT = 4 * ROUNDING


def onto_rows(rows: Sequence[OfRows], domain: Domain, x: Floats, team: Team) -> Floats | None:
    """From a point of the domain that all but meets the rows, return one that does, if any."""
    held = [np.zeros(g.b.size, bool) for g in rows]
    for turn in range(_ROUNDS + _PROGRAMS):
        values = [g.row_values(x, team) for g in rows]
        if all(within_rounding(g, x, own) for g, own in zip(rows, values, strict=True)):
            return x
        if turn >= _LATE_ROUNDS and not seconds_left():
            break
        blocks, excess = _boundary(domain, x)
        allowed = [np.zeros(len(blocks))]
        for g, own, chosen in zip(rows, values, held, strict=True):
            near = np.flatnonzero(own >= -_NEARLY * g.norms * norm(x))
            chosen[near] |= (own[near] >= -row_rounding(g, near, x, own)) | (turn >= _ROUNDS)
            which = np.flatnonzero(chosen)
            block = g.A[which]
            blocks.append(block * np.copysign(1.0, x) if g.absolute else block)
            excess.append(own[which])
            allowed.append(row_rounding(g, which, x, own))
        lower, upper = domain.bounds(x.size)
        move: Floats | None
        if turn < _ROUNDS:
            movable = np.where((lower < x) & (x < upper), x, 0.0)
            A = stacked(blocks)
            shares = relative_change(A, movable, join(excess).clip(0), _ACCURACY)
            vanishing = ROW_ROUNDING * join(excess) > _WHOLLY * join(allowed)
            if vanishing.any():
                shares[vanishing @ abs(A) > 0] = -1.0
            move = movable * shares
        else:
            move = _least_move(
                stacked(blocks), join(excess) - join(allowed) / 2, lower - x, upper - x
            )
        if move is None:
            break
        x = domain.nearest(np.where(np.abs(x + move) > _VANISHED * np.abs(x), x + move, 0.0))
    return None


def _least_move(A: Matrix, excess: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """Return a short move within the bounds that takes `excess` off the rows.

    It is found by a linear program. Unlike a relative change, it can move a coordinate off 0 or off
    a bound.
    """
    A = scipy.sparse.csr_array(A)
    if A.nnz > _MOST_ENTRIES:
        return None
    rows, columns = (np.exp2(-octaves.round()) for octaves in logarithmic_units(A))
    A = A * rows[:, None] * columns
    size = (excess * rows).max()
    room = np.minimum(join([upper, -lower]) / np.tile(size * columns, 2), 1 / _NEARLY)
    levels = np.minimum(-excess * rows / size, INFINITE_SIDE / 10)
    program = np.ones(room.size), scipy.sparse.hstack([A, -A]), levels
    is_short = bool(np.diff(A.tocsr().indptr).max() <= _LONGEST_PRESOLVED)
    options = {"time_limit": seconds_left(), "presolve": is_short}
    found = scipy.optimize.linprog(*program, bounds=np.c_[0 * room, room], options=options)
    return size * columns * np.subtract(*np.split(found.x, 2)) if found.success else None


def _boundary(domain: Domain, x: Floats) -> tuple[list[Matrix], list[Floats]]:
    """Return the equation, if any, that keeps a short move on a ball or simplex."""
    if domain.sums_to_one:
        return [np.ones((1, x.size))], [np.zeros(1)]
    offset = domain.offset(x)
    if norm(offset) >= (1 - _NEARLY) * domain.radius:
        return [offset[None]], [np.zeros(1)]
    return [], []


def chord(outside: Floats, inside: Floats) -> float:
    """Return the share of the way from one point to another after which convex functions are ≤ 0.

    `outside` and `inside` are the functions' values at the two points.
    """
    broken = outside > 0
    return min(1.0, float((outside[broken] / (outside - inside)[broken]).max()))


class Repair:
    """Makes points feasible, by `onto_rows` or by a move toward the domain's point nearest to 0.

    The move is far cheaper, but needs that point to be feasible.
    """

    def __init__(self, feasible: FeasibleSet) -> None:
        self._feasible = feasible
        self._rows = Stack([*feasible.rows], feasible.frame)
        self._anchor = feasible.domain.nearest(feasible.origin)
        self._anchor_values = self._rows.values(self._anchor)

    def violation(self, x: Floats) -> float:
        return float(self._rows.values(x).max(initial=0.0))

    def __call__(self, x: Floats, affordable: float) -> Floats | None:
        """Return a feasible point near x, if one is found.

        The cheap move is preferred if it is no longer than `affordable`.
        """
        domain = self._feasible.domain
        room = -self._anchor_values
        x = domain.nearest(x)
        values = self._rows.values(x)
        if not (values > 0).any():
            return x
        along = None
        if (room >= 0).all():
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
