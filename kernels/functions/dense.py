"""max_i a_i·x − b_i and max_i a_i·|x| − b_i over the rows of a dense matrix."""

import math
from typing import NamedTuple

from ..domains import Centered, record_projection
from ..linalg.coarse import Coarse, lower_ceilings, make_coarse, quantise
from ..linalg.matrix import ABSOLUTE, LINEAR, Matrix, make_matrix, row_sums
from ..linalg.tiles import SHORT_ROW, suits_tiles
from ..linalg.vectors import TINY_SQUARE, careful_norm
from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Floats, Ints, Record, Vector
from ..runtime.jit import inline
from ..runtime.linker import separate
from ..runtime.pool import Team
from ..walk import Position, Walk, descend, slope, subgradient, value
from .dominance import Dominance
from .pieces import ROW
from .screening import Screen, filter_queue, make_screen, new_ceiling, piece, promote_largest, read
from .short_rows import NO_SHORT_ROWS, ShortRows, filter_by_scan, find_largest, make_short_rows

# The coarse copy is for matrices that are read from beyond the nearest caches, often enough.
_COARSE_FROM = 800_000  # entries
_FEWEST_ROWS = 4  # in the queue
_REPAID_AFTER = 16  # passes over A
_NO_COPY = make_coarse(1, 0, 0)


class CopyUsage(Record):
    """What decides when the coarse copy is made, and when it is read."""

    planned: float  # steps
    queues: int  # that were long enough, so far
    rows: int  # in them
    made: bool
    rest: int  # queues to skip, doubled whenever reading the copy did not pay
    resume: int


class DenseRows(NamedTuple):
    absolute: bool
    matrix: Matrix
    b: Vector
    shift: float
    norms: Vector
    dominance: Dominance
    screen: Screen
    coarse: Coarse
    usage: CopyUsage
    short: ShortRows


def make_dense_rows(
    absolute: bool,
    entries: Floats,
    b: Floats,
    shift: float,
    norms: Floats,
    dominance: Dominance,
    steps: float,
    threads: int,
) -> DenseRows:
    (m, n), kept, usage = entries.shape, dominance.kept.size, CopyUsage.zeros()
    large = kept > _FEWEST_ROWS and n > SHORT_ROW and kept * n >= _COARSE_FROM
    coarse = make_coarse(threads, m, n) if large and steps >= 2 * _REPAID_AFTER else _NO_COPY
    matrix, screen, usage.planned = make_matrix(entries), make_screen(dominance.kept, m), steps
    short = NO_SHORT_ROWS
    if suits_tiles(entries, steps, SHORT_ROW):
        short = make_short_rows(ABSOLUTE if absolute else LINEAR, ROW, 1.0, b, entries)
    return DenseRows(absolute, matrix, b, shift, norms, dominance, screen, coarse, usage, short)


@inline
def partial_derivative(absolute: bool, a: float, x: float) -> float:
    """Return the slope of a·x or of a·|x|, which is taken as 0 at x = 0."""
    if not absolute:
        return a
    return math.copysign(a, x) if x != 0.0 else 0.0


@implements(read, DenseRows)
def _read(rows: DenseRows, walk: Walk, which: Ints) -> None:
    kind = ABSOLUTE if rows.absolute else LINEAR
    row_sums(walk.team, kind, rows.matrix, which, walk.v, walk.at.scale, rows.screen.ceiling)


@implements(new_ceiling, DenseRows)
def _new_ceiling(rows: DenseRows, i: int, distance: float, size: float) -> float:
    ceiling, (_, top, multiple, remainder) = rows.screen.ceiling, rows.dominance
    bound = ceiling[i] + rows.norms[i] * distance
    if rows.screen.lead.row == top and size < math.inf:
        return min(bound, multiple[i] * ceiling[top] + remainder[i] * size)
    return bound


@implements(piece, DenseRows)
def _piece(rows: DenseRows, i: int) -> float:
    return rows.screen.ceiling[i] - rows.b[i]


@implements(filter_queue, DenseRows)
def _filter_queue(rows: DenseRows, walk: Walk, count: int) -> int:
    if count < _FEWEST_ROWS or not rows.coarse.q.size:
        return filter_by_scan(rows, walk, count)
    usage, m = rows.usage, rows.screen.rows.size
    usage.queues += 1
    usage.rows += count
    to_come = usage.rows * (usage.planned / usage.queues - 1)
    wanted = usage.made or (usage.rows >= 1.5 * m and to_come >= _REPAID_AFTER * m)
    return (
        int(_filter_by_copy(rows, walk, count)) if wanted and usage.queues > usage.resume else count
    )


@separate
def _filter_by_copy(rows: DenseRows, walk: Walk, count: int) -> float:
    """Read the row with the highest coarse ceiling, and keep in the queue those that reach it."""
    (kept, ceiling, queue, lead), usage, team = rows.screen, rows.usage, walk.team
    if not usage.made:
        quantise(team, rows.matrix.entries, rows.coarse, kept)
        usage.made = True
    lower_ceilings(
        team,
        rows.absolute,
        rows.coarse,
        rows.matrix.partial,
        rows.norms,
        queue[:count],
        walk.v,
        walk.at.scale,
        ceiling,
    )
    for k in range(1, count):
        if piece(rows, queue[k]) > piece(rows, queue[0]):
            queue[0], queue[k] = queue[k], queue[0]
    if piece(rows, queue[0]) >= piece(rows, lead.row):
        read(rows, walk, queue[:1])
        promote_largest(rows, queue[:1])
    left = 0
    for k in range(1, count):
        queue[left] = queue[k]
        left += piece(rows, queue[k]) >= piece(rows, lead.row)
    usage.rest = 0 if 2 * left < count else 2 * usage.rest + 1
    usage.resume = usage.queues + usage.rest
    return left


@implements(value, DenseRows)
def _value(rows: DenseRows, walk: Walk) -> float:
    find_largest(rows, walk)
    kept, _, queue, lead = rows.screen
    if lead.tied and kept.size < rows.b.size:
        # A dropped row may tie too, and come first. Alone with its cover it has the same
        # subgradient, so this matters only when two kept rows tie.
        earlier = queue[: lead.row]
        for i in range(earlier.size):
            earlier[i] = i
        read(rows, walk, earlier)
        promote_largest(rows, earlier)
    return piece(rows, lead.row) - rows.shift


@by_columns(reads=2)
def _write_gradient(part: slice, a: Vector, absolute: bool, v: Vector, out: Buffer) -> Sums:
    a, v, out = a[part], v[part], out[part]
    square = 0.0
    for j in range(v.size):
        d = partial_derivative(absolute, a[j], v[j])
        out[j] = d
        square += d * d
    return square, 0.0, 0.0


@separate
def _gradient(team: Team, absolute: bool, a: Vector, v: Vector, out: Buffer) -> float:
    square, _, _ = _write_gradient(team, a, absolute, v, out)
    return math.sqrt(square) if square > TINY_SQUARE else careful_norm(out)


@implements(subgradient, DenseRows)
def _subgradient(rows: DenseRows, walk: Walk) -> float:
    a = rows.matrix.entries[rows.screen.lead.row]
    return _gradient(walk.team, rows.absolute, a, walk.v, walk.direction)


# On a centred domain the subgradient is never written out: one pass over the leading row takes
# the step and finds ‖x‖ and the row's next value.


@by_columns(reads=2)
def _fused_step(
    part: slice, a: Vector, absolute: bool, v: Buffer, at: Position, h: float, floor: float
) -> Sums:
    a, v, scale = a[part], v[part], at.scale
    square = total = zeros = 0.0
    if absolute and not at.has_zeros and floor < 0.0:  # the usual case needs neither comparison
        for j in range(v.size):
            x = v[j] = scale * v[j] - h * math.copysign(a[j], v[j])
            square += x * x
            total += a[j] * abs(x)
            zeros += 1.0 if x == 0.0 else 0.0
        return square, total, zeros
    for j in range(v.size):
        x = scale * v[j] - h * partial_derivative(absolute, a[j], v[j])
        x = floor if x < floor else x
        v[j] = x
        square += x * x
        total += a[j] * (abs(x) if absolute else x)
        zeros += 1.0 if x == 0.0 else 0.0
    return square, total, zeros


@implements(descend, DenseRows, Centered)
def _descend(rows: DenseRows, domain: Centered, walk: Walk, h: float) -> None:
    lead = rows.screen.lead
    a = rows.matrix.entries[lead.row]
    square, total, zeros = _fused_step(
        walk.team, a, rows.absolute, walk.v, walk.at, h, domain.floor
    )
    record_projection(domain, walk, square, zeros > 0.0)
    rows.screen.ceiling[lead.row], lead.stamp = walk.at.scale * total, walk.at.stamp + 1


@implements(slope, DenseRows, Centered)
def _slope(rows: DenseRows, domain: Centered, walk: Walk) -> float:
    walk.at.has_direction = rows.absolute and walk.at.has_zeros
    return subgradient(rows, walk) if walk.at.has_direction else rows.norms[rows.screen.lead.row]
