"""From a point just outside the constraints that are not rows to one that meets them."""

import math

import numpy as np

from ..._model.vectors import norm
from ..feasible import chord
from ..level_sets.level_set import Aggregate, Aim, Latest
from . import Search
from .points import Point

# An inner point is deep enough if −g there is this many times the violation to be mended.
_DEEP = 8
# A move toward an inner point is stretched by these factors in turn. The first fails only by
# rounding.
_OVERSHOOTS = 1.01, 4, 1000
# The cuts are first tightened by this many times the distance from the constraints.
_FIRST_MARGIN = 32
_MARGIN_SHRINKAGE = 16
# The least margin is this share of the distance over which f changes by the allowed gap.
_THINNEST = 1e-2
_THINNEST_SHARE = 1e-13  # The margin is also at least this share of the point's norm.
_MOST_TRIES = 40
_MOST_APPROACHES = 200
_STRETCH_SHRINKAGE = 16
# Steps are stretched while this share of the first distance from the constraints is left.
_STEEP = 1 / 4


def approach(search: Search, point: Point) -> Point:
    """Return a point near the constraints, from one that may be far outside a steep one.

    The tangent of a function such as eˣ rules out one unit, however far out it is taken. So while
    the distance outside fails to shrink, each step is stretched twice as far as the last.
    """
    first = point
    stretch = 1.0
    for _ in range(_MOST_APPROACHES):
        if point.g <= 0 or not _STEEP * first.outside < point.outside < math.inf:
            break
        if (z := search.model.level_set.project(point.z, Aim(), Latest())) is None:
            break
        trial = search.evaluate(point.z + stretch * (z - point.z), with_objective=False)
        if trial.g < point.g and trial.on_rows:
            point = trial
            stretch = 2 * stretch
        elif stretch > 1:
            stretch = max(stretch / _STRETCH_SHRINKAGE, 1.0)
        else:
            break
    return point


def restore(search: Search, point: Point, nearby: bool = False) -> None:
    """Make a feasible point near an infeasible one, by a move toward a point with g < 0.

    The move is toward the deepest point known. With `nearby` it is toward a new and nearer one, so
    that f may rise less.
    """
    if point.g <= 0 or not point.on_rows:
        return
    shallow = search.points.inner is None or -search.points.inner.g < _DEEP * point.g
    found = None
    if (shallow or nearby) and not search.run.ledger.no_interior:
        found = _seek(search, point)
    inner = found if nearby else search.points.inner
    if inner is None:
        search.points.offer(point)
        return
    for overshoot in _OVERSHOOTS:
        share = min(overshoot * chord(np.array([point.g]), np.array([inner.g])), 1.0)
        if search.evaluate(point.z + share * (inner.z - point.z)).g <= 0 or share == 1:
            return


def _seek(search: Search, point: Point) -> Point | None:
    """Return a point near this one with g < 0, found by tightening the constraints' cuts."""
    unit = min(max(1.0, abs(point.value)) / search.steepness(), search.region.radius)
    least = max(_THINNEST * search.run.tol * unit, _THINNEST_SHARE * norm(point.z))
    z = point.z
    margin = max(min(_FIRST_MARGIN * point.outside, search.region.radius), least)

    def is_empty(aggregate: Aggregate) -> bool:
        return aggregate.height > -search.model.lowest(aggregate.slope, search.model.cuts.anchor)

    for _ in range(_MOST_TRIES):
        limit = max(search.region.radius, margin) / math.sqrt(search.run.tol)
        deeper = search.model.level_set.project(z, Aim(limit=limit, margin=margin), is_empty)
        if deeper is not None:
            if (found := search.evaluate(deeper, with_objective=False)).g < 0:
                return found if found.on_rows else None
            z = found.z
        elif margin > least:
            z = point.z
            margin = max(margin / _MARGIN_SHRINKAGE, least)
        else:
            if search.points.inner is None:
                search.run.ledger.no_interior = True
            break
    return None
