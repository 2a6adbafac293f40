"""Passes over a compressed sparse matrix."""

from typing import NamedTuple

from ..runtime.blocks import Sums, block_count, block_of, sweep
from ..runtime.hints import Buffer, Floats, Indices, Ints, ShortIndices, Vector
from ..runtime.jit import inline, kernel, vectorised
from ..runtime.linker import separate
from ..runtime.pool import Team


class Compressed(NamedTuple):
    """Rows or columns, sorted and with no duplicates. Indices are unsigned, so none wraps round."""

    start: Indices
    indices: ShortIndices
    data: Vector


@inline
def line(matrix: Compressed, i: int) -> tuple[Ints, Floats]:
    """Return the indices and entries of row, or column, i."""
    part = slice(matrix.start[i], matrix.start[i + 1])
    return matrix.indices[part], matrix.data[part]


@inline
def line_sum(absolute: bool, index: Ints, data: Floats, v: Floats) -> float:
    total = 0.0
    for p in range(index.size):
        total += data[p] * (abs(v[index[p]]) if absolute else v[index[p]])
    return total


@vectorised
def _product_block(
    k: int,
    count: int,
    start: Indices,
    index: ShortIndices,
    data: Vector,
    v: Vector,
    out: Buffer,
) -> Sums:
    share = block_of(k, count, out.size)
    for i in range(share.start, share.stop):
        part = slice(start[i], start[i + 1])
        out[i] = line_sum(False, index[part], data[part], v)
    return 0.0, 0.0, 0.0


_product_pass = sweep(_product_block)


@separate
def product(team: Team, rows: Compressed, v: Vector, out: Buffer) -> None:
    """Set `out` to A·v."""
    work = 4 * rows.data.size + out.size
    _product_pass(team, block_count(work), work, rows.start, rows.indices, rows.data, v, out)


@kernel
def combine(rows: Compressed, which: Indices, weights: Vector, out: Buffer) -> None:
    """Add Σ weights[i]·(row i) over `which` to `out`."""
    for k in range(which.size):
        index, data = line(rows, which[k])
        for p in range(index.size):
            out[index[p]] += weights[which[k]] * data[p]
