"""The first point, the first units and the first trust region."""

import math

from ..._model.oracle import InfiniteAnswer
from ..._model.vectors import ROUNDING, norm
from ...kernels.runtime.hints import Floats
from ..bound import INFINITE_SIDE
from .interior import approach
from .level_set import Aim, Latest
from .search import CutSearch, Point

_BOLDEST = 1e3  # times the start's norm, or 1: the largest first radius
_TOWARD_FEASIBLE = 4  # times the start's distance outside the constraints: the least
_FAR_OUTSIDE = 1e3  # a constraint with a smaller value is approached by the usual steps
_FAR_STEEPER = 100  # than a constraint is nearby: a start where it is so is given up
_MODEST = 100  # times the first radius: a domain no larger is taken whole


def begin(search: CutSearch) -> bool:
    """Evaluate the start. Return whether the domain is modest enough to need no trust region."""
    search.prepare()
    first = _first_point(search)
    search.radius = 1.0
    nearer = approach(search, first) if first.g > _FAR_OUTSIDE else first
    if any(g.steepest > _FAR_STEEPER * g.slopes[-1] > 0 for g in search.answers[1:]):
        search.begun, search.inner = False, None  # so that it leads, whatever its f
        search.model.forget_cuts(nearer.z)  # whose slopes would distort the units
        first = search.evaluate(nearer.z)
    search.model.keep_tangent(first.cut, first.x)
    if chart := search.model.better_units():
        search.change_chart(chart)

    first, steepness = search.leader, norm(search.leader.slope)
    size = norm(first.z)
    to_zero = abs(first.value) / steepness if steepness and first.value else size or 1.0
    radius = min(to_zero, _BOLDEST * max(size, 1.0))
    radius = max(radius, _TOWARD_FEASIBLE * first.outside, math.sqrt(ROUNDING) * size)
    search.move_region(radius)
    search.first_radius, search.origin = search.radius, first.x
    search.largest_error = search.error(first)
    return search.model.reach(first.z) <= _MODEST * max(radius, size)


def _first_point(search: CutSearch) -> Point:
    """Start on the rows if the functions are finite there, and else off them."""
    model, errors = search.model, []
    for start in search.start, *search.spare_starts:
        model.bundle.anchor = model.chart.locate(start)
        on_rows = _onto_rows(search, start)
        off_rows = model.chart.locate(start)
        for z in [off_rows] if on_rows is None else [on_rows, off_rows]:
            model.bundle.anchor = z
            try:
                return search.evaluate(z)
            except (InfiniteAnswer, OverflowError) as error:
                errors.append(error)
    raise errors[0]


def _onto_rows(search: CutSearch, x: Floats) -> Floats | None:
    """Return the nearest z that meets the rows, unless x does. End the run if there is none."""
    model = search.model
    if all(g.row_values(x, search.team).max() <= 0 for g in search.rows):
        return None
    if chart := model.better_units():
        model.change_chart(chart, x)
    for _ in range(2):  # the second projection mends the rounding of the first
        z, latest = model.bundle.anchor, Latest()
        if (found := model.level_set.project(z, Aim(limit=INFINITE_SIDE**2), latest)) is None:
            x = search.problem.simple_set.nearest(model.chart.point(z))
            search.end_if_infeasible(model.certificate(x, latest.aggregate)[0])
            break
        model.bundle.anchor = found
    return model.bundle.anchor
