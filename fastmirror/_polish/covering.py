"""The covering ball: with squared distances, the points' weights join the multipliers.

A ball of radius R covers ball k if ½‖x − a_k‖² ≤ ½(R − r_k)². Each round replaces the right side by
its tangent at the last R, which changes nothing where the radii are equal. Minimising R would hold
the weights to a simplex; minimising ½R² has the same solution, and leaves them only non-negative.
"""

import numpy as np

from .._model.distances import CoveringBall
from .._model.vectors import ROUNDING, dot
from ..kernels.linalg import matrix
from .distances import DistanceSearch
from .dual import Dual
from .families import Spheres
from .region import Stack

_ROUND = 8  # steps between two looks at the gap


class CoveringSearch(DistanceSearch):
    def run(self) -> None:
        _cover(self)


def _cover(search: DistanceSearch) -> None:
    assert isinstance(search.objective, CoveringBall)
    search.settle_in()
    team, points, region, radii = search.team, search.points, search.region, search.objective.radii
    count = len(points)
    farthest = (search.distances(search.start) + radii).argmax()
    search.offer(search.start + region.origin, effort=0)  # so that a limit returns nothing worse
    # Projecting one point settles feasibility, and is the answer if that point alone decides.
    deciders = [farthest]
    if radii[farthest] < radii.max():  # the largest ball may hold all the others
        deciders.insert(0, radii.argmax())
    for k in deciders:
        x = search.project(points[k])
        search.offer(x + region.origin)
        search.end_if_closed()

    y, slope = np.zeros(count + region.levels.size), np.empty(x.size)
    y[farthest], y[count:] = 1.0, search.project.y
    while search.another_round() and (radius := (search.distances(x) + radii).max()) > 0:
        spheres = Spheres(team, points, np.maximum(radius - radii, ROUNDING * radius))
        spheres.levels -= spheres.norms * radius
        search.follow(dual := Dual(Stack([spheres, *region.families], region.frame), search.tick))
        dual.y, dual.coupling[:count] = y, spheres.norms
        dual.maximise(_ROUND)
        x, y, d = dual.x, dual.y, search.distances(dual.x)
        # f lies above the mean of its pieces' tangents, weighted by w_k·d_k.
        if total := dot(y[:count], d):
            w = y[:count] / total
            penalty = search.penalty(y[count:] / total, x, dual.values[count:])
            matrix.pull(team, points, np.flatnonzero(w), w, x, 1.0, slope)
            search.prove(dot(w, d * (d + radii)), slope, (d + radii).max(), penalty)
        search.offer(x + region.origin)
        search.end_if_closed()
