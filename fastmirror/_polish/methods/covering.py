"""The covering ball: with squared distances, the points' weights join the multipliers.

A ball of radius R covers ball k if ½‖x − a_k‖² ≤ ½(R − r_k)². Each round replaces the right side by
its tangent at the last R, which changes nothing where the radii are equal. Minimising R would hold
the weights to a simplex; minimising ½R² has the same solution, and leaves them only non-negative.
"""

import numpy as np

from ..._model.distances import CoveringBall
from ..._model.vectors import ROUNDING
from ...kernels.runtime.hints import Floats
from ..projection.dual import Dual
from ..projection.families import Spheres
from ..projection.stack import Stack
from ..run import Run
from .estimates import Estimates, Shifted

_ROUND = 8  # The gap is checked after at most this many steps.


class _Round(Dual):
    """A dual that stops once its active members are within `spread` of the largest."""

    spread = 0.0
    _has_stepped = False

    def _is_near_enough(self, gradient: Floats) -> bool:
        may_end = self._has_stepped
        self._has_stepped = True
        largest = gradient.max()
        return may_end and largest - gradient[self.y > 0].min(initial=largest) < self.spread


def by_covering(run: Run, starts: list[Floats]) -> None:
    estimates = Estimates(run, starts[0])
    shifted = Shifted(run, estimates, starts[0])
    distances = shifted.distances
    feasible = shifted.feasible
    assert isinstance(distances.function, CoveringBall)
    points = distances.points
    radii = distances.function.radii
    count = len(points)
    farthest = (distances.each(shifted.start) + radii).argmax()
    # A run that a limit ends then returns nothing worse than the start.
    shifted.offer(shifted.start + shifted.origin)
    # Projecting one point settles feasibility, and is the answer if that point alone decides.
    deciders = [farthest]
    if radii[farthest] < radii.max():  # The largest ball may hold all the others.
        deciders.insert(0, radii.argmax())
    for k in deciders:
        u = shifted.project(distances.point(int(k)))
        shifted.offer(u + shifted.origin)
        estimates.end_if_closed()

    y = np.zeros(count + feasible.levels.size)
    y[farthest] = 1.0
    y[count:] = shifted.project.y
    working = y > 0
    while estimates.another_round() and (radius := distances.value(u)) > 0:
        spheres = Spheres(run.team, points, np.maximum(radius - radii, ROUNDING * radius), radius)
        coupling = np.pad(spheres.norms, (0, feasible.levels.size))
        dual = _Round(Stack([spheres, *feasible.families], feasible.frame), run.tick, y, coupling)
        dual.working = working
        dual.spread = run.tol * radius**2 / 2
        shifted.dual = dual
        dual.maximise(_ROUND)
        u = dual.x
        y = dual.y
        working = dual.working
        plane, total = distances.of_largest(u, y[:count])
        if total:
            shifted.propose(plane, shifted.penalty(y[count:] / total, u, dual.values[count:]))
        shifted.offer(u + shifted.origin)
        estimates.end_if_closed()
