"""Tangents of a mean or a largest distance: ‖y − a‖ ≥ u·(y − a) for any force u with ‖u‖ ≤ 1."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._model.distances import CoveringBall, FermatTorricelli
from ..._model.function import BaseFunction, Sum, evaluate_kernel
from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, differences, distances, dot, norm
from ...kernels import walk
from ...kernels.runtime.dispatch import Handle
from ...kernels.runtime.hints import Floats, Ints, indices
from ...kernels.runtime.pool import Team
from .rounding import SAFELY_WIDER, summation_error
from .tangents import Candidate, Certificate, Tangents, row_tangents

_ACCUMULATORS = 64  # A sum over long vectors is split among at least this many partial sums.


class Plane(NamedTuple):
    """The function y ↦ level + slope·(y − u), which lies under the distance.

    `value` is the distance at u.
    """

    u: Floats
    level: float
    slope: Floats
    value: float
    size: float = 1.0  # A bound on the total norm of the forces that add up to the slope.


def split_objective(
    objective: BaseFunction,
) -> tuple[float, FermatTorricelli | CoveringBall, list[tuple[float, OfRows]]] | None:
    """Return the factor, the distance and the weighted ℓ1 penalties, if that is all there is."""
    penalties = []
    others = []
    for w, f in objective.terms():
        if isinstance(f, OfRows) and f.absolute and f.b.size == 1:
            penalties.append((w, f))
        else:
            others.append((w, f))
    factor, f = others[0] if len(others) == 1 else (0.0, objective)
    return (factor, f, penalties) if isinstance(f, FermatTorricelli | CoveringBall) else None


class Distances:
    """The objective is factor·(distance + penalty·|x|) − shift, and may have no penalty.

    Here are the values and tangents of the part in brackets.

    Points u are measured from `origin`, as `points` are. It is 0 unless they cluster far from 0,
    where x itself has too few digits left.
    """

    def __init__(self, problem: Problem, team: Team, origin: Floats | None = None) -> None:
        self._problem = problem
        self._team = team
        self.origin = origin
        parts = split_objective(problem.objective)
        assert parts
        self.factor, f, penalties = parts
        self.function = f
        shifts = [self.factor * f.shift, *(w * (g.b[0] + g.shift) for w, g in penalties)]
        shifts.append(problem.objective.shift if isinstance(problem.objective, Sum) else 0.0)
        self._shift = math.fsum(shifts)
        self._shift_size = sum(map(abs, shifts))
        self.penalty: Floats | None = None
        if penalties:
            assert origin is None
            self.penalty = np.sum([w / self.factor * g.row(0) for w, g in penalties], axis=0)
        self.points = f.entries if origin is None else f.entries - origin
        self._measured: tuple[Floats, Floats] | None = None
        self._evaluated: Plane | None = None

    def each(self, u: Floats) -> Floats:
        """Return the distance to each point. The last result is kept, since u often repeats."""
        last = self._measured
        if last is None or not (u is last[0] or np.array_equal(u, last[0])):
            self._measured = last = u, distances(self._team, self.points, u)
        return last[1]

    def value(self, u: Floats) -> float:
        if self._evaluated and self._evaluated.u is u:
            return self._evaluated.value
        f = self.function
        d = self.each(u)
        penalty = 0.0 if self.penalty is None else dot(self.penalty, np.abs(u))
        if isinstance(f, FermatTorricelli):
            return float((f.shares * d).sum()) + penalty
        return float((d + f.radii).max()) + penalty

    def objective(self, value: float) -> float:
        return self.factor * value - self._shift

    def candidate(self, x: Floats) -> Candidate:
        assert self.origin is None
        return Candidate(x, self.objective(self.value(x)))

    def least(self) -> float:
        """Return a level that the distance never goes under."""
        return float(self.function.radii.max()) if isinstance(self.function, CoveringBall) else 0.0

    @cached_property
    def compiled(self) -> tuple[Handle, walk.Walk]:
        """Return the distance's kernel, and the walk that `touching` moves."""
        f = self.function
        first = self.points[0]
        unshifted = f + f.shift if f.shift else f
        return unshifted.kernel(first, self._team), walk.make_walk(first.size, self._team)

    def touching(self, x: Floats) -> Plane:
        """Return the tangent at `x`, from the function's own kernel."""
        assert self.origin is None
        if not (self._evaluated and self._evaluated.u is x):
            value, slope = evaluate_kernel(*self.compiled, x)
            self._evaluated = Plane(x, value, slope.copy(), value)
        return self._evaluated

    def of_mean(self, u: Floats, floor: float) -> tuple[Plane, Floats]:
        """Return a plane under the mean distance, and the coefficients w_k/d_k of its slope.

        A distance d_k below `floor` counts as `floor`.
        """
        assert isinstance(self.function, FermatTorricelli)
        d = self.each(u)
        coefficients = self.function.shares / np.maximum(d, floor)
        slope = self._differences(indices(d.size), coefficients, u)
        return Plane(u, float((coefficients * d * d).sum()), slope, self.value(u)), coefficients

    def balanced(self, plane: Plane, coefficients: Floats, group: Ints, excess: Floats) -> Plane:
        """Give a `group` of points the force that best cancels `excess`, within their weight."""
        assert isinstance(self.function, FermatTorricelli)
        group = np.unique(group)
        u = plane.u
        shares = self.function.shares
        mass = shares[group].sum()
        old = self._differences(group, coefficients, u)
        new = (old - excess) * (mass / max(mass, norm(old - excess)))
        change = dot(new, self._differences(group, shares / mass, u))
        change -= dot(coefficients[group], self.each(u)[group] ** 2)
        return Plane(u, plane.level + change, plane.slope + (new - old), plane.value)

    def of_largest(self, u: Floats, y: Floats) -> tuple[Plane, float]:
        """Return the mean of the pieces' tangents, weighted by y_k·d_k, and those weights' sum."""
        assert isinstance(self.function, CoveringBall)
        d = self.each(u)
        y = np.maximum(y, 0.0)
        if not (total := dot(y, d)):
            return Plane(u, 0.0, np.zeros(u.size), self.value(u)), 0.0
        w = y / total
        level = dot(w, d * (d + self.function.radii))
        return Plane(u, level, self._differences(np.flatnonzero(w), w, u), self.value(u)), total

    def forces(self, u: Floats, coefficients: Floats) -> tuple[float, float]:
        """Return the largest multiple of the forces c_k·(u − a_k) that the distance allows.

        Return also the level of their plane at u, with that multiple and without the penalty.
        """
        f = self.function
        d = self.each(u)
        sizes = coefficients * d
        if isinstance(f, FermatTorricelli):
            used = float((sizes / f.shares).max())
            level = dot(sizes, d)
        else:
            used = float(sizes.sum())
            level = dot(sizes, d + f.radii)
        if self.penalty is not None:  # The penalty's forces get the same multiple, up to 1.
            used = max(used, 1.0)
        return (1 / used, level / used) if used else (0.0, 0.0)

    def of_forces(self, u: Floats, coefficients: Floats, signs: Floats) -> tuple[Plane, float]:
        """Return the plane of those forces, and their multiple. `signs` are the slopes of |u|."""
        assert coefficients.min() >= 0
        multiple, level = self.forces(u, coefficients)
        slope = self._differences(indices(coefficients.size), multiple * coefficients, u)
        size = 1.0
        if self.penalty is not None:
            force = multiple * self.penalty * signs.clip(-1.0, 1.0)
            slope += force
            level += dot(force, u)
            size += norm(force)
        return Plane(u, level, slope, self.value(u), size), multiple

    def _differences(self, which: Ints, weights: Floats, u: Floats) -> Floats:
        return differences(self._team, self.points, which, weights, u)

    def point(self, k: int) -> Floats:
        return self.points[k].astype(float, copy=False)

    def level_certificate(self, x: Floats) -> Certificate:
        tangent = self._tangent(self.least(), np.zeros(x.size))
        return Certificate(x, [tangent], 0.0, float(tangent.heights[0]))

    def _tangent(self, level: float, slope: Floats) -> Tangents:
        height = self.objective(level)
        height -= 2 * ROUNDING * (self.factor * abs(level) + self._shift_size)
        return Tangents(
            0, slope[None], indices(1), np.array([height]), np.ones((1, 1)), self.factor
        )

    def certificate(
        self, plane: Plane, u: Floats, multipliers: list[Floats], signs: Floats | None
    ) -> Certificate:
        """Return the plane and the weighted rows, as functions of x, about the point `u`.

        If the distance is at most c at x and at most c' at a solution, the two are within c + c'.
        """
        x = u
        moved = 0.0  # How far rounding has moved the points' offsets from the origin.
        if self.origin is not None:
            x = u + self.origin
            u = x - self.origin
            moved = 2 * ROUNDING * (plane.value + norm(plane.u))
        level = plane.level
        ceiling = plane.value + moved
        if u is not plane.u:
            move = u - plane.u
            level = level + dot(plane.slope, move)
            ceiling = ceiling + norm(move)
        cap = SAFELY_WIDER * ceiling
        radius = SAFELY_WIDER * (ceiling + cap)
        # The slope is a sum of forces, and is off by the rounding of their total size.
        error = summation_error(sum(self.points.shape) // _ACCUMULATORS) * plane.size
        level -= error * (ceiling + radius)
        parts = [self._tangent(level - moved, plane.slope)]
        parts += row_tangents(self._problem, [self.factor * y for y in multipliers], x, signs)
        return Certificate(x, parts, radius, self.objective(cap))
