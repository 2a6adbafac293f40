"""Proved ceilings on the products of dense rows with x, from a quarter of the bytes.

In each block of L columns a row is a = s·(q + e), with 16-bit integers q and |e| ≤ ½, and x is t·y
with t ≥ ‖x‖₁. Rounding y to float32, multiplying, and adding in any order errs by at most
γ·Σ|q·y|, where γ = (L + 2)·2⁻²⁴/(1 − (L + 2)·2⁻²⁴) (Higham, "Accuracy and Stability of Numerical
Algorithms", section 3.1). Since s·t·Σ|q·y| ≤ Σ|a·x| + ½·s·t, summing over the blocks gives

    a·x ≤ Σ s·t·(the float32 sum + ½·(1 + γ)) + γ·‖a‖·‖x‖.

A further s·t/100 covers underflow in float32, and all the rounding in float64: also that of the
exact reading which the ceiling stands in for.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..runtime.blocks import Sums, block_count, sweep
from ..runtime.hints import Buffer, Floats, Indices, Scratch, Table, Vector, array_of
from ..runtime.jit import inline, vectorised
from ..runtime.linker import separate
from ..runtime.pool import Team
from .matrix import add_up, tile, tile_count
from .vectors import TINY_SQUARE, aligned, max_norm

Quantised: TypeAlias = Annotated[NDArray[Any], array_of(np.int16, 3)]
Singles: TypeAlias = Annotated[NDArray[Any], array_of(np.float32, 2)]

_LEVELS = 32767
_LEAST = 1e-150  # for s and t: their inverses and their product are ordinary numbers


class Coarse(NamedTuple):
    q: Quantised  # for each block, row and column in the block: a thread reads one stream
    s: Scratch  # for each block and row
    y: Singles  # for each tile


@inline
def _longest(blocks: Floats, n: int) -> int:
    """Return a bound on L, which is a whole number of cache lines."""
    return (n // max(len(blocks), 1) + 40) & ~31


def make_coarse(m: int, n: int) -> Coarse:
    """Reserve the memory, which costs nothing until `quantise` writes to it."""
    s = np.empty((block_count(n), m))
    length = _longest(s, n)
    q = aligned(s.size * length // 4).view(np.int16).reshape(*s.shape, length)
    return Coarse(q, s, np.empty((tile_count(s, m, n), length), np.float32))


@inline
def _quantise_block(k: int, count: int, entries: Table, coarse: Coarse, rows: Indices) -> Sums:
    block, part, share = tile(k, count, coarse.s, rows.size, entries.shape[1])
    for i in range(share.start, share.stop):
        a, q = entries[rows[i], part], coarse.q[block, rows[i]]
        s = coarse.s[block, rows[i]] = max(max_norm(a) / _LEVELS, _LEAST)
        for j in range(a.size):
            q[j] = np.int32(np.rint(a[j] * (1 / s)))
    return 0.0, 0.0, 0.0


@inline
def _narrow(absolute: bool, v: Floats, factor: float, y: Any) -> None:
    """Not `vectorised`, which would move the factor's division into the loop."""
    for j in range(v.size):
        y[j] = factor * (abs(v[j]) if absolute else v[j])


@vectorised
def _ceiling_block(
    k: int,
    count: int,
    absolute: bool,
    coarse: Coarse,
    partial: Scratch,
    rows: Indices,
    v: Vector,
    scale: float,
    margin: float,
) -> Sums:
    block, part, share = tile(k, count, partial, rows.size, v.size)
    v, rows, out = v[part], rows[share], partial[block, share]
    total = square = 0.0
    for j in range(v.size):
        total += abs(v[j])
        square += v[j] * v[j]
    t, last = max(scale * total, _LEAST), rows.size - 1
    y, q = coarse.y[k], coarse.q[block]
    _narrow(absolute, v, scale / t, y)
    for i in range(0, rows.size, 4):  # as in `row_sums`
        second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = q[rows[i]], q[rows[second]], q[rows[third]], q[rows[fourth]]
        sum_a = sum_b = sum_c = sum_d = np.float32(0)
        for j in range(v.size):
            sum_a += np.float32(a[j]) * y[j]
            sum_b += np.float32(b[j]) * y[j]
            sum_c += np.float32(c[j]) * y[j]
            sum_d += np.float32(d[j]) * y[j]
        out[i], out[second], out[third], out[fourth] = sum_a, sum_b, sum_c, sum_d
    for i in range(rows.size):
        out[i] = coarse.s[block, rows[i]] * t * (out[i] + margin)
    return square if share.start == 0 else 0.0, 0.0, 0.0


_quantise_pass, _ceiling_pass = sweep(_quantise_block), sweep(_ceiling_block)


@separate
def quantise(team: Team, entries: Table, coarse: Coarse, rows: Indices) -> None:
    m, n = rows.size, entries.shape[1]
    _quantise_pass(team, tile_count(coarse.s, m, n), 2 * m * n, entries, coarse, rows)


@separate
def lower_ceilings(
    team: Team,
    absolute: bool,
    coarse: Coarse,
    partial: Scratch,
    norms: Vector,
    rows: Indices,
    v: Vector,
    scale: float,
    ceiling: Buffer,
) -> None:
    """For each i in `rows`, lower ceiling[i] to a bound on a_i·x or a_i·|x|, at x = scale·v."""
    m, n = rows.size, v.size
    roundings = (_longest(partial, n) + 2) * 2.0**-24  # under 1, for any n that fits in memory
    gamma = roundings / (1 - roundings)
    count, margin = tile_count(partial, m, n), 0.5 * (1 + gamma) + 0.01
    square, _, _ = _ceiling_pass(
        team, count, m * n // 3, absolute, coarse, partial, rows, v, scale, margin
    )
    size = scale * math.sqrt(square + TINY_SQUARE)
    for i in range(m):
        bound = add_up(partial, i) + gamma * norms[rows[i]] * size
        ceiling[rows[i]] = min(ceiling[rows[i]], bound)
