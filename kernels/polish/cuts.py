"""The book-keeping of cuts at each evaluation."""

import math

from ..runtime.hints import Buffer, Indices, Scratch, Table, Vector
from ..runtime.jit import njit

# The cuts' table has these rows, and a column for each cut.
HEIGHT, NORM, RISE, VALUE, HEIGHT_MAGNITUDE, DOT_MAGNITUDE = range(6)
ROWS = 6


@njit(entry=True, fastmath=True)
def enter(
    table: Scratch,
    slopes: Scratch,
    i: int,
    slope: Vector,
    move: Vector,
    distance: float,
    value: float,
    size: float,
) -> None:
    """Write cut i, made at the anchor plus a `move` of length `distance`, where ‖z‖ is `size`."""
    rise = square = 0.0
    for j in range(slope.size):
        slopes[i, j] = slope[j]
        rise += slope[j] * move[j]
        square += slope[j] * slope[j]
    steepness = math.sqrt(square)
    table[HEIGHT, i] = value - rise
    table[NORM, i] = steepness
    table[RISE, i] = rise
    table[HEIGHT_MAGNITUDE, i] = abs(value) + steepness * distance
    table[DOT_MAGNITUDE, i] = steepness * size
    table[VALUE, i] = value


@njit(entry=True)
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

    The new cut is checked against the old `points` if there are any, and always against the value
    at the anchor. Return the most.
    """
    most = 0.0
    value = table[VALUE, new]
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
