"""`MaxLinear` and `MaxAbsLinear` on a sparse matrix: max_i a_i·x − b_i and max_i a_i·|x| − b_i.

A step along a row moves only that row's columns, and says which in the walk's journal.
"""

import math
from typing import Any, NamedTuple

from ..argmax.incremental import Ranking, find_first_largest, row_value
from ..argmax.screening import ArgMax
from ..certificate import add_minorant, record_minorant
from ..domains.ball import Centered, OffCenter, center_of
from ..domains.box import Box
from ..linalg.csr import line
from ..linalg.vectors import TINY_SQUARE
from ..log import Log
from ..runtime.dispatch import generic, implements
from ..runtime.hints import ShortIndices, Vector
from ..runtime.jit import njit
from ..violation import row_tolerance
from ..walk import Walk, descend, finish_writes, slope, subgradient, value, write
from .max_linear_dense import partial_derivative


class SparseRows(NamedTuple):
    ranking: Ranking
    shift: float
    tolerances: Vector  # The rows' own tolerances, which b includes. It is empty if they have none.
    argmax: ArgMax


class SparseRow(NamedTuple):
    absolute: bool
    columns: ShortIndices
    a: Vector


@implements(value, SparseRows)
def _value(f: SparseRows, walk: Walk) -> float:
    f.argmax.row = find_first_largest(f.ranking, walk)
    # The row is read again, so that the value has none of the keys' rounding.
    return row_value(f.ranking, walk, f.argmax.row) - f.shift


@implements(row_tolerance, SparseRows)
def _row_tolerance(f: SparseRows, walk: Walk) -> float:
    return f.tolerances[f.argmax.row] if f.tolerances.size else 0.0


@njit
def largest_row(f: SparseRows) -> SparseRow:
    return SparseRow(f.ranking.absolute, *line(f.ranking.rows, f.argmax.row))


@njit
def _partial(row: SparseRow, walk: Walk, p: int) -> float:
    """Return the subgradient's entry for the row's entry p."""
    return partial_derivative(row.absolute, row.a[p], walk.v[row.columns[p]])


@njit
def _norm(row: SparseRow, walk: Walk) -> float:
    count = row.a.size
    largest = square = 0.0
    for p in range(count):
        square += _partial(row, walk, p) ** 2
    if square > TINY_SQUARE:
        return math.sqrt(square)
    square = 0.0
    for p in range(count):
        largest = max(largest, abs(_partial(row, walk, p)))
    if largest > 0.0:  # The entries may be too small to square, so they are scaled first.
        for p in range(count):
            square += (_partial(row, walk, p) / largest) ** 2
    return largest * math.sqrt(square)


@implements(subgradient, SparseRows)
def _subgradient(f: SparseRows, walk: Walk) -> float:
    for j in range(walk.v.size):
        walk.direction[j] = 0.0
    row = largest_row(f)
    for p, j in enumerate(row.columns):
        walk.direction[j] = _partial(row, walk, p)
    return _norm(row, walk)


@implements(slope, SparseRows, Centered)
@implements(slope, SparseRows, OffCenter)
@implements(slope, SparseRows, Box)
def _slope(f: SparseRows, domain: Any, walk: Walk) -> float:
    walk.at.has_direction = False
    return _norm(largest_row(f), walk)


@generic
def _clip(domain: Any, j: int, v: float) -> float:
    """Return coordinate j of v, within the domain's bounds on it."""
    return v


@implements(_clip, Centered)
def _clip_to_floor(domain: Centered, j: int, v: float) -> float:
    return max(v, domain.floor)


@implements(_clip, Box)
def _clip_to_box(domain: Box, j: int, v: float) -> float:
    return min(max(v, domain.lower[j]), domain.upper[j])


@generic
def _gain_of_clip(domain: Any, cut: float) -> float:
    """Return the gain of cutting this much off a step. As in dense steps, only a box's counts."""
    return 0.0


@implements(_gain_of_clip, Box)
def _gain_in_box(domain: Box, cut: float) -> float:
    return cut * cut


@njit
def growth_of(domain: Any, j: int, old: float, new: float) -> float:
    """Return how much a write to v[j] adds to the squared distance from the domain's centre."""
    return (new - old) * (new + old - 2 * center_of(domain, j))


@njit
def step_along(row: SparseRow, domain: Any, walk: Walk, h: float) -> None:
    """Step against the row's subgradient, and leave the domain's ball to `finish_writes`."""
    h = h / walk.at.scale
    growth = gain = 0.0
    for p, j in enumerate(row.columns):
        old = walk.v[j]
        free = old - h * _partial(row, walk, p)
        new = _clip(domain, j, free)
        gain += _gain_of_clip(domain, free - new)
        write(walk, j, new)
        growth += growth_of(domain, j, old, new)
    walk.at.growth += growth
    walk.at.gain += gain
    walk.team.work += 8 * row.a.size


@implements(descend, SparseRows, Centered)
@implements(descend, SparseRows, OffCenter)
@implements(descend, SparseRows, Box)
def _descend(f: SparseRows, domain: Any, walk: Walk, h: float) -> None:
    step_along(largest_row(f), domain, walk, h)
    finish_writes(domain, walk)


@njit
def add_row_minorant(
    row: SparseRow, walk: Walk, log: Log, productive: bool, level: float, h: float
) -> None:
    product = square = 0.0
    for p, j in enumerate(row.columns):
        move = h * _partial(row, walk, p)
        log.gradient[j] += move
        product += move * (walk.at.scale * walk.v[j] - log.anchor[j])
        square += move * move
    record_minorant(log, productive, level, h, product, square)


@implements(add_minorant, SparseRows)
def _add_minorant(f: SparseRows, *args: Any) -> None:
    add_row_minorant(largest_row(f), *args)
