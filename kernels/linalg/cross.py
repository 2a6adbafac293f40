"""The products of many long rows with a few vectors, from one pass over the rows for each two."""

import numpy as np

from ..runtime.blocks import block_count, block_of, sweep
from ..runtime.hints import Floats, Scratch, Table, Vector
from ..runtime.jit import kernel, vectorised
from ..runtime.pool import Team


@sweep
@vectorised
def _two_pass(k: int, count: int, rows: Table, u: Vector, v: Vector, partial: Scratch) -> None:
    part, last = block_of(k, count, u.size), len(rows) - 1
    u, v, with_u, with_v = u[part], v[part], partial[2 * k], partial[2 * k + 1]
    for p in range(0, last + 1, 4):  # as in `row_sums`
        q, r, s = min(p + 1, last), min(p + 2, last), min(p + 3, last)
        a, b, c, d = rows[p, part], rows[q, part], rows[r, part], rows[s, part]
        au = bu = cu = du = av = bv = cv = dv = 0.0
        for j in range(u.size):
            x, y = u[j], v[j]
            au, bu, cu, du = au + a[j] * x, bu + b[j] * x, cu + c[j] * x, du + d[j] * x
            av, bv, cv, dv = av + a[j] * y, bv + b[j] * y, cv + c[j] * y, dv + d[j] * y
        with_u[p], with_u[q], with_u[r], with_u[s] = au, bu, cu, du
        with_v[p], with_v[q], with_v[r], with_v[s] = av, bv, cv, dv


@kernel
def _fill_two(team: Team, rows: Table, u: Vector, v: Vector, partial: Scratch) -> None:
    _two_pass(team, len(partial) // 2, rows.size, rows, u, v, partial)


def cross_products(team: Team, rows: Floats, vectors: list[Floats]) -> Floats:
    """Return a matrix whose k-th row is rows @ vectors[k]."""
    count, (m, n) = len(vectors), rows.shape
    out, partial = np.empty((count + 1, m)), np.empty((block_count(n), 2, m))
    for k in range(0, count if m else 0, 2):
        _fill_two(team, rows, vectors[k], vectors[min(k + 1, count - 1)], partial.reshape(-1, m))
        out[k : k + 2] = partial.sum(axis=0)
    return out[:count]
