"""The step of a quasi-Newton method: the least of a quadratic, under the constraints' tangents."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.checks import is_sparse
from ..._model.matrices import stacked
from ..._model.vectors import ROUNDING, combination, dot, join, products
from ...kernels.linalg.cross import cross_products
from ...kernels.linalg.separable import Separable
from ...kernels.runtime.hints import Floats, Ints, Mask, indices
from ..projection.families import Planes
from ..projection.newton import Hessian
from ..projection.stack import FeasibleSet, Stack
from .curvature import Curvature

_ROUNDS = 30  # of changes to the members and coordinates that are held
_FIRST_MEMBERS = 16  # that may join in one round, and then twice as many as there are
_BOUND_ENTRIES = 2**19  # bounds get multipliers of their own while they take no more than this
_LET_PASS = 4 * ROUNDING  # of a member's terms
_NUDGE = 1e-300  # off 0, so that |z| shows the slope of one side


class Step(NamedTuple):
    z: Floats  # where it ends
    y: Floats  # the members' multipliers
    free: Mask  # the coordinates that no bound or kink holds there


class TangentProblem:
    """At one point z. Its members are the tangents of the curved constraints, and then the rows.

    A·|z| is linear within an orthant, so the step keeps to one.
    """

    def __init__(
        self, feasible: FeasibleSet, z: Floats, slope: Floats, normals: Floats, values: Floats
    ) -> None:
        """`slope` is the objective's. The last two are the curved constraints'."""
        self._feasible, self._team, self.z, self._slope = feasible, feasible.team, z, slope
        self.normals, self.values = normals, values
        self.norms = np.sqrt(np.einsum("ij,ij->i", normals, normals))
        planes = Planes(self._team, normals, products(self._team, normals, z) - values, self.norms)
        self.stack = Stack([planes, *feasible.linear], feasible.frame)

    def lagrangian(self, y: Floats) -> Separable:
        """Return its tangent, in which A·|z| stays whole."""
        f = self.stack.weighted(y)
        return f._replace(linear=f.linear - self._slope)

    def step(
        self, curvature: Curvature, y: Floats, margins: Floats, lower: Floats, upper: Floats
    ) -> Step | None:
        """Start from the multipliers `y`. The tangents are drawn in by their `margins`.

        A coordinate is held at a bound if a step along the diagonal alone would pass it. Any other
        that passes a bound gets a multiplier there, like a member.
        """
        z, n, f = self.z, self.z.size, self.lagrangian(y)
        sides, margins = np.ones(n), np.pad(margins, (0, y.size - margins.size))
        if (bent := self._feasible.bent) is not None:
            sides = np.copysign(1.0, np.where(z == 0, f.linear, z))
            sides = np.where(lower >= 0, 1.0, np.where(upper <= 0, -1.0, sides))
            lower = np.where(bent & (sides > 0), np.maximum(lower, 0.0), lower)
            upper = np.where(bent & (sides < 0), np.minimum(upper, 0.0), upper)
        chosen, prices = y > 0, np.zeros(n)  # of the bounds, with the sign of their normals
        priced, side = np.zeros(n, bool), np.zeros(n)
        for turn in range(_ROUNDS):
            gradient = f.threshold * sides - f.linear
            aim = z - curvature.diagonal * gradient
            nearest = np.minimum(np.maximum(aim, lower), upper)
            if not turn:
                held, end = nearest != aim, nearest
            released = held & (nearest != end)
            if turn:
                passed = ~held & ~priced & ((end < lower) | (end > upper))
                joining = self._joining(end, chosen, margins)
                if not (joining.size or passed.any() or released.any()):
                    break
                chosen[joining] = True
                if np.count_nonzero(priced | passed) * n <= _BOUND_ENTRIES:
                    side[passed], priced = np.sign(end - z)[passed], priced | passed
                else:
                    held = held | passed
                held, end = held & ~released, np.minimum(np.maximum(end, lower), upper)
            members, bounds = np.flatnonzero(chosen), np.flatnonzero(priced)
            normals = self._normals(members, sides, bounds, side[bounds])
            limits = np.where(side > 0, upper, lower)[bounds]
            weights = join([y[members], prices[bounds]])
            gradient[bounds] += side[bounds] * prices[bounds]
            pushes = curvature.times(np.vstack([gradient, normals]), ~held)
            end = np.where(held, end, z - pushes[0])
            if weights.size:
                terms = products(self._team, np.abs(normals), np.abs(z))
                hessian = self._hessian(normals, pushes[1:], curvature.diagonal)
                for _ in range(2):  # the second mends the rounding of the first
                    excess = (self.stack.values(end) + margins)[members]
                    excess = join([excess, side[bounds] * (end[bounds] - limits)])
                    change = hessian.step(weights, excess - _LET_PASS * terms)
                    weights = weights + change
                    end -= combination(self._team, pushes[1:], indices(change.size), change)
                y = np.zeros(y.size)
                y[members], prices[bounds] = np.split(weights, [members.size])
                end[bounds] = np.where(prices[bounds] > 0, limits, end[bounds])
                f = self.lagrangian(y)
        if not math.isfinite(dot(end, end)):
            return None
        return Step(np.minimum(np.maximum(end, lower), upper), y, ~held & (prices == 0))

    def _joining(self, end: Floats, chosen: Mask, margins: Floats) -> Ints:
        """Return the members most violated at `end`."""
        distances = (self.stack.values(end) + margins) / np.maximum(self.stack.norms, _NUDGE)
        joining = np.flatnonzero((distances > 0) & ~chosen)
        room = _FIRST_MEMBERS + 2 * np.count_nonzero(chosen)
        return joining[np.argsort(-distances[joining])[:room]]

    def _normals(self, members: Ints, sides: Floats, bounds: Ints, signs: Floats) -> Floats:
        n = self.z.size
        blocks = self.stack.gradients(members, self.z + _NUDGE * sides, indices(n))
        of_bounds = np.zeros((bounds.size, n))
        of_bounds[indices(bounds.size), bounds] = signs
        return stacked([*(b.toarray() if is_sparse(b) else b for b in blocks), of_bounds])

    def _hessian(self, normals: Floats, pushes: Floats, diagonal: Floats) -> Hessian:
        gram = cross_products(self._team, normals, list(pushes))
        norms = np.sqrt(products(self._team, normals * normals, diagonal)) + _NUDGE**0.25
        return Hessian(None, 1.0, np.zeros(norms.size), norms, (gram + gram.T) / 2)
