"""The level method's book-keeping at each evaluation."""

import math

import numpy as np

from ..runtime.blocks import Sums, block_count, span, sweep
from ..runtime.hints import Buffer, Floats, Indices, Scratch, Table, Vector
from ..runtime.jit import kernel, vectorised
from ..runtime.pool import Team
from .triangular import dot_up_to

# The rows of a bundle's table, which has a column for each cut:
HEIGHT, NORM, TERMS, BULK, Y, PROVING, IDLE, RISE, FROM_CENTER, VALUE = range(10)
ROWS = 10


@kernel
def enter(
    table: Scratch, slopes: Scratch, i: int, slope: Vector, move: Vector, value: float, size: float
) -> None:
    """Write cut i, made at the anchor plus `move`, a point of norm `size`."""
    n = slope.size
    for j in range(n):
        slopes[i, j] = slope[j]
    rise, steepness = dot_up_to(slope, move, n), math.sqrt(dot_up_to(slope, slope, n))
    table[HEIGHT, i], table[NORM, i], table[RISE, i] = value - rise, steepness, rise
    table[TERMS, i] = abs(value) + steepness * math.sqrt(dot_up_to(move, move, n))
    table[BULK, i], table[Y, i], table[PROVING, i], table[IDLE, i] = steepness * size, 0.0, 0.0, 0.0
    table[FROM_CENTER, i], table[VALUE, i] = math.nan, value


@kernel
def excesses(
    table: Table,
    owners: Indices,
    slopes: Table,
    points: Table,
    new: int,
    at_anchor: float,
    out: Buffer,
) -> float:
    """Set out[i] to how far cut i and the new one of its function lie above the other's value.

    The new cut is held against the old `points` only if there are any, and always against the value
    at the anchor. Return the most.
    """
    most, value = 0.0, table[VALUE, new]
    for i in range(out.size):
        out[i] = table[HEIGHT, i] + (-at_anchor if i == new else table[RISE, i] - value)
        if points.size and owners[i] == owners[new]:
            there = value - table[VALUE, i]
            for j in range(points.shape[1]):
                there += slopes[new, j] * (points[i, j] - points[new, j])
            out[i] = max(out[i], there)
        out[i] = out[i] if owners[i] == owners[new] else 0.0
        most = max(most, out[i])
    return most


@vectorised
def _two_block(k: int, count: int, rows: Table, u: Vector, v: Vector, partial: Scratch) -> Sums:
    part, last = span(k, count, u.size), len(rows) - 1
    u, v, with_u, with_v = u[part], v[part], partial[2 * k], partial[2 * k + 1]
    for i in range(0, last + 1, 2):
        h = min(i + 1, last)
        a, b = rows[i, part], rows[h, part]
        au = av = bu = bv = 0.0
        for j in range(u.size):
            au, av, bu, bv = au + a[j] * u[j], av + a[j] * v[j], bu + b[j] * u[j], bv + b[j] * v[j]
        with_u[i], with_v[i], with_u[h], with_v[h] = au, av, bu, bv
    return 0.0, 0.0, 0.0


_two_pass = sweep(_two_block)


@kernel
def _fill_two(team: Team, rows: Table, u: Vector, v: Vector, partial: Scratch) -> None:
    _two_pass(team, len(partial) // 2, rows.size, rows, u, v, partial)


def two_products(team: Team, rows: Floats, u: Floats, v: Floats) -> Floats:
    """Return rows @ u and rows @ v, from one pass over the rows."""
    partial = np.empty((block_count(u.size), 2, len(rows)))
    _fill_two(team, rows, u, v, partial.reshape(-1, len(rows)))
    return partial.sum(axis=0)
