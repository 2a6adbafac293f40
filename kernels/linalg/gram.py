"""Work on all of a few long vectors at once, in one pass over them: products, and combinations.

The vectors may be rows of several arrays. A strip of each is copied to where it stays in cache.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.blocks import block_count, block_of, by_blocks
from ..runtime.dispatch import (
    Dispatched,
    Handle,
    Handles,
    generic,
    handle_array,
    implements,
    pin_in_place,
)
from ..runtime.hints import Floats, Indices, Mask, Scratch, SingleTable, Table, Vector, read_only
from ..runtime.jit import njit
from ..runtime.pool import Team

STRIP = 256  # A strip has this many columns.
# A pass has at most this many blocks, since each needs its own strip and matrix of products.
MOST_BLOCKS = 16

# These are the things that `combine` can do with combination r of the vectors.
STORE = 0  # Store it in out[r].
SQUARE = 1  # Add its squared norm on block k to out[k, r].
MAGNITUDE = 2  # Add its absolute values to out[0].


class Rows(NamedTuple):
    """Some rows of a matrix, as vectors."""

    entries: Table
    which: Indices
    are_points: bool  # Whether the origin is subtracted from each row.


class SingleRows(NamedTuple):
    entries: SingleTable
    which: Indices
    are_points: bool


class Strips(NamedTuple):
    parts: Handles  # Handles to the `Rows` that hold the vectors.
    origin: Vector
    skipped: Mask  # The columns that count as 0. It is empty if there are none.
    size: int  # The number of vectors, padded with zero vectors to a multiple of four.
    strips: Scratch  # Each block has `size` rows here, and one spare row.
    handle: Handle


@njit
def block_total(n: int) -> int:
    return min(block_count(n), MOST_BLOCKS)


def make_strips(parts: list[Handle], count: int, origin: Floats, skipped: Mask) -> Strips:
    """Return strips for `count` vectors in `parts`. The caller must keep `parts` alive."""
    size = count + -count % 4
    data = Strips(
        parts=handle_array(parts),
        origin=read_only(origin),
        skipped=skipped,
        size=size,
        strips=np.zeros((block_total(origin.size) * (size + 1), STRIP)),
        handle=Handle.zeros(),
    )
    pin_in_place(data)
    return data


@generic
def _copy(part: Dispatched, data: Strips, first: int, start: int, width: int) -> float:
    """Copy some columns to the strips' rows from `first` on, and return how many rows that took."""
    raise NotImplementedError


@implements(_copy, Rows)
@implements(_copy, SingleRows)
def _copy_rows(part: Rows, data: Strips, first: int, start: int, width: int) -> float:
    origin = data.origin[start : start + width]
    for i in range(part.which.size):
        vector = part.entries[part.which[i], start : start + width]
        out = data.strips[first + i]
        for j in range(width):
            out[j] = vector[j] - origin[j] if part.are_points else vector[j]
    return part.which.size


@njit
def _load(data: Strips, row: int, start: int, width: int) -> None:
    """Fill the strip that begins at `row` with these columns."""
    strip = data.strips[row : row + data.size]
    for p in range(data.parts.size):
        row += int(_copy(data.parts[p], data, row, start, width))
    if not data.skipped.size:
        return
    for j in range(width):
        if data.skipped[start + j]:
            for i in range(data.size):
                strip[i, j] = 0.0


@njit
def _add_four(out: Floats, at: int, a: float, b: float, c: float, d: float) -> None:
    out[at] += a
    out[at + 1] += b
    out[at + 2] += c
    out[at + 3] += d


@by_blocks
@njit(fastmath=True)
def _gram_pass(k: int, count: int, data: Strips, first: int, length: int, partial: Scratch) -> None:
    part = block_of(k, count, length)
    m = data.size
    out = partial[k]
    strip = data.strips[k * (m + 1) :]
    for start in range(part.start, part.stop, STRIP):
        width = min(STRIP, part.stop - start)
        _load(data, k * (m + 1), first + start, width)
        # Two rows are multiplied by four, so that each load serves several sums.
        for i in range(0, m, 2):
            p = strip[i]
            q = strip[i + 1]
            for h in range(0, i + 2, 4):
                a = strip[h]
                b = strip[h + 1]
                c = strip[h + 2]
                d = strip[h + 3]
                pa = pb = pc = pd = qa = qb = qc = qd = 0.0
                for j in range(width):
                    pa += p[j] * a[j]
                    pb += p[j] * b[j]
                    pc += p[j] * c[j]
                    pd += p[j] * d[j]
                    qa += q[j] * a[j]
                    qb += q[j] * b[j]
                    qc += q[j] * c[j]
                    qd += q[j] * d[j]
                at = i * m + h
                _add_four(out, at, pa, pb, pc, pd)
                _add_four(out, at + m, qa, qb, qc, qd)


@by_blocks
@njit(fastmath=True)
def _combine_pass(
    k: int,
    count: int,
    data: Strips,
    first: int,
    length: int,
    weights: Table,
    kind: int,
    out: Scratch,
) -> None:
    part = block_of(k, count, length)
    strip = data.strips[k * (data.size + 1) :]
    total = strip[data.size]
    for start in range(first + part.start, first + part.stop, STRIP):
        width = min(STRIP, first + part.stop - start)
        _load(data, k * (data.size + 1), start, width)
        for r, w in enumerate(weights):
            for j in range(width):
                total[j] = 0.0
            for i in range(0, data.size, 4):
                a, b, c, d = strip[i], strip[i + 1], strip[i + 2], strip[i + 3]
                p, q, s, t = w[i], w[i + 1], w[i + 2], w[i + 3]
                if not (p or q or s or t):
                    continue
                for j in range(width):
                    total[j] += p * a[j] + q * b[j] + s * c[j] + t * d[j]
            if kind == SQUARE:
                square = 0.0
                for j in range(width):
                    square += total[j] * total[j]
                out[k, r] += square
            else:
                into = out[r if kind == STORE else 0, start:]
                for j in range(width):
                    into[j] = total[j] if kind == STORE else into[j] + abs(total[j])


@njit(entry=True)
def add_products(team: Team, data: Strips, first: int, length: int, partial: Scratch) -> None:
    """Add the products over `length` columns to each block's flat matrix, under its diagonal."""
    work = data.size * length * (1 + data.size // 16)
    _gram_pass(team, block_total(data.origin.size), work, data, first, length, partial)


@njit(entry=True)
def combine(
    team: Team, data: Strips, first: int, length: int, weights: Table, kind: int, out: Scratch
) -> None:
    """Form a combination of the vectors for each row of `weights`, over `length` columns."""
    work = weights.size * length // 4
    _combine_pass(
        team, block_total(data.origin.size), work, data, first, length, weights, kind, out
    )
