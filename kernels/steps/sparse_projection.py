"""The projection on a sparse row. `row_projection.py` has the method."""

from typing import Any

from ..certificate import record_minorant
from ..functions.max_linear_sparse import SparseRow, SparseRows, growth_of, largest_row
from ..log import Log
from ..runtime.blocks import Sums
from ..runtime.dispatch import implements
from ..walk import Walk, finish_writes, write
from .polyak import polyak_step, project
from .row_projection import (
    Stops,
    fall,
    fall_at,
    has_stops,
    implements_on_exact_domains,
    least_multiplier,
    move,
    move_at,
    project_on_row,
    stop_of,
    stops_of,
)


@implements_on_exact_domains(project, SparseRows)
def _project_sparse(
    rows: SparseRows, domain: Any, walk: Walk, log: Log, g: float, norm: float
) -> float:
    row = largest_row(rows)
    stops = stops_of(domain, row.absolute, row.a[:0])
    if not has_stops(stops):
        return polyak_step(rows, domain, walk, log, g, norm)
    length = project_on_row(row, domain, stops, walk, log, g, norm, least_multiplier(g, norm))
    finish_writes(domain, walk)
    return length


@implements(fall, SparseRow)
def _fall_sparse(row: SparseRow, stops: Stops, walk: Walk, t: float) -> Sums:
    fallen = stopped = moving = 0.0
    for p, j in enumerate(row.columns):
        a = row.a[p]
        shares = fall_at(t, a, walk.at.scale * walk.v[j] - stop_of(stops, j, a))
        fallen += shares[0]
        stopped += shares[1]
        moving += shares[2]
    walk.team.work += 4 * row.a.size
    return fallen, stopped, moving


@implements(move, SparseRow)
def _move_sparse(row: SparseRow, domain: Any, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    scale = walk.at.scale
    growth = product = square = 0.0
    for p, j in enumerate(row.columns):
        a = row.a[p]
        stop = stop_of(stops, j, a)
        old = walk.v[j]
        room = scale * old - stop
        step = move_at(t, a, room)
        if step == 0.0:
            continue
        # Either the stop is 0 or the scale is 1, so the stop needs no scaling.
        new = stop if step == room else old - step / scale
        write(walk, j, new)
        growth += growth_of(domain, j, old, new)
        if log.gradient.size:
            log.gradient[j] += step
            product += step * (scale * old - log.anchor[j])
            square += step * step
    if log.gradient.size:
        record_minorant(log, False, 0.0, 1.0, product, square)
    walk.at.growth += growth
