"""All the inner products of a few long vectors, in one pass over them."""

import numpy as np

from ..runtime.blocks import Sums, block_count, block_of, sweep
from ..runtime.hints import Floats, Indices, Scratch, Table, Vector, indices
from ..runtime.jit import kernel, vectorised
from ..runtime.pool import Team

_STRIP = 256  # columns: a strip of all the vectors stays in cache while their pairs are taken
_MOST_BLOCKS = 16  # each has a matrix of its own


@vectorised
def _gram_block(
    k: int,
    count: int,
    first: Table,
    second: Table,
    origin: Vector,
    rows: Indices,
    strips: Scratch,
    partial: Scratch,
) -> Sums:
    part, m, out = block_of(k, count, origin.size), rows.size, partial[k]
    for start in range(part.start, part.stop, _STRIP):
        columns = slice(start, min(start + _STRIP, part.stop))
        strip, shift = strips[k * m : (k + 1) * m], origin[columns]
        for i in range(m):
            moved = rows[i] < len(first)
            vector = first[rows[i], columns] if moved else second[rows[i] - len(first), columns]
            for j in range(shift.size):
                strip[i, j] = vector[j] - shift[j] if moved else vector[j]
        for i in range(0, m, 2):  # two rows against four, so that each load serves several sums
            p, q = strip[i], strip[i + 1]
            for h in range(0, i + 2, 4):
                a, b, c, d = strip[h], strip[h + 1], strip[h + 2], strip[h + 3]
                pa = pb = pc = pd = qa = qb = qc = qd = 0.0
                for j in range(shift.size):
                    pa, pb, pc, pd = (
                        pa + p[j] * a[j],
                        pb + p[j] * b[j],
                        pc + p[j] * c[j],
                        pd + p[j] * d[j],
                    )
                    qa, qb, qc, qd = (
                        qa + q[j] * a[j],
                        qb + q[j] * b[j],
                        qc + q[j] * c[j],
                        qd + q[j] * d[j],
                    )
                at = i * m + h
                out[at], out[at + 1] = out[at] + pa, out[at + 1] + pb
                out[at + 2], out[at + 3] = out[at + 2] + pc, out[at + 3] + pd
                at += m
                out[at], out[at + 1] = out[at] + qa, out[at + 1] + qb
                out[at + 2], out[at + 3] = out[at + 2] + qc, out[at + 3] + qd
    return 0.0, 0.0, 0.0


_gram_pass = sweep(_gram_block)


@kernel
def _add_products(
    team: Team,
    first: Table,
    second: Table,
    origin: Vector,
    rows: Indices,
    strips: Scratch,
    partial: Scratch,
) -> None:
    work = rows.size * origin.size * (1 + rows.size // 16)
    _gram_pass(team, len(partial), work, first, second, origin, rows, strips, partial)


def gram(
    team: Team, vectors: Floats, points: Floats | None = None, origin: Floats | None = None
) -> Floats:
    """Return the products of `points` less `origin`, if given, and of `vectors`, in that order."""
    n = vectors.shape[1]
    points = vectors[:0] if points is None else points
    m = len(points) + len(vectors)
    rows = np.minimum(indices(-(-m // 4) * 4), m - 1)  # filled up with the last
    blocks = min(block_count(n), _MOST_BLOCKS)
    strips, partial = np.empty((blocks * rows.size, _STRIP)), np.zeros((blocks, rows.size**2))
    _add_products(
        team, points, vectors, np.zeros(n) if origin is None else origin, rows, strips, partial
    )
    lower = np.tril(partial.sum(axis=0).reshape(rows.size, rows.size)[:m, :m])
    return lower + np.tril(lower, -1).T
