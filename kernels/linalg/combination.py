"""A combination of a dense matrix's rows, added to a vector in place."""

from ..runtime.blocks import EitherTable, block_count, block_of, by_blocks
from ..runtime.hints import Buffer, Entries, Indices, Vector
from ..runtime.jit import njit
from ..runtime.pool import Team
from .matrix import Kind, term


@njit(fastmath=True)
def add_block(
    k: int,
    count: int,
    entries: EitherTable,
    kind: Kind,
    rows: Indices,
    weights: Vector,
    out: Buffer,
) -> None:
    part = block_of(k, count, out.size)
    whole = rows.size & ~3
    out = out[part]
    for i in range(0, whole, 4):  # Four rows share each load and store of `out`.
        a = entries[rows[i], part]
        b = entries[rows[i + 1], part]
        c = entries[rows[i + 2], part]
        d = entries[rows[i + 3], part]
        p = weights[rows[i]]
        q = weights[rows[i + 1]]
        r = weights[rows[i + 2]]
        s = weights[rows[i + 3]]
        for j in range(out.size):
            pair = term(kind, p, a[j]) + term(kind, q, b[j])
            out[j] += pair + term(kind, r, c[j]) + term(kind, s, d[j])
    for i in range(whole, rows.size):
        a = entries[rows[i], part]
        p = weights[rows[i]]
        for j in range(out.size):
            out[j] += term(kind, p, a[j])


_add_pass = by_blocks(add_block)


@njit(entry=True)
def add_rows(
    team: Team, kind: Kind, entries: Entries, rows: Indices, weights: Vector, out: Buffer
) -> None:
    """Add Σ weights[i]·(row i) over `rows` to `out`, or with ABSOLUTE, Σ weights[i]·|row i|."""
    n = out.size
    _add_pass(team, block_count(n), (rows.size + 1) * n, entries, kind, rows, weights, out)
