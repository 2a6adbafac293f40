"""Many steps along one row a, in closed form. Each step moves coordinate j by δ = h·a_j.

Where x is clipped at 0 or the row is a·|x|, the size u of a coordinate falls for ⌊u/δ⌋ steps, to
the remainder r. Then it drops to 0 and stays there, or bounces between r and r − δ.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.csr import Compressed, line
from ..linalg.fused import fma
from ..runtime.blocks import Sums, block_count, block_of, by_blocks
from ..runtime.hints import Buffer, Floats, Indices, Table, Vector
from ..runtime.jit import njit
from ..runtime.pool import MOST_BLOCKS, Team

STRAIGHT, CLIPPED, BOUNCING = 0, 1, 2

_COUNTABLE = 2.0**52  # Beyond this many steps, a remainder has no digits left.


class RowPath(NamedTuple):
    """The points that steps of size h along the row a visit, from x on."""

    kind: int
    a: Vector
    h: float
    x: Vector  # The point at which the path starts.
    quotients: Buffer  # `divmod_steps` writes ⌊u/δ⌋ here, and the remainder r in the next field.
    remainders: Buffer


@njit
def _block(path: RowPath, k: int, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    part = block_of(k, count, path.a.size)
    return path.a[part], path.x[part], path.quotients[part], path.remainders[part]


@njit
def _quotient(u: float, delta: float) -> tuple[float, float]:
    """Return ⌊u/δ⌋ and the remainder, which is exact: whether it is 0 matters."""
    q = min(np.floor(u / delta), 1e300) if delta > 0.0 else 1e300
    if q >= _COUNTABLE:
        return q, 0.5 * delta
    r = fma(-q, delta, u)
    return (q - 1.0, r + delta) if r < 0.0 else (q, r)


@njit
def _position(bounces: bool, u: float, delta: float, q: float, r: float, steps: float) -> float:
    """Return where a coordinate that starts at u ≥ 0 is after some steps."""
    if steps <= q:
        return fma(-steps, delta, u)
    half = 0.5 * (steps - q)
    return (r if half == np.floor(half) else r - delta) if bounces and r > 0.0 else 0.0


@by_blocks
@njit(fastmath=True)
def _divmod_pass(k: int, count: int, path: RowPath) -> None:
    a, x, quotients, remainders = _block(path, k, count)
    for j in range(a.size):
        quotients[j], remainders[j] = _quotient(abs(x[j]), path.h * a[j])


@by_blocks
@njit(fastmath=True)
def _row_value_pass(k: int, count: int, path: RowPath, steps: float) -> Sums:
    a, x, q, r = _block(path, k, count)
    bounces = path.kind == BOUNCING
    now = then = fall = 0.0
    for j in range(a.size):
        u = abs(x[j])
        delta = path.h * a[j]
        now += a[j] * abs(_position(bounces, u, delta, q[j], r[j], steps))
        then += a[j] * abs(_position(bounces, u, delta, q[j], r[j], steps + 1.0))
        falling = steps < q[j] or (steps == q[j] and r[j] > 0.0 and not bounces)
        fall += a[j] * delta if falling else 0.0
    return now, then, fall


@by_blocks
@njit(fastmath=True)
def _point_pass(k: int, count: int, path: RowPath, steps: float, out: Buffer) -> None:
    a, x, q, r = _block(path, k, count)
    out = out[block_of(k, count, out.size)]
    for j in range(a.size):
        at = _position(path.kind == BOUNCING, abs(x[j]), path.h * a[j], q[j], r[j], steps)
        out[j] = -at if x[j] < 0.0 else at


@njit(entry=True)
def divmod_steps(team: Team, path: RowPath) -> None:
    _divmod_pass(team, block_count(path.a.size), 4 * path.a.size, path)


@njit(entry=True)
def row_value_after(team: Team, path: RowPath, steps: float) -> Sums:
    """Return the row's sum after `steps` and after one more, and its greatest fall a step."""
    return _row_value_pass(team, block_count(path.a.size), 4 * path.a.size, path, steps)


@njit(entry=True)
def point_after(team: Team, path: RowPath, steps: float, out: Buffer) -> None:
    _point_pass(team, block_count(out.size), 5 * out.size, path, steps, out)


# The functions below find how long the row is sure to stay the largest. Its margin over another row
# is a sum over the coordinates, whose coefficients d are the rows' differences.


@njit(fastmath=True)
def _margin(kind: int, d: float, x: float, delta: float, steps: float) -> Sums:
    """Return (start, rate, least): for t ≤ steps, the term is over start − t·rate, and `least`.

    On a straight path the first bound is exact, and the second holds only for the whole sum.
    """
    if kind == STRAIGHT:
        return d * x, d * delta, d * (x - steps * delta)
    u = abs(x)
    if d < 0.0:
        largest = max(u, delta) if kind == BOUNCING and u > 0.0 else u
        return d * largest, 0.0, d * largest
    falling = d if u > delta else 0.0
    return falling * u, falling * delta, d * max(u - steps * delta, 0.0)


@njit
def _sure_steps(start: float, rate: float, least: float) -> float:
    if least > 0.0 or least == start == 0.0:  # A tie that lasts is always decided as it is now.
        return math.inf
    if start <= 0.0:
        return 0.0
    return np.ceil(start / rate) if rate > 0.0 else math.inf


@njit(fastmath=True)
def _whole_margin(path: RowPath, other_row: Floats, weight: float, steps: float) -> Sums:
    """Return the sums of `_margin` against weight·other_row."""
    kind, a, h, x, _, _ = path
    start = rate = least = 0.0
    for j in range(a.size):
        term = _margin(kind, a[j] - weight * other_row[j], x[j], h * a[j], steps)
        start += term[0]
        rate += term[1]
        least += term[2]
    return start, rate, least


@by_blocks
@njit(fastmath=True)
def _dense_other_rows_pass(
    k: int, count: int, path: RowPath, entries: Table, rows: Indices, steps: float, out: Buffer
) -> None:
    for i in range(k * rows.size // count, (k + 1) * rows.size // count):
        start, rate, least = _whole_margin(path, entries[rows[i]], 1.0, steps)
        out[i] = _sure_steps(out[i] + start, rate, out[i] + least)


@njit(entry=True)
def dense_margin_steps(
    team: Team, path: RowPath, entries: Table, rows: Indices, steps: float, out: Buffer
) -> None:
    """Turn `out` from each other row's b less this one's into the steps that it stays smaller."""
    count = min(rows.size, MOST_BLOCKS)
    work = 3 * rows.size * path.a.size
    _dense_other_rows_pass(team, count, work, path, entries, rows, steps, out)


@njit(entry=True, fastmath=True)
def sparse_margin_steps(path: RowPath, rows: Compressed, steps: float, out: Buffer) -> None:
    """Like `dense_margin_steps`, for all the rows of a sparse matrix."""
    kind, a, h, x, _, _ = path
    whole = _whole_margin(path, a, 0.0, steps)
    support = 0
    for j in range(a.size):
        support += a[j] != 0.0
    for i in range(out.size):
        index, data = line(rows, i)
        start = out[i]
        rate = 0.0
        least = out[i]
        shared = 0
        apart = whole  # This becomes the margin on the columns that row i lacks.
        for p in range(index.size):
            j = index[p]
            term = _margin(kind, a[j] - data[p], x[j], h * a[j], steps)
            start += term[0]
            rate += term[1]
            least += term[2]
            term = _margin(kind, a[j], x[j], h * a[j], steps)
            apart = apart[0] - term[0], apart[1] - term[1], apart[2] - term[2]
            shared += a[j] != 0.0
        # `apart` holds the terms of the columns that row a has and row i lacks. If there are no
        # such columns, it holds only rounding errors, and is left out.
        if shared < support:
            start += apart[0]
            rate += apart[1]
            least += apart[2]
        out[i] = _sure_steps(start, rate, least)
