"""Many steps along one row a, in closed form. Each step moves coordinate j by δ = h·a_j.

Where x is clipped at 0 or the row is a·|x|, the size u of a coordinate falls for ⌊u/δ⌋ steps, to
the remainder r. Then it drops to 0 and stays there, or bounces between r and r − δ.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.csr import Compressed, line
from ..linalg.fused import fma
from ..runtime.blocks import Sums, block_count, block_of, sweep
from ..runtime.hints import Buffer, Floats, Indices, Table, Vector
from ..runtime.jit import inline, kernel, vectorised, vectorised_kernel
from ..runtime.pool import MOST_BLOCKS, Team

STRAIGHT, CLIPPED, BOUNCING = 0, 1, 2

_COUNTABLE = 2.0**52  # beyond so many steps, a remainder has no digits left


class Course(NamedTuple):
    kind: int
    a: Vector
    h: float
    x: Vector  # the start
    falls: Buffer  # ⌊u/δ⌋ and r, from `divide`
    remainders: Buffer


@inline
def _cut(course: Course, k: int, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    part = block_of(k, count, course.a.size)
    return course.a[part], course.x[part], course.falls[part], course.remainders[part]


@inline
def _quotient(u: float, delta: float) -> tuple[float, float]:
    """Return ⌊u/δ⌋ and the remainder, which is exact: whether it is 0 matters."""
    q = min(np.floor(u / delta), 1e300) if delta > 0.0 else 1e300
    if q >= _COUNTABLE:
        return q, 0.5 * delta
    r = fma(-q, delta, u)
    return (q - 1.0, r + delta) if r < 0.0 else (q, r)


@inline
def _position(bounces: bool, u: float, delta: float, q: float, r: float, steps: float) -> float:
    """Return where a coordinate that starts at u ≥ 0 is after some steps."""
    if steps <= q:
        return fma(-steps, delta, u)
    half = 0.5 * (steps - q)
    return (r if half == np.floor(half) else r - delta) if bounces and r > 0.0 else 0.0


@sweep
@vectorised
def _divide_pass(k: int, count: int, course: Course) -> None:
    a, x, falls, remainders = _cut(course, k, count)
    for j in range(a.size):
        falls[j], remainders[j] = _quotient(abs(x[j]), course.h * a[j])


@sweep
@vectorised
def _height_pass(k: int, count: int, course: Course, steps: float) -> Sums:
    (a, x, q, r), bounces = _cut(course, k, count), course.kind == BOUNCING
    now = then = fall = 0.0
    for j in range(a.size):
        u, delta = abs(x[j]), course.h * a[j]
        now += a[j] * abs(_position(bounces, u, delta, q[j], r[j], steps))
        then += a[j] * abs(_position(bounces, u, delta, q[j], r[j], steps + 1.0))
        falling = steps < q[j] or (steps == q[j] and r[j] > 0.0 and not bounces)
        fall += a[j] * delta if falling else 0.0
    return now, then, fall


@sweep
@vectorised
def _arrival_pass(k: int, count: int, course: Course, steps: float, out: Buffer) -> None:
    (a, x, q, r), out = _cut(course, k, count), out[block_of(k, count, out.size)]
    for j in range(a.size):
        at = _position(course.kind == BOUNCING, abs(x[j]), course.h * a[j], q[j], r[j], steps)
        out[j] = -at if x[j] < 0.0 else at


@kernel
def divide(team: Team, course: Course) -> None:
    _divide_pass(team, block_count(course.a.size), 4 * course.a.size, course)


@kernel
def height(team: Team, course: Course, steps: float) -> Sums:
    """Return the row's sum after `steps` and after one more, and its greatest fall a step."""
    return _height_pass(team, block_count(course.a.size), 4 * course.a.size, course, steps)


@kernel
def arrival(team: Team, course: Course, steps: float, out: Buffer) -> None:
    _arrival_pass(team, block_count(out.size), 5 * out.size, course, steps, out)


# How long the row is sure to lead. Its lead over a rival is a sum over the coordinates, whose
# coefficients d are the differences between the two rows' entries.


@vectorised
def _lead(kind: int, d: float, x: float, delta: float, steps: float) -> Sums:
    """Return (start, rate, least): for t ≤ steps, the term is over start − t·rate, and `least`.

    On a straight course the first bound is exact, and the second holds only for the whole sum.
    """
    if kind == STRAIGHT:
        return d * x, d * delta, d * (x - steps * delta)
    u = abs(x)
    if d < 0.0:
        largest = max(u, delta) if kind == BOUNCING and u > 0.0 else u
        return d * largest, 0.0, d * largest
    falling = d if u > delta else 0.0
    return falling * u, falling * delta, d * max(u - steps * delta, 0.0)


@inline
def _sure_steps(start: float, rate: float, least: float) -> float:
    if least > 0.0 or least == start == 0.0:  # a lasting tie is decided as it is now
        return math.inf
    if start <= 0.0:
        return 0.0
    return np.ceil(start / rate) if rate > 0.0 else math.inf


@vectorised
def _whole_lead(course: Course, rival: Floats, weight: float, steps: float) -> Sums:
    """Return the sums of `_lead` against weight·rival."""
    kind, a, h, x, _, _ = course
    start = rate = least = 0.0
    for j in range(a.size):
        term = _lead(kind, a[j] - weight * rival[j], x[j], h * a[j], steps)
        start, rate, least = start + term[0], rate + term[1], least + term[2]
    return start, rate, least


@sweep
@vectorised
def _dense_rivals_pass(
    k: int, count: int, course: Course, entries: Table, rows: Indices, steps: float, out: Buffer
) -> None:
    for i in range(k * rows.size // count, (k + 1) * rows.size // count):
        start, rate, least = _whole_lead(course, entries[rows[i]], 1.0, steps)
        out[i] = _sure_steps(out[i] + start, rate, out[i] + least)


@kernel
def lead_steps_dense(
    team: Team, course: Course, entries: Table, rows: Indices, steps: float, out: Buffer
) -> None:
    """Turn `out` from each rival's b less the row's into how many steps it surely stays behind."""
    count, work = min(rows.size, MOST_BLOCKS), 3 * rows.size * course.a.size
    _dense_rivals_pass(team, count, work, course, entries, rows, steps, out)


@vectorised_kernel
def lead_steps_sparse(course: Course, rows: Compressed, steps: float, out: Buffer) -> None:
    """Like `lead_steps_dense`, for all the rows of a sparse matrix."""
    kind, a, h, x, _, _ = course
    whole, support = _whole_lead(course, a, 0.0, steps), 0
    for j in range(a.size):
        support += a[j] != 0.0
    for i in range(out.size):
        index, data = line(rows, i)
        start, rate, least, shared = out[i], 0.0, out[i], 0
        apart = whole  # the lead on the columns that the rival lacks
        for p in range(index.size):
            j = index[p]
            term = _lead(kind, a[j] - data[p], x[j], h * a[j], steps)
            start, rate, least = start + term[0], rate + term[1], least + term[2]
            term = _lead(kind, a[j], x[j], h * a[j], steps)
            apart = apart[0] - term[0], apart[1] - term[1], apart[2] - term[2]
            shared += a[j] != 0.0
        if shared < support:  # or else `apart` is only rounding
            start, rate, least = start + apart[0], rate + apart[1], least + apart[2]
        out[i] = _sure_steps(start, rate, least)
