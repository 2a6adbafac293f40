"""A quadratic program with bounds below, by active sets on a Cholesky factor that is updated.

It starts from the variables that are off their bounds, so a problem like the last one takes few
pivots, each of O(m²).
"""

import math

from ..linalg.vectors import max_norm
from ..runtime.blocks import SLICE_WORK
from ..runtime.hints import Buffer, Floats, IndexBuffer, Ints, Record, Scratch, Table, Vector
from ..runtime.jit import njit
from .triangular import dot_up_to, remove_row, solve_transposed, subtract

SOLVED, PAUSED, INDEFINITE = 0, 1, 2

_TOLERANCE = 1e-11  # A slope below this share of the largest one at the start counts as 0.
_PIVOTS_A_VARIABLE = 20  # The method stops after this many pivots for each variable.


class Pivoting(Record):
    """How far a call that paused had come."""

    seen: int  # The number of variables looked at so far. Those off their bounds are in the factor.
    size: int  # The number of rows in the factor.
    pivots: int
    tolerance: float  # A slope below this counts as 0.


@njit
def _append(H: Floats, L: Floats, free: Ints, size: int, i: int, damping: float) -> bool:
    """Add variable i, and return whether rounding has swamped its pivot."""
    row = L[size]
    free[size] = i
    for k in range(size):
        row[k] = (H[i, free[k]] - dot_up_to(L[k], row, k)) / L[k, k]
    pivot = H[i, i] - dot_up_to(row, row, size)
    row[size] = math.sqrt(abs(pivot))
    return pivot < damping / 2


@njit
def _solve(L: Floats, free: Ints, size: int, slope: Floats, out: Floats) -> None:
    # Leading zero slopes are skipped. After the first pivot, only the newest variable has a slope.
    level = True
    for k in range(size):
        level &= slope[free[k]] == 0.0
        out[k] = 0.0 if level else (slope[free[k]] - dot_up_to(L[k], out, k)) / L[k, k]
    solve_transposed(L, size, out, out)


@njit(entry=True)
def maximise(
    H: Table,
    damping: float,
    room: Vector,
    slope: Buffer,
    d: Buffer,
    work: Scratch,
    free: IndexBuffer,
    now: Pivoting,
) -> int:
    """Move d from 0 to the maximiser of slope·d − ½·dᵀHd over d ≥ −room. `slope` is spoilt.

    H should have no eigenvalue under `damping`: it is INDEFINITE if rounding makes it seem
    to. `work` has five rows more than H. After a slice of work it is PAUSED: call it again.
    """
    m = d.size
    size = now.size
    spent = 0
    if not now.seen:
        now.tolerance = _TOLERANCE * max_norm(slope)
    L = work[:m]
    stride = work[m]
    cosines = work[m + 1]
    sines = work[m + 2]
    priced = work[m + 3]  # This is the d for which `slope` was last computed.
    ahead = work[m + 4]  # These are the free variables' slopes at the current d.
    for i in range(now.seen, m):
        if spent > SLICE_WORK:
            now.seen = i
            now.size = size
            return PAUSED
        priced[i] = 0.0
        ahead[i] = slope[i]
        if room[i] > 0:
            if _append(H, L, free, size, i, damping):
                return INDEFINITE
            spent += size * size
            size += 1
    for pivot in range(now.pivots, _PIVOTS_A_VARIABLE * m):
        if spent > SLICE_WORK:
            now.seen = m
            now.size = size
            now.pivots = pivot
            return PAUSED
        spent += m * size
        _solve(L, free, size, ahead, stride)
        t = 1.0
        blocked = -1
        for k in range(size):
            left = room[free[k]] + d[free[k]]
            if t * stride[k] < -left:
                t = max(left, 0.0) / -stride[k]
                blocked = k
        for k in range(size):
            d[free[k]] += t * stride[k]
            ahead[free[k]] *= 1.0 - t
        if blocked >= 0:
            gone = free[blocked]
            d[gone] = -room[gone]
            remove_row(L, free, size, blocked, cosines, sines)
            size -= 1
            if t == 0 and blocked == size and priced[gone] == d[gone]:
                # The variable had only just entered, on a slope that was rounding.
                slope[gone] = 0.0
            continue
        for i in range(m):
            if d[i] != priced[i]:
                subtract(d[i] - priced[i], H[i], slope, m)
                priced[i] = d[i]
        for k in range(size):
            slope[free[k]] = 0.0
        steepest = 0
        for i in range(m):
            steepest = i if slope[i] > slope[steepest] else steepest
        if slope[steepest] <= now.tolerance:
            break
        ahead[steepest] = slope[steepest]
        if _append(H, L, free, size, steepest, damping):
            return INDEFINITE
        size += 1
    return SOLVED
