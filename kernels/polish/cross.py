"""The products of many long rows with a few vectors, from one pass over the rows for each two."""

import numpy as np

from ..runtime.blocks import block_count, block_of, by_blocks
from ..runtime.hints import Floats, Scratch, Table, Vector
from ..runtime.jit import njit
from ..runtime.pool import Team


@by_blocks
@njit(fastmath=True)
def _two_pass(k: int, count: int, rows: Table, u: Vector, v: Vector, partial: Scratch) -> None:
    part = block_of(k, count, u.size)
    last = len(rows) - 1
    u = u[part]
    v = v[part]
    with_u = partial[2 * k]
    with_v = partial[2 * k + 1]
    for p in range(0, last + 1, 4):  # as in `row_sums`
        q = min(p + 1, last)
        r = min(p + 2, last)
        s = min(p + 3, last)
        a = rows[p, part]
        b = rows[q, part]
        c = rows[r, part]
        d = rows[s, part]
        au = bu = cu = du = av = bv = cv = dv = 0.0
        for j in range(u.size):
            x = u[j]
            y = v[j]
            au += a[j] * x
            bu += b[j] * x
            cu += c[j] * x
            du += d[j] * x
            av += a[j] * y
            bv += b[j] * y
            cv += c[j] * y
            dv += d[j] * y
        with_u[p] = au
        with_u[q] = bu
        with_u[r] = cu
        with_u[s] = du
        with_v[p] = av
        with_v[q] = bv
        with_v[r] = cv
        with_v[s] = dv


@njit(entry=True)
def _fill_two(team: Team, rows: Table, u: Vector, v: Vector, partial: Scratch) -> None:
    _two_pass(team, len(partial) // 2, rows.size, rows, u, v, partial)


def cross_products(team: Team, rows: Floats, vectors: list[Floats]) -> Floats:
    """Return a matrix whose k-th row is rows @ vectors[k]."""
    count = len(vectors)
    m, n = rows.shape
    out = np.empty((count + 1, m))
    partial = np.empty((block_count(n), 2, m))
    for k in range(0, count if m else 0, 2):
        _fill_two(team, rows, vectors[k], vectors[min(k + 1, count - 1)], partial.reshape(-1, m))
        out[k : k + 2] = partial.sum(axis=0)
    return out[:count]
