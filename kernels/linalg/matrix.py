"""The two passes over a dense matrix: a sum along each row, and a combination of the rows."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..runtime.blocks import BLOCK, EitherTable, Sums, block_count, block_of, by_blocks
from ..runtime.hints import Buffer, Entries, Floats, Indices, Scratch, Vector, as_entries
from ..runtime.jit import njit
from ..runtime.pool import MOST_BLOCKS, Team

Kind: TypeAlias = np.int64

# A kind names the term that is summed along a row a. It is not a plain int, because Numba would
# compile a kernel anew for each of those.
LINEAR = Kind(0)  # The term is a·x.
ABSOLUTE = Kind(1)  # The term is a·|x|.
DISTANCE = Kind(2)  # The term is (x − a)².
SQUARE = Kind(3)  # The term is a².
POSITIVE_SQUARE = Kind(4)  # The term is a², or infinity if a < 0.


class Matrix(NamedTuple):
    entries: Entries
    partial: Scratch  # Each block of columns leaves its share of each row's sum here.


def make_matrix(entries: Floats) -> Matrix:
    m, n = entries.shape
    return Matrix(as_entries(entries), np.empty((block_count(n), m)))


@njit
def tile_count(partial: Floats, m: int, n: int) -> int:
    """Return the number of tiles: blocks of columns, split by rows if the blocks are few."""
    blocks = len(partial)
    if m < 64:
        return blocks
    return blocks * max(1, min(m * n // (blocks * 8 * BLOCK), m // 32, MOST_BLOCKS // blocks))


@njit
def tile(k: int, count: int, partial: Floats, m: int, n: int) -> tuple[int, slice, slice]:
    """Return tile k's block, its columns and its rows."""
    blocks = len(partial)
    if count == blocks:
        return k, block_of(k, count, n), slice(0, m)
    groups = count // blocks
    return k // groups, block_of(k // groups, blocks, n), block_of(k % groups, groups, m)


@njit
def add_up(partial: Floats, i: int) -> float:
    total = 0.0
    for block in range(len(partial)):
        total += partial[block, i]
    return total


@njit(fastmath=True)
def term(kind: Kind, a: float, x: float) -> float:
    if kind == LINEAR:
        return a * x
    if kind == ABSOLUTE:
        return a * abs(x)
    if kind == DISTANCE:
        return (x - a) * (x - a)
    return math.inf if kind == POSITIVE_SQUARE and a < 0.0 else np.float64(a) * a


@njit(fastmath=True)
def sums_block(
    k: int,
    count: int,
    entries: EitherTable,
    kind: Kind,
    partial: Scratch,
    rows: Indices,
    v: Vector,
    scale: float,
) -> None:
    block, part, share = tile(k, count, partial, rows.size, v.size)
    v = v[part]
    rows = rows[share]
    out = partial[block, share]
    last = rows.size - 1
    # Four rows share each load of x, and the last row fills any empty place. They come from the
    # four quarters, so that short rows make four long streams, which the processor can prefetch.
    quarter = (last + 3) // 4
    for p in range(quarter):
        q = p + quarter
        r = min(q + quarter, last)
        s = min(r + quarter, last)
        a = entries[rows[p], part]
        b = entries[rows[q], part]
        c = entries[rows[r], part]
        d = entries[rows[s], part]

        def four_sums(kind: Kind) -> None:
            sum_a = sum_b = sum_c = sum_d = 0.0
            for j in range(v.size):
                x = scale * v[j]
                sum_a += term(kind, a[j], x)
                sum_b += term(kind, b[j], x)
                sum_c += term(kind, c[j], x)
                sum_d += term(kind, d[j], x)
            out[p] = sum_a
            out[q] = sum_b
            out[r] = sum_c
            out[s] = sum_d

        # Numba inlines each call, so each kind gets a loop with no branch. LLVM makes such loops
        # by itself only in some versions. Without them the pass takes three times as long, and
        # the sums of float32 rows differ in the last bit from those of their widened copy.
        if kind == LINEAR:
            four_sums(LINEAR)
        elif kind == ABSOLUTE:
            four_sums(ABSOLUTE)
        elif kind == DISTANCE:
            four_sums(DISTANCE)
        elif kind == SQUARE:
            four_sums(SQUARE)
        else:
            four_sums(POSITIVE_SQUARE)
    if last % 4 == 0:
        a = entries[rows[last], part]
        sum_a = 0.0
        for j in range(v.size):
            # Numba 0.61 vectorises this loop over float32 only if the entry is widened first.
            sum_a += term(kind, np.float64(a[j]), scale * v[j])
        out[last] = sum_a


_sums_pass = by_blocks(sums_block)


@njit(inline=False)
def row_sums(
    team: Team, kind: Kind, matrix: Matrix, rows: Indices, v: Vector, scale: float, out: Buffer
) -> None:
    """Set out[i], for each i in `rows`, to that row's sum of terms at x = scale·v."""
    partial = matrix.partial
    work = rows.size * v.size
    count = tile_count(partial, rows.size, v.size)
    _sums_pass(team, count, work, matrix.entries, kind, partial, rows, v, scale)
    for i in range(rows.size):
        out[rows[i]] = add_up(partial, i)


@by_blocks
@njit(fastmath=True)
def _differences_pass(
    k: int,
    count: int,
    entries: EitherTable,
    rows: Indices,
    weights: Vector,
    v: Vector,
    scale: float,
    out: Buffer,
) -> Sums:
    part = block_of(k, count, v.size)
    v = v[part]
    out = out[part]
    a = entries[rows[0], part]
    p = weights[rows[0]]
    for j in range(v.size):
        out[j] = p * (scale * v[j] - a[j])
    whole = 1 + ((rows.size - 1) & ~3)
    for i in range(1, whole, 4):
        a = entries[rows[i], part]
        b = entries[rows[i + 1], part]
        c = entries[rows[i + 2], part]
        d = entries[rows[i + 3], part]
        p = weights[rows[i]]
        q = weights[rows[i + 1]]
        r = weights[rows[i + 2]]
        s = weights[rows[i + 3]]
        for j in range(v.size):
            x = scale * v[j]
            out[j] += p * (x - a[j]) + q * (x - b[j]) + r * (x - c[j]) + s * (x - d[j])
    for i in range(whole, rows.size):
        a = entries[rows[i], part]
        p = weights[rows[i]]
        for j in range(v.size):
            out[j] += p * (scale * v[j] - a[j])
    square = 0.0
    for j in range(v.size):
        square += out[j] * out[j]
    return square, 0.0, 0.0


@njit(entry=True)
def weighted_differences(
    team: Team,
    entries: Entries,
    rows: Indices,
    weights: Vector,
    v: Vector,
    scale: float,
    out: Buffer,
) -> float:
    """Set `out` to Σ weights[i]·(x − row i) over `rows`, at x = scale·v, and return its norm.

    Differences come first: a cluster far from the origin keeps its digits.
    """
    n = v.size
    square, _, _ = _differences_pass(
        team, block_count(n), (rows.size + 1) * n, entries, rows, weights, v, scale, out
    )
    return math.sqrt(square)
