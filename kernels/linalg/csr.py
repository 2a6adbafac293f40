"""Passes over a compressed sparse matrix."""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.blocks import block_count, block_of, by_blocks
from ..runtime.hints import (
    Buffer,
    Floats,
    IndexBuffer,
    Indices,
    Ints,
    ShortIndexBuffer,
    ShortIndices,
    Vector,
)
from ..runtime.jit import njit
from ..runtime.pool import Team

# In one running sum the roundings of equal terms pile up, so longer lines are added by strips.
LONG_LINE = 256
_STRIP = 64


class Compressed(NamedTuple):
    """Rows or columns, sorted and with no duplicates. Indices are unsigned, so none wraps round."""

    start: Indices
    indices: ShortIndices
    data: Vector


@njit
def line(matrix: Any, i: int) -> tuple[Ints, Floats]:
    """Return the indices and entries of row, or column, i."""
    part = slice(matrix.start[i], matrix.start[i + 1])
    return matrix.indices[part], matrix.data[part]


@njit
def _strip_sum(absolute: bool, index: Ints, data: Floats, v: Floats) -> float:
    total = other = 0.0  # Two alternating sums keep a long row from waiting for each addition.
    for p in range(index.size):
        total, other = other + data[p] * (abs(v[index[p]]) if absolute else v[index[p]]), total
    return total + other


@njit(inline=False)
def long_line_sum(absolute: bool, index: ShortIndices, data: Vector, v: Vector) -> float:
    """Add by strips, and keep what each addition of a strip rounds off (Kahan)."""
    total = lost = 0.0
    for first in range(0, index.size, _STRIP):
        strip = slice(first, first + _STRIP)
        term = _strip_sum(absolute, index[strip], data[strip], v) + lost
        lost = term - ((total + term) - total)
        total += term
    return total


@njit
def line_sum(absolute: bool, index: Ints, data: Floats, v: Floats) -> float:
    if index.size > LONG_LINE:
        return long_line_sum(absolute, index, data, v)
    return _strip_sum(absolute, index, data, v)


@by_blocks
@njit
def _product_pass(
    k: int,
    count: int,
    start: Indices,
    index: ShortIndices,
    data: Vector,
    v: Vector,
    out: Buffer,
) -> None:
    share = block_of(k, count, out.size)
    ends = start[share.start + 1 : share.stop + 1]
    out = out[share]
    p = np.uint64(start[share.start])
    for i in range(out.size):  # One running unsigned index is far faster than a slice for each row.
        total = 0.0
        end = np.uint64(ends[i])
        if end - p > LONG_LINE:
            total = long_line_sum(False, index[p:end], data[p:end], v)
            p = end
        while p < end:
            total += data[p] * v[index[p]]
            p += np.uint64(1)
        out[i] = total


@njit(inline=False)
def product(team: Team, rows: Compressed, v: Vector, out: Buffer) -> None:
    """Set `out` to A·v."""
    work = 4 * rows.data.size + out.size
    _product_pass(team, block_count(work), work, rows.start, rows.indices, rows.data, v, out)


@njit(entry=True)
def combine(rows: Compressed, which: Indices, weights: Vector, out: Buffer) -> None:
    """Add Σ weights[i]·(row i) over `which` to `out`."""
    for k in range(which.size):
        index, data = line(rows, which[k])
        for p in range(index.size):
            out[index[p]] += weights[which[k]] * data[p]


@by_blocks
@njit(fastmath=True)
def _maxima_pass(
    k: int, count: int, rows: Compressed, low: Vector, high: Vector, out: Buffer, squares: Buffer
) -> None:
    share = block_of(k, count, out.size)
    for i in range(share.start, share.stop):
        index, data = line(rows, i)
        total = 0.0
        square = 0.0
        for p in range(index.size):
            corner = high[index[p]] if data[p] > 0.0 else low[index[p]]
            total += data[p] * corner
            square += corner * corner
        out[i] = total
        squares[i] = square


@njit(entry=True)
def box_maxima(
    team: Team, rows: Compressed, low: Vector, high: Vector, out: Buffer, squares: Buffer
) -> None:
    """Find each row's maximum over a box, and that corner's squared norm on the row's columns."""
    work = 4 * rows.data.size + out.size
    _maxima_pass(team, block_count(work), work, rows, low, high, out, squares)


@njit(inline=False)
def transpose(rows: Compressed, start: IndexBuffer, index: ShortIndexBuffer, data: Buffer) -> None:
    """Write the columns. `start` has a spare entry at its end."""
    for j in range(start.size):
        start[j] = 0
    for j in rows.indices:
        start[np.int64(j) + 2] += 1
    for j in range(2, start.size):
        start[j] += start[j - 1]
    for i in range(rows.start.size - 1):
        for p in range(rows.start[i], rows.start[i + 1]):
            after = np.int64(rows.indices[p]) + 1
            index[start[after]] = i
            data[start[after]] = rows.data[p]
            start[after] += 1


@njit
def line_square(data: Floats) -> float:
    total = 0.0
    for a in data:
        total += a * a
    return total


@njit(entry=True)
def squares(start: Indices, data: Vector, out: Buffer) -> None:
    """Set `out` to each row's sum of squares."""
    for i in range(out.size):
        out[i] = line_square(data[start[i] : start[i + 1]])


@njit(entry=True)
def sort_lines(
    start: Indices,
    indices: ShortIndices,
    entries: Vector,
    index_out: ShortIndexBuffer,
    data_out: Buffer,
) -> None:
    """Copy each line in the order of its indices, which may be in any order and may repeat.

    An entry's place is the count of those that go before it. That is quadratic, but has no branch
    to mispredict, which makes it fast on short lines.
    """
    for i in range(start.size - 1):
        index = indices[start[i] : start[i + 1]]
        data = entries[start[i] : start[i + 1]]
        for p in range(index.size):
            place = start[i]
            for q in range(index.size):
                place += index[q] < index[p] + (q < p)
            index_out[place] = index[p]
            data_out[place] = data[p]
