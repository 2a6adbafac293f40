"""Which rows of a non-negative matrix lie under which others.

If a_i ≤ r·a_k entry by entry then a_i·|x| ≤ r·a_k·|x| everywhere, so row k's sum bounds row i's
without a look at it. With r ≤ 1 and b_i ≥ b_k, row i never exceeds row k at all.
"""

import math
from typing import NamedTuple

import numpy as np

from .blocks import Indices, Scratch, Sums, Table, Team, larger_size, span, sweep
from .jit import Floats, Ints, kernel, vectorised
from .matrix import Matrix, make_matrix

_GLANCE = 32  # columns that are compared first: unrelated rows part ways within them
_MOST_TOPS = 8  # rows tried as covers, so the search is never quadratic
_MOST_MISSES = 2  # of those, how many may cover nothing


class Cover(NamedTuple):
    """Row i is at most ratio[i] times row above[i]. Only the `kept` rows can exceed all others."""

    kept: Ints
    above: Ints
    ratio: Floats


@vectorised
def _largest_ratio(a: Floats, top: Floats) -> float:
    largest = 0.0
    for j in range(a.size):
        largest = larger_size(largest, a[j] / (top[j] if a[j] > 0.0 else 1.0))
    return largest


@vectorised
def _ratio_block(
    k: int, count: int, entries: Table, partial: Scratch, rows: Indices, top: int
) -> Sums:
    part = span(k, count, entries.shape[1])
    above = entries[top, part]
    for i in range(rows.size):
        a = entries[rows[i], part]
        ratio = _largest_ratio(a[:_GLANCE], above[:_GLANCE])
        partial[k, i] = math.inf if ratio > 1.0 else _largest_ratio(a, above)
    return 0.0, 0.0, 0.0


_ratio_pass = sweep(_ratio_block)


@kernel
def _ratios_under(team: Team, matrix: Matrix, rows: Ints, top: int, out: Floats) -> None:
    """Set out[i] to the least r with row rows[i] ≤ r·row top, or to any r > 1 if that exceeds 1."""
    entries, partial = matrix
    blocks = partial.shape[0]
    _ratio_pass(team, blocks, rows.size * entries.shape[1], entries, partial, rows, top)
    for i in range(rows.size):
        out[i] = 0.0
        for block in range(blocks):
            out[i] = max(out[i], partial[block, i])


def no_cover(m: int) -> Cover:
    return Cover(np.arange(m), np.full(m, -1), np.ones(m))


def find_cover(team: Team, entries: Floats, b: Floats, norms: Floats) -> Cover:
    """Try the longest rows as covers, since a row can lie only under one at least as long."""
    _, above, ratio = no_cover(b.size)
    matrix, kept = make_matrix(entries), np.ones(b.size, bool)
    rows, misses = np.lexsort((b, -norms)), 0
    for _ in range(_MOST_TOPS):
        if rows.size < 2 or misses == _MOST_MISSES:
            break
        top, rows = int(rows[0]), rows[1:]
        found = np.empty(rows.size)
        _ratios_under(team, matrix, rows, top, found)
        under = found <= 1.0
        covered, rows = rows[under], rows[~under]
        above[covered], kept[covered] = top, b[covered] < b[top]
        ratio[covered] = found[under] * (1.0 + 1e-12)  # rounding must not hide a tie
        misses += covered.size == 0
    return Cover(np.flatnonzero(kept), above, ratio)
