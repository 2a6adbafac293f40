"""Proved upper bounds on the products of dense rows with x, from a quarter of the bytes.

In each block of L columns a row is a = s·(q + e) and x is t·(y + d), with 16-bit integers q and y,
and no entry of e or d over ½. So a·x is within r = ½·s·(‖x‖₁ + t·‖q‖₁) of s·t·(q·y).

The products q·y are exact, two at a time, in 32-bit integers. Adding those L/2 pairs in float32, in
any order, errs by at most γ·Σ|q·y|, where γ = k/(1 − k) and k = 2⁻²⁴·L/2 (Higham, "Accuracy and
Stability of Numerical Algorithms", section 3.1). As s·t·Σ|q·y| ≤ Σ|a·x| + r, the blocks give

    a·x ≤ Σ (s·t·(the float32 sum) + (1 + γ)·r) + γ·Σ|a·x|.

The last sum is at most ‖a‖·‖x‖, and in a·|x| with a ≥ 0 it is the product itself. A further r/50
covers all the rounding in float64: also that of the exact reading which the bound stands in for.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..linalg.matrix import add_up, tile, tile_count
from ..linalg.vectors import TINY_SQUARE, aligned, from_bits, magnitude_bits, max_norm
from ..runtime.blocks import block_count, by_blocks
from ..runtime.hints import Buffer, Floats, Indices, Ints, Scratch, Table, Vector, array_of
from ..runtime.jit import njit
from ..runtime.pool import Team

Shorts: TypeAlias = NDArray[np.int16]

_LEVELS = 32767
# The scales s and t are at least this, so that their inverses and product do not overflow.
_LEAST = 1e-150


class Int16Copy(NamedTuple):
    # The rounded entries, by block, row and column within the block.
    q: Annotated[Shorts, array_of(np.int16, 3)]
    s: Scratch  # The scale of each row in each block.
    q_norms: Scratch  # ‖q‖₁ of each row in each block.
    y: Annotated[Shorts, array_of(np.int16, 2)]  # One rounded block of x for each thread.
    squares: Buffer  # ‖v‖² in each block.


@njit
def _longest(blocks: Floats, n: int) -> int:
    """Return a bound on L, which is a whole number of cache lines."""
    return (n // max(len(blocks), 1) + 40) & ~31


def _shorts(*shape: int) -> Shorts:
    return aligned(math.prod(shape) // 4).view(np.int16).reshape(shape)


def make_int16_copy(threads: int, m: int, n: int) -> Int16Copy:
    """Reserve the memory, which costs nothing until `quantise` writes to it."""
    s, q_norms = np.empty((2, block_count(n), m))
    length = _longest(s, n)
    threads = min(threads, tile_count(s, m, n))
    return Int16Copy(
        _shorts(*s.shape, length), s, q_norms, _shorts(threads, length), np.empty(len(s))
    )


@njit(fastmath=True)
def _round(a: Floats, factor: float, q: Shorts) -> float:
    """Set q to the integers nearest to factor·a, and return ‖q‖₁."""
    total = 0.0
    for j in range(a.size):
        nearest = np.rint(factor * a[j])
        q[j] = np.int32(nearest)
        total += abs(nearest)
    return total


@by_blocks
@njit
def _quantise_pass(
    k: int, count: int, entries: Table, int16_copy: Int16Copy, rows: Indices
) -> None:
    block, part, share = tile(k, count, int16_copy.s, rows.size, entries.shape[1])
    for i in rows[share]:
        s = int16_copy.s[block, i] = max(max_norm(entries[i, part]) / _LEVELS, _LEAST)
        int16_copy.q_norms[block, i] = _round(entries[i, part], 1 / s, int16_copy.q[block, i])


@njit(fastmath=True)
def _three_norms(v: Floats) -> tuple[float, float, float]:
    """Return ‖v‖₁, ‖v‖₂² and ‖v‖∞."""
    total = 0.0
    square = 0.0
    bits = 0
    for j in range(v.size):
        total += abs(v[j])
        square += v[j] * v[j]
        bits = max(bits, magnitude_bits(v[j]))
    return total, square, from_bits(bits)


@njit
def _narrow(absolute: bool, v: Floats, factor: float, y: Shorts) -> None:
    """Set y to the integers nearest to factor·v or factor·|v|, with a 0 to fill the last pair."""
    y[(v.size - 1) | 1] = 0
    for j in range(v.size):
        y[j] = np.int32(np.rint(factor * (abs(v[j]) if absolute else v[j])))


@njit
def _pair(q: Any, y: Any, j: int) -> np.float32:
    """Return the sum of two products. In 32 bits, one instruction does many such pairs."""
    first = np.int32(np.int32(q[2 * j]) * np.int32(y[2 * j]))
    second = np.int32(np.int32(q[2 * j + 1]) * np.int32(y[2 * j + 1]))
    return np.float32(np.int32(first + second))


@njit(fastmath=True)
def _products(q: Shorts, rows: Ints, y: Shorts, pairs: int, out: Floats) -> None:
    """Set `out` to the rows' products with y.

    Four rows share each load of y. They lie a quarter of the rows apart, so that each is read as a
    long stream.
    """
    quarter = (rows.size + 3) // 4
    last = rows.size - 1
    for i in range(quarter):
        second = min(i + quarter, last)
        third = min(i + 2 * quarter, last)
        fourth = min(i + 3 * quarter, last)
        a = q[rows[i]]
        b = q[rows[second]]
        c = q[rows[third]]
        d = q[rows[fourth]]
        sum_a = sum_b = sum_c = sum_d = np.float32(0)
        for j in range(pairs):
            sum_a += _pair(a, y, j)
            sum_b += _pair(b, y, j)
            sum_c += _pair(c, y, j)
            sum_d += _pair(d, y, j)
        out[i] = sum_a
        out[second] = sum_b
        out[third] = sum_c
        out[fourth] = sum_d


@by_blocks
@njit
def _bounds_pass(
    thread: int,
    threads: int,
    absolute: bool,
    int16_copy: Int16Copy,
    partial: Scratch,
    rows: Indices,
    v: Vector,
    scale: float,
    margin: float,
) -> None:
    """Compute the bounds of one thread's tiles. The result does not depend on the thread."""
    count = tile_count(partial, rows.size, v.size)
    y = int16_copy.y[thread]
    for k in range(thread * count // threads, (thread + 1) * count // threads):
        block, part, share = tile(k, count, partial, rows.size, v.size)
        piece = v[part]
        own = rows[share]
        out = partial[block, share]
        total, square, largest = _three_norms(piece)
        if share.start == 0:
            int16_copy.squares[block] = square
        t = max(scale * largest / _LEVELS, _LEAST)
        _narrow(absolute, piece, scale / t, y)
        _products(int16_copy.q[block], own, y, (piece.size + 1) // 2, out)
        for i in range(own.size):
            s = int16_copy.s[block, own[i]]
            q_norm = int16_copy.q_norms[block, own[i]]
            out[i] = s * (t * out[i] + margin * (scale * total + t * q_norm))


@njit(inline=False)
def quantise(team: Team, entries: Table, int16_copy: Int16Copy, rows: Indices) -> None:
    m = rows.size
    n = entries.shape[1]
    _quantise_pass(team, tile_count(int16_copy.s, m, n), 2 * m * n, entries, int16_copy, rows)


@njit(inline=False)
def tighten_bounds(
    team: Team,
    absolute: bool,
    int16_copy: Int16Copy,
    partial: Scratch,
    norms: Vector,
    rows: Indices,
    v: Vector,
    scale: float,
    bounds: Buffer,
) -> None:
    """For each i in `rows`, lower bounds[i] to a bound on a_i·x or a_i·|x|, at x = scale·v."""
    m = rows.size
    n = v.size
    # This is under ½ for any n that fits in memory.
    roundings = _longest(partial, n) // 2 * 2.0**-24
    gamma = roundings / (1 - roundings)
    margin = (1 + gamma + 1 / 50) / 2
    _bounds_pass(
        team, len(int16_copy.y), m * n // 3, absolute, int16_copy, partial, rows, v, scale, margin
    )
    size = scale * math.sqrt(int16_copy.squares.sum() + TINY_SQUARE)
    for i in range(m):
        total = add_up(partial, i)
        bound = total / (1 - gamma) if absolute else total + gamma * norms[rows[i]] * size
        bounds[rows[i]] = min(bounds[rows[i]], bound)
