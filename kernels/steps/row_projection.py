"""The exact projection on one row, a·x ≤ b or a·|x| ≤ b, within the domain's bounds.

With the multiplier t, coordinate j moves by t·|a_j| until it reaches its *stop*: a bound, or 0
under a·|x|. The row's fall is concave and piecewise linear in t, so Newton's method rises from
below to the t at which the row holds, and ends once no more coordinates stop.
"""

import math
from typing import Any, NamedTuple

from ..certificate import add_direction, record_minorant
from ..domains.ball import Centered, OffCenter
from ..domains.box import Box
from ..functions.max_linear_dense import DenseRows
from ..functions.max_linear_sparse import SparseRow, SparseRows, growth_of, largest_row
from ..log import Log
from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import generic, implements
from ..runtime.hints import Buffer, Vector
from ..runtime.jit import njit
from ..walk import Walk, finish_writes, mirror, write
from .polyak import polyak_size, polyak_step, project

SAFE_SHARE = 1 - 1e-12  # of the violation is removed, lest its rounding carry x past the row


class Stops(NamedTuple):
    """The bounds are `lower` and `upper` or, if those are empty, x ≥ `floor`."""

    absolute: bool
    floor: float
    lower: Vector
    upper: Vector


@generic
def stops_of(domain: Any, absolute: bool, empty: Vector) -> Stops:
    return Stops(absolute, -math.inf, empty, empty)


@implements(stops_of, Centered)
def _stops_at_floor(domain: Centered, absolute: bool, empty: Vector) -> Stops:
    return Stops(absolute, domain.floor, empty, empty)


@implements(stops_of, Box)
def _stops_in_box(domain: Box, absolute: bool, empty: Vector) -> Stops:
    return Stops(absolute, -math.inf, domain.lower, domain.upper)


@njit
def _stop(stops: Stops, j: int, a: float) -> float:
    lower = stops.floor
    upper = math.inf
    if stops.lower.size:
        lower = stops.lower[j]
        upper = stops.upper[j]
    if stops.absolute:
        return min(max(0.0, lower), upper)
    return lower if a > 0.0 else upper


@njit
def _fall_at(t: float, a: float, room: float) -> Sums:
    """Return a coordinate's share of `fall`, where `room` is x_j less its stop."""
    if t * abs(a) >= abs(room):
        return abs(a * room), room * room, 0.0
    return 0.0, 0.0, a * a


@njit
def _move_at(t: float, a: float, room: float) -> float:
    """Return x_j − x′_j."""
    return math.copysign(min(t * abs(a), abs(room)), room)


@generic
def fall(rows: Any, stops: Stops, walk: Walk, t: float) -> Sums:
    """Return Σ|a·move| and Σ move² over the coordinates stopped at t, and Σ a² over the others."""
    raise NotImplementedError


@generic
def move(rows: Any, domain: Any, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    """Go to x′(t). All feasible z have ‖x − x′‖² + ⟨x − x′, z − x⟩ ≤ 0, which the certificate gets.

    It is given the second term, as a minorant with the level 0. A sparse row's move leaves the
    domain's ball to `finish_writes`.
    """
    raise NotImplementedError


@njit
def has_stops(stops: Stops) -> bool:
    return stops.absolute or stops.lower.size > 0 or stops.floor == 0.0


@njit
def multiplier(rows: Any, stops: Stops, walk: Walk, g: float, norm: float) -> tuple[float, float]:
    """Return the t at which a row that is violated by g holds, and the move's squared length."""
    t = polyak_size(SAFE_SHARE * g, norm)  # which is too short if any coordinate stops
    while True:
        fallen, stopped, moving = fall(rows, stops, walk, t)
        later = (SAFE_SHARE * g - fallen) / moving if moving > 0.0 else t
        if not later > t:
            return t, stopped + t * (t * moving)
        t = later


@njit
def _project(
    rows: Any, domain: Any, stops: Stops, walk: Walk, log: Log, g: float, norm: float
) -> float:
    t, square = multiplier(rows, stops, walk, g, norm)
    move(rows, domain, stops, walk, log, t)
    if log.gradient.size:
        record_minorant(log, False, square, 1.0, 0.0, (t * norm) ** 2)
    return math.sqrt(square)


# Dense rows.


@implements(project, DenseRows, Centered)
@implements(project, DenseRows, OffCenter)
@implements(project, DenseRows, Box)
def _project_dense(
    rows: DenseRows, domain: Any, walk: Walk, log: Log, g: float, norm: float
) -> float:
    stops = stops_of(domain, rows.absolute, rows.b[:0])
    if not has_stops(stops):
        return polyak_step(rows, domain, walk, log, g, norm)
    return _project(rows, domain, stops, walk, log, g, norm)


@njit
def _part(stops: Stops, part: slice) -> Stops:
    return Stops(stops.absolute, stops.floor, stops.lower[part], stops.upper[part])


@by_columns(reads=2)
def _dense_fall(part: slice, a: Vector, stops: Stops, v: Vector, scale: float, t: float) -> Sums:
    a = a[part]
    v = v[part]
    stops = _part(stops, part)
    fallen = stopped = moving = 0.0
    for j in range(v.size):
        shares = _fall_at(t, a[j], scale * v[j] - _stop(stops, j, a[j]))
        fallen += shares[0]
        stopped += shares[1]
        moving += shares[2]
    return fallen, stopped, moving


@by_columns(reads=3)
def _dense_move(
    part: slice, a: Vector, stops: Stops, v: Buffer, scale: float, t: float, out: Buffer
) -> None:
    a = a[part]
    v = v[part]
    out = out[part]
    stops = _part(stops, part)
    for j in range(v.size):
        v[j] *= scale  # so that a move by all of x_j leaves exactly 0
        out[j] = _move_at(t, a[j], v[j] - _stop(stops, j, a[j]))


@implements(fall, DenseRows)
def _fall_dense(rows: DenseRows, stops: Stops, walk: Walk, t: float) -> Sums:
    a = rows.matrix.entries.double[rows.screen.argmax.row]
    return _dense_fall(walk.team, a, stops, walk.v, walk.at.scale, t)


@implements(move, DenseRows)
def _move_dense(rows: DenseRows, domain: Any, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    a = rows.matrix.entries.double[rows.screen.argmax.row]
    at = walk.at
    _dense_move(walk.team, a, stops, walk.v, at.scale, t, walk.direction)
    at.scale = 1.0
    if log.gradient.size:
        add_direction(log, walk, False, 0.0, 1.0)
    mirror(domain, walk, 1.0)


# Sparse rows.


@implements(project, SparseRows, Centered)
@implements(project, SparseRows, OffCenter)
@implements(project, SparseRows, Box)
def _project_sparse(
    rows: SparseRows, domain: Any, walk: Walk, log: Log, g: float, norm: float
) -> float:
    row = largest_row(rows)
    stops = stops_of(domain, row.absolute, row.a[:0])
    if not has_stops(stops):
        return polyak_step(rows, domain, walk, log, g, norm)
    length = _project(row, domain, stops, walk, log, g, norm)
    finish_writes(domain, walk)
    return length


@implements(fall, SparseRow)
def _fall_sparse(row: SparseRow, stops: Stops, walk: Walk, t: float) -> Sums:
    fallen = stopped = moving = 0.0
    for p, j in enumerate(row.columns):
        a = row.a[p]
        shares = _fall_at(t, a, walk.at.scale * walk.v[j] - _stop(stops, j, a))
        fallen += shares[0]
        stopped += shares[1]
        moving += shares[2]
    walk.team.work += 4 * row.a.size
    return fallen, stopped, moving


@implements(move, SparseRow)
def _move_sparse(row: SparseRow, domain: Any, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    scale = walk.at.scale
    growth = product = square = 0.0
    for p, j in enumerate(row.columns):
        a = row.a[p]
        stop = _stop(stops, j, a)
        old = walk.v[j]
        room = scale * old - stop
        step = _move_at(t, a, room)
        if step == 0.0:
            continue
        new = stop if step == room else old - step / scale  # a stop is 0, or the scale is 1
        write(walk, j, new)
        growth += growth_of(domain, j, old, new)
        if log.gradient.size:
            log.gradient[j] += step
            product += step * (scale * old - log.anchor[j])
            square += step * step
    if log.gradient.size:
        record_minorant(log, False, 0.0, 1.0, product, square)
    walk.at.growth += growth
