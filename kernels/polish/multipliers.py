"""Steps on the multipliers μ of rows A·|x| ≤ b, for the point nearest to a target y.

That point is the soft threshold of y by Aᵀμ, cut back to the bounds. Each coordinate keeps one
side of 0, so the steps work on its magnitude alone.
"""

import math
from typing import NamedTuple

from ..linalg.combination import add_block
from ..linalg.csr import Compressed, line
from ..linalg.matrix import LINEAR, add_up, sums_block
from ..runtime.blocks import block_of, by_blocks
from ..runtime.hints import Buffer, Floats, Indices, Ints, Scratch, Table, Vector
from ..runtime.jit import njit
from ..runtime.pool import Team

_MOST_TRIES = 40  # The search along one row takes at most this many steps.


class Magnitudes(NamedTuple):
    """|x| is `excess`, cut back to lie between `low` and `high`.

    If the domain has no bounds, those two are empty, and stand for 0 and infinity.
    """

    excess: Buffer  # This is the target's magnitude less the threshold.
    low: Buffer
    high: Buffer


@njit
def _side(y: float, lower: float, upper: float) -> float:
    """Return the sign that x has under every threshold, unless x is 0."""
    inside = min(max(y, lower), upper)
    return math.copysign(1.0, inside if inside != 0.0 else y)


@njit(entry=True, fastmath=True)
def aim(target: Vector, lower: Vector, upper: Vector, sides: Buffer, out: Magnitudes) -> None:
    """Set the signs and the magnitudes of the point nearest to `target`, with no threshold yet."""
    excess, low, high = out
    if not low.size:
        for j in range(target.size):
            sides[j] = math.copysign(1.0, target[j])
            excess[j] = abs(target[j])
        return
    for j in range(target.size):
        side = _side(target[j], lower[j], upper[j])
        sides[j] = side
        excess[j] = side * target[j]
        low[j] = max(lower[j] if side > 0.0 else -upper[j], 0.0)
        high[j] = upper[j] if side > 0.0 else -lower[j]


@njit(fastmath=True)
def _cut_back(magnitudes: Magnitudes, part: slice, out: Floats) -> None:
    excess = magnitudes.excess[part]
    out = out[part]
    if magnitudes.low.size:
        low = magnitudes.low[part]
        high = magnitudes.high[part]
        for j in range(out.size):
            out[j] = min(max(excess[j], low[j]), high[j])
    else:
        for j in range(out.size):
            out[j] = max(excess[j], 0.0)


@njit(entry=True)
def cut_back(magnitudes: Magnitudes, out: Buffer) -> None:
    """Set `out` to |x|."""
    _cut_back(magnitudes, slice(0, out.size), out)


@njit(entry=True, fastmath=True)
def signs(target: Vector, sides: Vector, excess: Vector, x: Vector, out: Buffer) -> None:
    """Set `out` to the slopes of |x|. Where x is 0, they balance the pull of the target."""
    for j in range(x.size):
        pull = sides[j] * target[j]
        threshold = pull - excess[j]
        is_held = (x[j] == 0.0) & (pull < threshold)
        out[j] = sides[j] * (pull / threshold if is_held else 1.0)


@by_blocks
@njit(fastmath=True)
def _dense_pass(
    k: int,
    count: int,
    A: Table,
    rows: Indices,
    weighted: Indices,
    weights: Vector,
    magnitudes: Magnitudes,
    partial: Scratch,
    out: Buffer,
) -> None:
    """Each block of A is used twice while it is in the cache."""
    add_block(k, count, A, LINEAR, weighted, weights, magnitudes.excess)
    _cut_back(magnitudes, block_of(k, count, out.size), out)
    sums_block(k, count, A, LINEAR, partial, rows, out, 1.0)


@njit(entry=True)
def threshold_by_dense_rows(
    team: Team,
    A: Table,
    rows: Indices,
    weighted: Indices,
    weights: Vector,
    magnitudes: Magnitudes,
    partial: Scratch,
    out: Buffer,
    sums: Buffer,
) -> None:
    """Add Σ weights[i]·(row i) over `weighted` to the excess, and set `out` to |x|.

    Then set sums[i] to (row i)·|x|, for each i in `rows`.
    """
    work = (rows.size + 2) * out.size
    _dense_pass(team, len(partial), work, A, rows, weighted, weights, magnitudes, partial, out)
    for i in range(rows.size):
        sums[rows[i]] = add_up(partial, i)


@njit(fastmath=True)
def _row_sum(magnitudes: Magnitudes, a: Floats, t: float) -> tuple[float, float]:
    """Return a·|x| if the row's multiplier rises by t, and the rate at which that then falls."""
    excess, low, high = magnitudes
    total = rate = 0.0
    if low.size:
        for j in range(a.size):
            left = excess[j] - t * a[j]
            total += a[j] * min(max(left, low[j]), high[j])
            rate += a[j] * a[j] * ((low[j] < left) & (left <= high[j]))
    else:
        for j in range(a.size):
            left = excess[j] - t * a[j]
            total += a[j] * max(left, 0.0)
            rate += a[j] * a[j] * (left > 0.0)
    return total, rate


@njit(entry=True)
def best_multiplier(
    magnitudes: Magnitudes, a: Vector, norm: float, level: float, first: float
) -> float:
    """Return the multiplier of a·|x| ≤ level, given the magnitudes at the multiplier `first`.

    The row's sum is piecewise linear in it. Newton's method has arrived once a step leaves the
    rate as it was.
    """
    now = first
    total, rate = _row_sum(magnitudes, a, 0.0)
    too_small = -1.0
    too_large = math.inf
    for _ in range(_MOST_TRIES):
        miss = total - level
        if miss > 0.0:
            too_small = now
        else:
            too_large = now
        if rate > 0.0:
            later = max(now + miss / rate, 0.0)
        else:  # Every coordinate is held by 0 or by a bound.
            later = 2.0 * now + miss / norm / norm if miss > 0.0 else 0.0
        if later == now or miss == 0.0:
            break
        is_newton_step = too_small < later < too_large
        now = later if is_newton_step else (too_small + too_large) / 2
        earlier_rate = rate
        total, rate = _row_sum(magnitudes, a, now - first)
        if is_newton_step and rate == earlier_rate and rate > 0.0:
            break
    return now


@njit
def _gather(source: Floats, columns: Ints, out: Floats) -> None:
    for p in range(columns.size):
        out[p] = source[columns[p]]


@njit(entry=True)
def ascend(
    rows: Compressed,
    levels: Vector,
    norms: Vector,
    multipliers: Buffer,
    magnitudes: Magnitudes,
    own: Magnitudes,
) -> None:
    """Give each row in turn the multiplier that is best with the others fixed (Hildreth, 1957).

    `own` has room for the coordinates of the longest row. Multipliers that start at 0 can only
    rise, so such a sweep meets every row.
    """
    for i in range(levels.size):
        columns, a = line(rows, i)
        _gather(magnitudes.excess, columns, own.excess)
        if own.low.size:
            _gather(magnitudes.low, columns, own.low)
            _gather(magnitudes.high, columns, own.high)
        best = best_multiplier(own, a, norms[i], levels[i], multipliers[i])
        rise = best - multipliers[i]
        multipliers[i] = best
        if rise != 0.0:
            for p in range(a.size):
                magnitudes.excess[columns[p]] = own.excess[p] - rise * a[p]
