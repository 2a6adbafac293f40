"""How the rows of a dense matrix relate to its longest ones, so that few need be read.

With A ≥ 0, a row that lies under another entry by entry, with no smaller b, never exceeds it on
|x| and is dropped. And any row is a multiple of the longest plus a remainder, so its product with
x is at most that multiple of the longest's, plus ‖remainder‖·‖x‖.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.matrix import LINEAR, Matrix, make_matrix, row_sums
from ..linalg.tiles import SHORT_ROW, suits_tiles
from ..runtime.blocks import block_of, by_blocks
from ..runtime.hints import Buffer, Floats, IndexBuffer, Indices, Ints, Scratch, Table, indices
from ..runtime.jit import njit
from ..runtime.pool import Team

# This many columns are compared first, since unrelated rows already differ there.
_FIRST_COLUMNS = 32
# At most this many rows are tried as dominating rows, so the search is never quadratic.
_MOST_CANDIDATES = 8
_MOST_MISSES = 2  # The search ends after this many candidates that dominate no row.


class Dominance(NamedTuple):
    """The rows that can win. Kept row i is within remainder[i] of multiple[i] times row `top`."""

    kept: IndexBuffer
    top: int  # The index of the longest row, or −1 if the rows were not compared.
    multiple: Buffer
    remainder: Buffer


@njit(fastmath=True)
def _count_above(a: Floats, top: Floats) -> int:
    count = 0
    for j in range(a.size):
        count += a[j] > top[j]
    return count


@by_blocks
@njit(fastmath=True)
def _above_pass(
    k: int, count: int, entries: Table, partial: Scratch, rows: Indices, top: int
) -> None:
    part = block_of(k, count, entries.shape[1])
    dominating = entries[top, part]
    for i in range(rows.size):
        a = entries[rows[i], part]
        early = _count_above(a[:_FIRST_COLUMNS], dominating[:_FIRST_COLUMNS])
        partial[k, i] = early or _count_above(a, dominating)


@njit(entry=True)
def _mark_above(team: Team, matrix: Matrix, rows: Indices, top: int) -> None:
    """Make column i of `matrix.partial` zero if, and only if, row rows[i] lies under row `top`."""
    entries = matrix.entries.double
    partial = matrix.partial
    _above_pass(team, len(partial), rows.size * entries.shape[1], entries, partial, rows, top)


def _undominated(team: Team, matrix: Matrix, b: Floats, rows: Ints) -> Ints:
    """Drop dominated `rows`. They come longest first: only a row as long can dominate another."""
    tops: list[int] = []
    misses = 0
    while rows.size > 1 and len(tops) < _MOST_CANDIDATES and misses < _MOST_MISSES:
        top = int(rows[0])
        rows = rows[1:]
        tops.append(top)
        lower = b[rows] >= b[top]
        _mark_above(team, matrix, rows[lower], top)
        lower[lower] = ~matrix.partial[:, : np.count_nonzero(lower)].any(axis=0)
        rows = rows[~lower]
        misses += not lower.any()
    return np.sort(np.concatenate([np.array(tops, np.int64), rows]))


def no_dominance(count: int) -> Dominance:
    """Return the value that keeps all of `count` rows, and claims nothing of them."""
    zeros = np.zeros(count)
    return Dominance(indices(count), -1, zeros, zeros)


def find_dominance(
    team: Team, absolute: bool, entries: Floats, b: Floats, norms: Floats
) -> Dominance:
    # With so many short rows, the search would take longer than many passes.
    if suits_tiles(entries, math.inf, SHORT_ROW):
        return no_dominance(b.size)
    matrix = make_matrix(entries)
    kept = indices(b.size)
    along = np.zeros(b.size)
    order = np.lexsort((b, -norms))
    if absolute:
        kept = _undominated(team, matrix, b, order)
    top = int(order[0])
    if kept.size > 1:
        row_sums(team, LINEAR, matrix, kept, entries[top], 1.0, along)
    along /= norms[top] or 1.0
    # The factor keeps the remainder an upper bound despite rounding.
    remainder = np.sqrt(norms**2 * (1 + 1e-12) - np.minimum(along**2, norms**2))
    return Dominance(kept, top, along / (norms[top] or 1.0), remainder)
