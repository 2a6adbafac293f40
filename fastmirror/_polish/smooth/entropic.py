"""Steps in the simplex's own geometry, which multiply each weight and so never reach a face."""

import math

import numpy as np

from ..._model.vectors import dot
from ..search import Search

_PATIENCE = 6  # The steps stop if the gap does not halve within this many of them.
_MOST_FALL = 30  # A weight's logarithm falls by at most this in one step.


def descend(search: Search) -> None:
    """Step from the current point to x·exp(−h·∇f), with the last secant's h, while that is fast."""
    here = search.current
    least_gap = math.inf
    idle = 0
    h = 1 / (np.ptp(here.slope) or 1.0)
    while idle < _PATIENCE:
        gap = dot(here.slope, here.z) - here.slope.min()
        idle = idle + 1
        if gap <= least_gap / 2:
            least_gap = gap
            idle = 0
            search.model.keep_tangent(here)
            if gap <= search.goal():
                search.end_if_proved()
        z = here.z * np.exp(np.maximum(-h * (here.slope - here.slope.min()), -_MOST_FALL))
        there = search.evaluate(z / z.sum())
        move = there.z - here.z
        curvature = dot(there.slope - here.slope, move)
        secant = dot(move, np.log(there.z / here.z)) / curvature if curvature > 0 else 4 * h
        if there.value <= here.value + search.noise():
            here = there
            h = secant
        else:
            h = min(secant, h / 2)
