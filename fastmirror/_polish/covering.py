"""The covering ball: with squared distances, the points' weights join the multipliers.

The problem min s subject to ½‖x − a_k‖² ≤ s would hold the weights to a simplex. Minimising
s²/(2·s₀) instead has the same solution, and leaves them only non-negative.
"""

import math

import numpy as np

from .._model.distances import distances
from .._model.domains import dot
from ..kernels.linalg import matrix
from .dual import Dual
from .families import Spheres
from .region import Stack
from .search import Search

_ROUND = 50  # steps between two looks at the gap


def cover(search: Search) -> None:
    team, points, region, count = search.team, search.points, search.region, len(search.points)
    # Projecting the farthest point settles feasibility, and is the answer if it alone decides.
    farthest = distances(team, points, search.start).argmax()
    x = search.project(points[farthest])
    search.offer(x + region.origin)
    search.end_if_closed()
    radius = distances(team, points, x).max()
    if radius == 0:
        return

    spheres = Spheres(team, points, radius)
    spheres.levels[:] = 0.0
    dual = Dual(Stack([spheres, *region.families], region.frame), search.tick)
    dual.y[farthest], dual.y[count:] = 1.0, search.project.y
    dual.coupling[:count] = radius / math.sqrt(2)
    slope = np.empty(x.size)
    while search.another_round():
        dual.maximise(_ROUND)
        x, d = dual.x, np.sqrt(2 * dual.values[:count])
        # f lies above the mean of its pieces' tangents, weighted by w_k·d_k.
        if total := dot(dual.y[:count], d):
            w, y = dual.y[:count] / total, dual.y[count:] / total
            matrix.pull(team, points, np.flatnonzero(w), w, x, 1.0, slope)
            search.prove(dot(w, d * d), slope, d.max(), search.penalty(y, x, dual.values[count:]))
        search.offer(x + region.origin)
        search.end_if_closed()
