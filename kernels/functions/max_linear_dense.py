"""`MaxLinear` and `MaxAbsLinear` on a dense matrix: max_i a_i·x − b_i and max_i a_i·|x| − b_i."""

import math
from typing import NamedTuple

import numpy as np

from ..argmax.dominance import Dominance
from ..argmax.float32_scan import (
    NO_FLOAT32_COPY,
    Float32Copy,
    filter_by_scan,
    find_largest,
    make_float32_copy,
)
from ..argmax.int16_bounds import Int16Copy, make_int16_copy, quantise, tighten_bounds
from ..argmax.pieces import ROW
from ..argmax.screening import (
    Screen,
    filter_queue,
    make_screen,
    new_bound,
    piece,
    read,
    update_argmax,
)
from ..domains.ball import Centered, record_projection
from ..linalg.matrix import ABSOLUTE, LINEAR, Matrix, make_matrix, row_sums
from ..linalg.tiles import SHORT_ROW, suits_tiles
from ..linalg.vectors import TINY_SQUARE, careful_norm
from ..options import KernelOptions
from ..runtime.blocks import Sums, block_count, by_columns
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Floats, Ints, Record, Scratch, Vector
from ..runtime.jit import njit
from ..runtime.pool import Team
from ..violation import row_tolerance
from ..walk import Position, Walk, descend, slope, subgradient, value

# A matrix with fewer entries than this stays in cache, so an int16 copy would gain nothing.
_INT16_FROM = 800_000
_FEWEST_ROWS = 4  # The copy is made only for queues of at least this many rows.
_REPAID_AFTER = 16  # The copy repays its cost after this many passes over A.
_NO_COPY = make_int16_copy(1, 0, 0)


class CopyUsage(Record):
    """What decides when the int16 copy is made, and when it is read."""

    planned: float  # The number of steps that the run is expected to take.
    queues: int  # The number of queues so far that were long enough for the copy.
    rows: int  # The total number of rows in those queues.
    made: bool
    # This many queues skip the copy. The number doubles whenever reading the copy did not pay.
    rest: int
    resume: int


class NewtonSearch(Record):
    """What the last pass of a projection found. See `steps/dense_projection.py`."""

    t: float
    moving_share: float  # The share of the row's squared norm on coordinates that had not stopped.


class DenseRows(NamedTuple):
    absolute: bool
    matrix: Matrix
    b: Vector
    shift: float
    tolerances: Vector  # The rows' own tolerances, which b includes. It is empty if they have none.
    norms: Vector
    dominance: Dominance
    screen: Screen
    int16_copy: Int16Copy
    usage: CopyUsage
    float32_copy: Float32Copy
    is_projected_on: bool
    newton: NewtonSearch
    block_falls: Scratch  # A projection keeps each block's sums here, from one pass to the next.


def make_dense_rows(
    absolute: bool,
    entries: Floats,
    b: Floats,
    shift: float,
    tolerances: Floats,
    norms: Floats,
    dominance: Dominance,
    options: KernelOptions,
    threads: int,
) -> DenseRows:
    m, n = entries.shape
    kept = dominance.kept.size
    is_large = kept > _FEWEST_ROWS and n > SHORT_ROW and kept * n >= _INT16_FROM
    int16_copy = _NO_COPY
    if options.int16_copy and is_large and options.steps >= 2 * _REPAID_AFTER:
        int16_copy = make_int16_copy(threads, m, n)
    float32_copy = NO_FLOAT32_COPY
    if options.float32_copy and suits_tiles(entries, options.steps, SHORT_ROW):
        float32_copy = make_float32_copy(ABSOLUTE if absolute else LINEAR, ROW, 1.0, b, entries)
    usage = CopyUsage.zeros()
    usage.planned = options.steps
    return DenseRows(
        absolute=absolute,
        matrix=make_matrix(entries),
        b=b,
        shift=shift,
        tolerances=tolerances,
        norms=norms,
        dominance=dominance,
        screen=make_screen(dominance.kept, m),
        int16_copy=int16_copy,
        usage=usage,
        float32_copy=float32_copy,
        is_projected_on=options.is_projected_on,
        newton=NewtonSearch.zeros(),
        block_falls=np.zeros((block_count(n), 5)),
    )


@njit
def partial_derivative(absolute: bool, a: float, x: float) -> float:
    """Return the slope of a·x or of a·|x|, which is taken as 0 at x = 0."""
    if not absolute:
        return a
    return math.copysign(a, x) if x != 0.0 else 0.0


class DenseRow(NamedTuple):
    a: Vector
    norm: float


@njit
def largest_row(rows: DenseRows) -> DenseRow:
    """Return the row that `value` found to be the largest."""
    i = rows.screen.argmax.row
    return DenseRow(rows.matrix.entries.double[i], rows.norms[i])


@implements(read, DenseRows)
def _read(rows: DenseRows, walk: Walk, which: Ints) -> None:
    kind = ABSOLUTE if rows.absolute else LINEAR
    row_sums(walk.team, kind, rows.matrix, which, walk.v, walk.at.scale, rows.screen.bounds)


@implements(new_bound, DenseRows)
def _new_bound(rows: DenseRows, i: int, distance: float, size: float) -> float:
    bounds = rows.screen.bounds
    _, top, multiple, remainder = rows.dominance
    bound = bounds[i] + rows.norms[i] * distance
    if rows.screen.argmax.row == top and size < math.inf:
        return min(bound, multiple[i] * bounds[top] + remainder[i] * size)
    return bound


@implements(piece, DenseRows)
def _piece(rows: DenseRows, i: int) -> float:
    return rows.screen.bounds[i] - rows.b[i]


@implements(filter_queue, DenseRows)
def _filter_queue(rows: DenseRows, walk: Walk, count: int) -> int:
    usage = rows.usage
    fewest = 1 if usage.made else _FEWEST_ROWS
    if count < fewest or not rows.int16_copy.q.size:
        return filter_by_scan(rows, walk, count)
    m = rows.screen.rows.size
    usage.queues += 1
    usage.rows += count
    to_come = usage.rows * (usage.planned / usage.queues - 1)
    wanted = usage.made or (usage.rows >= 1.5 * m and to_come >= _REPAID_AFTER * m)
    if wanted and usage.queues > usage.resume:
        return int(_filter_by_copy(rows, walk, count))
    return count


@njit(inline=False)
def _filter_by_copy(rows: DenseRows, walk: Walk, count: int) -> float:
    """Evaluate the row with the largest int16 bound, and drop the candidates bounded below it."""
    kept, bounds, queue, argmax = rows.screen
    usage = rows.usage
    team = walk.team
    if not usage.made:
        quantise(team, rows.matrix.entries.double, rows.int16_copy, kept)
        usage.made = True
    tighten_bounds(
        team,
        rows.absolute,
        rows.int16_copy,
        rows.matrix.partial,
        rows.norms,
        queue[:count],
        walk.v,
        walk.at.scale,
        bounds,
    )
    for k in range(1, count):
        if piece(rows, queue[k]) > piece(rows, queue[0]):
            queue[0], queue[k] = queue[k], queue[0]
    if piece(rows, queue[0]) >= piece(rows, argmax.row):
        read(rows, walk, queue[:1])
        update_argmax(rows, queue[:1])
    left = 0
    for k in range(1, count):
        queue[left] = queue[k]
        left += piece(rows, queue[k]) >= piece(rows, argmax.row)
    usage.rest = 0 if 2 * left < count else 2 * usage.rest + 1
    usage.resume = usage.queues + usage.rest
    return left


@implements(value, DenseRows)
def _value(rows: DenseRows, walk: Walk) -> float:
    find_largest(rows, walk)
    kept, _, queue, argmax = rows.screen
    if argmax.tied and kept.size < rows.b.size:
        # A dropped row may tie too, and come first. If only its dominating row does, it has the
        # same subgradient, so this matters only when two kept rows tie.
        earlier = queue[: argmax.row]
        for i in range(earlier.size):
            earlier[i] = i
        read(rows, walk, earlier)
        update_argmax(rows, earlier)
    return piece(rows, argmax.row) - rows.shift


@implements(row_tolerance, DenseRows)
def _row_tolerance(rows: DenseRows, walk: Walk) -> float:
    return rows.tolerances[rows.screen.argmax.row] if rows.tolerances.size else 0.0


@by_columns(reads=2)
def _write_gradient(part: slice, a: Vector, absolute: bool, v: Vector, out: Buffer) -> Sums:
    a = a[part]
    v = v[part]
    out = out[part]
    square = 0.0
    for j in range(v.size):
        d = partial_derivative(absolute, a[j], v[j])
        out[j] = d
        square += d * d
    return square, 0.0, 0.0


@njit(inline=False)
def _gradient(team: Team, absolute: bool, a: Vector, v: Vector, out: Buffer) -> float:
    square, _, _ = _write_gradient(team, a, absolute, v, out)
    return math.sqrt(square) if square > TINY_SQUARE else careful_norm(out)


@implements(subgradient, DenseRows)
def _subgradient(rows: DenseRows, walk: Walk) -> float:
    a = largest_row(rows).a
    return _gradient(walk.team, rows.absolute, a, walk.v, walk.direction)


# On a centred domain the subgradient is never written out: one pass over the largest row takes
# the step and finds ‖x‖ and the row's next value.


@by_columns(reads=2)
def _fused_step(
    part: slice, a: Vector, absolute: bool, v: Buffer, at: Position, h: float, floor: float
) -> Sums:
    a = a[part]
    v = v[part]
    scale = at.scale
    square = total = zeros = 0.0
    # In the usual case no coordinate is 0 or clipped, so the loop needs no comparison.
    if absolute and not at.has_zeros and floor < 0.0:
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


@njit
def finish_fused_step(rows: DenseRows, domain: Centered, walk: Walk, sums: Sums) -> None:
    """Project on the ball, given ‖v‖², the largest row's sum at v and the count of zeros in v."""
    square, total, zeros = sums
    record_projection(domain, walk, square, zeros > 0.0)
    argmax = rows.screen.argmax
    rows.screen.bounds[argmax.row] = walk.at.scale * total
    argmax.stamp = walk.at.stamp + 1  # The row need not be read again at the new point.


@implements(descend, DenseRows, Centered)
def _descend(rows: DenseRows, domain: Centered, walk: Walk, h: float) -> None:
    a = largest_row(rows).a
    sums = _fused_step(walk.team, a, rows.absolute, walk.v, walk.at, h, domain.floor)
    finish_fused_step(rows, domain, walk, sums)


@implements(slope, DenseRows, Centered)
def _slope(rows: DenseRows, domain: Centered, walk: Walk) -> float:
    # The zeros of x shorten the subgradient of a·|x|. A projection on the row starts from any upper
    # bound on that norm, so it is spared the pass.
    walk.at.has_direction = rows.absolute and walk.at.has_zeros and not rows.is_projected_on
    return subgradient(rows, walk) if walk.at.has_direction else largest_row(rows).norm
