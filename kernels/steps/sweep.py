"""Projections on the violated rows in turn, which need no ranking and read memory in order.

The step x′ = clip(x − t·a), for any t ≥ 0, leaves every feasible z with

    level + ⟨x − x′, z − x⟩ ≤ 0,   where level = ‖x − x′‖² + t·(the row's value at x′).

So ‖x′ − z‖² ≤ ‖x − z‖² − (2·level − ‖x − x′‖²). With no bound in the way, and t at λ times that of
the projection, the last term is λ(2 − λ)·d² for the distance d to the row (Agmon; Motzkin and
Schoenberg, 1954). Under a·|x| the step is a soft threshold, and the same holds.

During a round, x may leave the domain's ball. There it may violate a row that holds on the whole
ball. Such a row is skipped, so the steps are the same whether or not the presolve has dropped it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..certificate import record_minorant
from ..domains.ball import center_of, radius_of
from ..functions.max_linear_sparse import SparseRow, add_row_minorant, step_along
from ..linalg.csr import LONG_LINE, Compressed, line_square, long_line_sum
from ..log import Log
from ..loop import sweep
from ..outcome import PAUSED, STUCK, conclude
from ..ranges import note_step
from ..rounding import is_lost, size_of_terms
from ..rule import Rule, tolerance_at
from ..runtime.blocks import SLICE_WORK
from ..runtime.dispatch import implements
from ..runtime.hints import Vector
from ..runtime.jit import njit
from ..walk import Walk, moved
from .row_projection import (
    fall,
    has_stops,
    implements_on_exact_domains,
    least_multiplier,
    move,
    multiplier,
    stops_of,
)

# This is λ for signed rows. It leaves room inside each, which the next rows' steps seldom use up.
# Under a·|x| no step raises any row, so an overshoot would gain nothing.
RELAXATION = 1.5
# A row counts as holding on a whole ball if it holds on one that is wider by this factor.
WIDER_BALL = 1 + 1e-9
# An entry of a sparse row takes as long to read as this many numbers of a dense array.
_ENTRY_WORK = 4


class SweptRows(NamedTuple):
    absolute: bool
    rows: Compressed
    is_dense: bool  # The rows of a dense matrix share one list of indices.
    b: Vector
    shift: float


@njit
def _next_violated(f: SweptRows, walk: Walk, first: int, tolerance: float) -> tuple[int, float]:
    """Return the first violated row from `first` on, or else the last one read, and its value."""
    start, index, data = f.rows
    p = np.uint64(start[first])
    pause = p + np.uint64(SLICE_WORK // _ENTRY_WORK)
    for i in range(first, f.b.size):
        offset = p if f.is_dense else np.uint64(0)
        end = np.uint64(start[i + 1])
        total = 0.0
        if end - p > LONG_LINE:
            total = long_line_sum(f.absolute, index[p - offset : end - offset], data[p:end], walk.v)
            p = end
        while p < end:
            v = walk.v[index[p - offset]]
            total += data[p] * (abs(v) if f.absolute else v)
            p += np.uint64(1)
        g = walk.at.scale * total - f.b[i] - f.shift
        if g > tolerance or p > pause:
            break
    walk.team.work += _ENTRY_WORK * (start[i + 1] - start[first])
    return i, g


@njit
def _row(f: SweptRows, i: int) -> SparseRow:
    begin = f.rows.start[i]
    end = f.rows.start[i + 1]
    offset = begin if f.is_dense else 0
    columns = f.rows.indices[begin - offset : end - offset]
    return SparseRow(f.absolute, columns, f.rows.data[begin:end])


@njit
def _holds_on_ball(row: SparseRow, domain: Any, norm: float, b: float) -> bool:
    """Return whether the row is under b on the whole of the domain's ball."""
    if radius_of(domain) == math.inf:
        return False
    at_center = 0.0
    for p in range(row.a.size):
        center = center_of(domain, row.columns[p])
        at_center += row.a[p] * (abs(center) if row.absolute else center)
    return at_center + norm * (WIDER_BALL * radius_of(domain)) < b


@implements(size_of_terms, SparseRow)
def _size_of_terms(row: SparseRow, walk: Walk) -> float:
    total = 0.0
    for p in range(row.a.size):
        total += abs(row.a[p] * walk.v[row.columns[p]])
    return walk.at.scale * total


@implements_on_exact_domains(sweep, SweptRows)
def _sweep(f: SweptRows, domain: Any, walk: Walk, log: Log, rule: Rule, last: int) -> float:
    state = log.tally.sweep
    stops = stops_of(domain, f.absolute, f.b[:0])
    may_stop = has_stops(stops)
    pause = walk.team.work + SLICE_WORK
    while True:
        if log.ranges.tight.size:
            note_step(log.ranges, walk, False, rule.tolerance)
        if log.tally.steps == last or walk.team.work > pause:
            return PAUSED
        if state.row + 1 == f.b.size:
            state.constraint += 1
            state.row = -1
            return PAUSED
        i, g = _next_violated(f, walk, state.row + 1, rule.tolerance)
        state.row = i
        if not g > rule.tolerance:
            continue
        row = _row(f, i)
        squared_norm = line_square(row.a)  # This is faster than fetching a stored norm.
        norm = math.sqrt(squared_norm)
        if norm == 0.0:
            return STUCK
        if _holds_on_ball(row, domain, norm, f.b[i] + f.shift):
            continue
        if rule.follows_slopes:  # The row's b includes its tolerance, which a projection ignores.
            g += tolerance_at(rule, norm)

        if may_stop:
            t, _ = multiplier(row, stops, walk, g, least_multiplier(g, norm))
        else:
            t = g / squared_norm
        t *= 1.0 if f.absolute else RELAXATION
        fallen, stopped, moving = (
            fall(row, stops, walk, t) if may_stop else (0.0, 0.0, squared_norm)
        )
        square = stopped + t * (t * moving)
        level = stopped + t * (g - fallen)
        lost = is_lost(row, walk, g / norm, norm)
        if square == 0.0 and not lost:
            return STUCK
        if may_stop:
            move(row, domain, stops, walk, log, t)
        else:
            if log.gradient.size:
                add_row_minorant(row, walk, log, False, 0.0, t)
            step_along(row, domain, walk, t)
        if log.gradient.size:
            record_minorant(log, False, level, 1.0, 0.0, (t * norm) ** 2)
        moved(walk, math.sqrt(square))
        state.projections += 1
        increment = (2 * level - square) / rule.eps / rule.eps
        outcome = conclude(log, rule, False, math.nan, g, increment, lost)
        if outcome != PAUSED:
            return outcome
