"""Work on all of a few long vectors at once, in one pass over them: products, and combinations."""

from typing import NamedTuple

import numpy as np

from ..runtime.blocks import block_count, block_of, by_blocks
from ..runtime.hints import Buffer, Floats, Indices, Scratch, Table, Vector, indices, read_only
from ..runtime.jit import njit
from ..runtime.pool import Team

_STRIP = 256  # columns: a strip of all the vectors stays in cache while it is worked on
_MOST_BLOCKS = 16  # each has a strip of its own, and a matrix of products


class Strips(NamedTuple):
    """The points less the origin, and then the vectors."""

    points: Table
    origin: Vector
    vectors: Table
    rows: Indices  # all of them, and the last again to make a multiple of four
    strips: Scratch  # for each block, so many rows and one to spare


def _make_strips(
    vectors: Floats, points: Floats | None, origin: Floats | None
) -> tuple[Strips, int]:
    """Return the vectors as strips, and their number of blocks."""
    n = vectors.shape[1]
    points = vectors[:0] if points is None else points
    m = len(points) + len(vectors)
    blocks = min(block_count(n), _MOST_BLOCKS)
    rows = np.minimum(indices(-(-m // 4) * 4), m - 1)
    strips = Strips(
        points=read_only(points),
        origin=read_only(np.zeros(n) if origin is None else origin),
        vectors=read_only(vectors),
        rows=read_only(rows),
        strips=np.empty((blocks * (rows.size + 1), _STRIP)),
    )
    return strips, blocks


@njit(fastmath=True)
def _load(data: Strips, columns: slice, strip: Floats) -> None:
    points, origin, vectors, rows, _ = data
    shift = origin[columns]
    for i in range(rows.size):
        moved = rows[i] < len(points)
        vector = points[rows[i], columns] if moved else vectors[rows[i] - len(points), columns]
        for j in range(shift.size):
            strip[i, j] = vector[j] - shift[j] if moved else vector[j]


@njit
def _add_four(out: Floats, at: int, a: float, b: float, c: float, d: float) -> None:
    out[at] += a
    out[at + 1] += b
    out[at + 2] += c
    out[at + 3] += d


@by_blocks
@njit(fastmath=True)
def _gram_pass(k: int, count: int, data: Strips, partial: Scratch) -> None:
    part = block_of(k, count, data.origin.size)
    m = data.rows.size
    out = partial[k]
    strip = data.strips[k * (m + 1) : (k + 1) * (m + 1)]
    for start in range(part.start, part.stop, _STRIP):
        width = min(_STRIP, part.stop - start)
        _load(data, slice(start, start + width), strip)
        for i in range(0, m, 2):  # two rows against four, so that each load serves several sums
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
def _magnitudes_pass(k: int, count: int, data: Strips, weights: Table, out: Buffer) -> None:
    part = block_of(k, count, out.size)
    m = data.rows.size
    strip = data.strips[k * (m + 1) : (k + 1) * (m + 1)]
    for start in range(part.start, part.stop, _STRIP):
        columns = slice(start, min(start + _STRIP, part.stop))
        _load(data, columns, strip)
        totals = out[columns]
        mixture = strip[m]
        for w in weights:
            for j in range(totals.size):
                mixture[j] = 0.0
            for i in range(0, m, 4):
                p = w[i]
                q = w[i + 1]
                r = w[i + 2]
                s = w[i + 3]
                a = strip[i]
                b = strip[i + 1]
                c = strip[i + 2]
                d = strip[i + 3]
                for j in range(totals.size if p or q or r or s else 0):
                    mixture[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
            for j in range(totals.size):
                totals[j] += abs(mixture[j])


@njit(entry=True)
def _add_products(team: Team, data: Strips, partial: Scratch) -> None:
    work = data.rows.size * data.origin.size * (1 + data.rows.size // 16)
    _gram_pass(team, len(partial), work, data, partial)


@njit(entry=True)
def _add_magnitudes(team: Team, blocks: int, data: Strips, weights: Table, out: Buffer) -> None:
    _magnitudes_pass(team, blocks, weights.size * out.size // 4, data, weights, out)


def gram(
    team: Team, vectors: Floats, points: Floats | None = None, origin: Floats | None = None
) -> Floats:
    """Return the products of `points` less `origin`, if given, and of `vectors`, in that order."""
    data, blocks = _make_strips(vectors, points, origin)
    m = len(data.points) + len(vectors)
    padded = data.rows.size
    partial = np.zeros((blocks, padded**2))
    _add_products(team, data, partial)
    lower = np.tril(partial.sum(axis=0).reshape(padded, padded)[:m, :m])
    return lower + np.tril(lower, -1).T


def magnitudes(
    team: Team,
    weights: Floats,
    vectors: Floats,
    points: Floats | None = None,
    origin: Floats | None = None,
) -> Floats:
    """Return Σ |w @ V| over the rows w of `weights`, where V is what `gram` would take."""
    data, blocks = _make_strips(vectors, points, origin)
    out = np.zeros(vectors.shape[1])
    padded = np.pad(weights, [(0, 0), (0, data.rows.size - weights.shape[1])])
    _add_magnitudes(team, blocks, data, np.ascontiguousarray(padded), out)
    return out
