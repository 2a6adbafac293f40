"""The projection on a dense row. `row_projection.py` has the method."""

import math
from typing import Any

from ..certificate import add_direction
from ..domains.ball import Centered, OffCenter
from ..functions.max_linear_dense import DenseRows, finish_fused_step, largest_row
from ..log import Log
from ..runtime.blocks import Sums, block_of, by_blocks, by_columns
from ..runtime.dispatch import generic, implements
from ..runtime.hints import Buffer, Scratch, Vector
from ..runtime.jit import njit
from ..walk import Walk, mirror
from .polyak import polyak_step, project
from .row_projection import (
    SAFE_SHARE,
    Stops,
    fall,
    fall_at,
    has_stops,
    implements_on_exact_domains,
    least_multiplier,
    move,
    move_at,
    project_on_row,
    stop_of,
    stops_of,
)

# The sums of a block are kept while t stays within this share of the t that they were made for,
# provided that none of its coordinates stops in that range.
_FIRST_WIDTH = 0.01
# Later, the range is this share of Newton's last change to t, since the next change is far smaller.
_SHARE_OF_CHANGE = 1 / 32


@implements_on_exact_domains(project, DenseRows)
def _project_dense(
    rows: DenseRows, domain: Any, walk: Walk, log: Log, g: float, norm: float
) -> float:
    stops = stops_of(domain, rows.absolute, rows.b[:0])
    if not has_stops(stops):
        return polyak_step(rows, domain, walk, log, g, norm)
    t = _first_multiplier(rows, stops, walk, g, norm)
    length = project_on_row(rows, domain, stops, walk, log, g, norm, t)
    if rows.absolute and _never_lengthens_coordinates(domain):
        # No |x_j| has grown, so the rows' upper bounds need not be raised for this move.
        rows.screen.argmax.path += length
    return length


@njit
def _first_multiplier(rows: DenseRows, stops: Stops, walk: Walk, g: float, norm: float) -> float:
    """Start a search, and return a t that is close to the row's multiplier and not above it.

    It guesses that as much of the row can move as in the last projection. One step of Newton's
    method from any guess lands at or below the answer, because the fall is concave.
    """
    search = rows.newton
    search.t = 0.0
    for k in range(len(rows.block_falls)):
        rows.block_falls[k, 1] = -1.0  # This empties the range of t for which the sums are known.
    least = least_multiplier(g, norm)
    guess = least
    if walk.at.has_zeros and search.moving_share > 0.0:
        guess = least_multiplier(g, largest_row(rows).norm) / search.moving_share
    fallen, _, moving = fall(rows, stops, walk, max(guess, least))
    return max((SAFE_SHARE * g - fallen) / moving, least) if moving > 0.0 else least


@generic
def _never_lengthens_coordinates(domain: Any) -> bool:
    """Return whether projecting on the domain's ball, if it has one, leaves no |x_j| larger."""
    return True


@implements(_never_lengthens_coordinates, OffCenter)
def _may_lengthen_coordinates(domain: OffCenter) -> bool:
    return False


@njit
def _part(stops: Stops, part: slice) -> Stops:
    return Stops(stops.absolute, stops.floor, stops.lower[part], stops.upper[part])


@by_blocks
@njit(fastmath=True)
def _dense_fall(
    k: int,
    count: int,
    a: Vector,
    stops: Stops,
    v: Vector,
    scale: float,
    t: float,
    width: float,
    known: Scratch,
) -> Sums:
    """Return a block's share of `fall`, and keep it for as long as no coordinate stops.

    Row k of `known` holds the two ends of a range of t, and then the three sums for that range.
    """
    kept = known[k]
    if kept[0] <= t <= kept[1]:
        return kept[2], kept[3], kept[4]
    part = block_of(k, count, v.size)
    a = a[part]
    v = v[part]
    stops = _part(stops, part)
    fallen = stopped = moving = 0.0
    stopping_nearby = 0
    for j in range(v.size):
        room = scale * v[j] - stop_of(stops, j, a[j])
        shares = fall_at(t, a[j], room)
        fallen += shares[0]
        stopped += shares[1]
        moving += shares[2]
        move = t * abs(a[j])
        stopping_nearby += abs(move - abs(room)) < width * move
    if stopping_nearby:
        width = 0.0
    kept[0] = t * (1.0 - width)
    kept[1] = t * (1.0 + width)
    kept[2] = fallen
    kept[3] = stopped
    kept[4] = moving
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
        v[j] *= scale  # With the scale multiplied in first, a move by all of x_j leaves exactly 0.
        out[j] = move_at(t, a[j], v[j] - stop_of(stops, j, a[j]))


@implements(fall, DenseRows)
def _fall_dense(rows: DenseRows, stops: Stops, walk: Walk, t: float) -> Sums:
    a, norm = largest_row(rows)
    search = rows.newton
    known = rows.block_falls
    width = _FIRST_WIDTH
    if search.t > 0.0:
        width = min(_SHARE_OF_CHANGE * abs(t / search.t - 1.0), _FIRST_WIDTH)
    unknown = 0
    for k in range(len(known)):
        unknown += not known[k, 0] <= t <= known[k, 1]
    work = 2 * a.size * unknown // len(known)
    sums = _dense_fall(
        walk.team, len(known), work, a, stops, walk.v, walk.at.scale, t, width, known
    )
    search.t = t
    search.moving_share = sums[2] / norm / norm
    return sums


@njit
def _write_move(rows: DenseRows, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    """Write x − x′ into `walk.direction`, and add it to the certificate."""
    a = largest_row(rows).a
    _dense_move(walk.team, a, stops, walk.v, walk.at.scale, t, walk.direction)
    walk.at.scale = 1.0
    if log.gradient.size:
        add_direction(log, walk, False, 0.0, 1.0)


@implements(move, DenseRows)
def _move_dense(rows: DenseRows, domain: Any, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    _write_move(rows, stops, walk, log, t)
    mirror(domain, walk, 1.0)


@by_columns(reads=2)
def _fused_move(part: slice, a: Vector, absolute: bool, v: Buffer, scale: float, t: float) -> Sums:
    """Move x, whose coordinates stop at 0. Return ‖x′‖², the row's sum and the count of zeros."""
    a = a[part]
    v = v[part]
    square = total = zeros = 0.0
    for j in range(v.size):
        x = scale * v[j]
        step = move_at(t, a[j], x if absolute or a[j] > 0.0 else -math.inf)
        x = 0.0 if step == x else x - step
        v[j] = x
        square += x * x
        total += a[j] * abs(x)
        zeros += 1.0 if x == 0.0 else 0.0
    return square, total, zeros


@implements(move, DenseRows, Centered)
def _move_centered(
    rows: DenseRows, domain: Centered, stops: Stops, walk: Walk, log: Log, t: float
) -> None:
    """One pass moves x, and finds its norm and the row's new value."""
    if log.gradient.size:
        _write_move(rows, stops, walk, log, t)
    a = largest_row(rows).a
    sums = _fused_move(walk.team, a, rows.absolute, walk.v, walk.at.scale, t)
    finish_fused_step(rows, domain, walk, sums)
