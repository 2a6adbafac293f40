"""The step of a quasi-Newton method: the least of a quadratic, under the constraints' tangents."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._model.checks import is_sparse
from ..._model.matrices import Matrix, as_dense, stacked
from ..._model.vectors import ROUNDING, combination, dot, join, norm, products
from ..._watch.deadline import check_time
from ...kernels.polish.separable import Separable
from ...kernels.runtime.hints import Floats, Ints, Mask, indices
from ..projection.families import Planes
from ..projection.newton import Hessian
from ..projection.stack import FeasibleSet, Stack
from ..search.points import Point
from .curvature import Curvature

_ROUNDS = 30  # The working set and the fixed coordinates change in at most this many rounds.
_FIRST_MEMBERS = 16  # In one round, this many members may join, plus twice as many as there are.
# Bounds get multipliers of their own while their normals take at most this many entries.
_BOUND_ENTRIES = 2**19
# The level method takes over if the working set exceeds both of these limits.
_FEW_MEMBERS = 256
_MOST_ENTRIES = 2**24
_BATCH = 32  # The time limit is checked after each batch of this many members.
_TOLERATED = 4 * ROUNDING  # A member may be violated by this share of its terms.
# Tangents contradict each other if their forces are this many times the net force.
_CONTRADICTORY = 1e6
_OFF_ZERO = 1e-300  # z is moved this far off 0, so that |z| has the slope of one side.


class Step(NamedTuple):
    z: Floats  # The end of the step.
    y: Floats | None  # The members' multipliers, or None if all are 0.
    free: Mask  # The coordinates that no bound or kink holds at the end.
    sides: Floats | float  # The slopes of |z| along the step.


class TangentProblem:
    """The constraints as linearised at one point.

    Its members are the tangents of the curved constraints, and then the rows. The curved
    constraints are those that are known by cuts, and then the domain's ball.
    """

    def __init__(self, feasible: FeasibleSet, point: Point) -> None:
        self._feasible = feasible
        self._team = feasible.team
        self.point = point
        self.normals = point.slopes[1:]
        self.values = point.values[1:]
        domain = feasible.domain
        if domain.radius < math.inf:
            offset = domain.offset(point.z)
            self.normals.append(offset)
            self.values.append((dot(offset, offset) - domain.radius**2) / 2)

    @cached_property
    def stack(self) -> Stack:
        table = np.reshape(self.normals, (len(self.values), self.point.z.size))
        levels = products(self._team, table, self.point.z) - self.values
        planes = Planes(self._team, table, levels, np.sqrt(np.einsum("ij,ij->i", table, table)))
        return Stack([planes, *self._feasible.linear], self._feasible.frame)

    def lagrangian(self, y: Floats) -> Separable:
        """Return the Lagrangian's tangent, in which A·|z| is not linearised."""
        f = self.stack.weighted(y)
        return f._replace(linear=f.linear - self.point.slope)

    def gradient(self, y: Floats | None, sides: Floats | float) -> Floats:
        """Return the Lagrangian's gradient."""
        if y is None:
            return self.point.slope
        if self._feasible.kinked is None:
            return self.point.slope - self.stack.weighted(y).linear
        f = self.lagrangian(y)
        return f.threshold * sides - f.linear

    def step(
        self, curvature: Curvature, y: Floats | None, margins: list[float], lower: Floats
    ) -> Step | None:
        """Return the step, starting from the multipliers `y`, or None if there is no room for one.

        The curved constraints are tightened by `margins`.
        """
        z = self.point.z
        upper = self._feasible.frame.upper
        if y is None:  # Most steps need no multiplier.
            free = np.where(self.point.slope > 0, lower, upper) != z
            end = z - curvature.times(self.point.slope[None].copy(), free)[0]
            if self._allows(end, margins, lower):
                return Step(end, None, free, 1.0)
            y = np.zeros(self.stack.levels.size)
        sides: Floats | float = 1.0
        if (kinked := self._feasible.kinked) is not None:
            # The step stays in one orthant, where A·|z| is linear.
            sides = np.copysign(1.0, np.where(z == 0, self.lagrangian(y).linear, z))
            sides = np.where(lower >= 0, 1.0, np.where(upper <= 0, -1.0, sides))
            lower = np.where(kinked & (sides > 0), np.maximum(lower, 0.0), lower)
            upper = np.where(kinked & (sides < 0), np.minimum(upper, 0.0), upper)
        drawn_in = join([np.array(margins), np.zeros(y.size - len(margins))])
        if not (solution := self._solve(curvature, y, drawn_in, sides, lower, upper)):
            return None
        end, y, free = solution
        curved = slice(len(self.values))
        size = norm(self.point.slope) + norm((end - z) / curvature.diagonal)
        if not dot(y[curved], self.stack.norms[curved]) <= _CONTRADICTORY * size < math.inf:
            return None
        return Step(end, y if y.any() else None, free, sides)

    def _allows(self, end: Floats, margins: list[float], lower: Floats) -> bool:
        move = end - self.point.z
        feasible = self._feasible
        tangents = zip(self.values, self.normals, margins, strict=True)
        return (
            all(value + dot(normal, move) + margin <= 0 for value, normal, margin in tangents)
            and all(rows.values(end).max() <= 0 for rows in feasible.linear)
            and bool(((lower <= end) & (end <= feasible.frame.upper)).all())
        )

    def _solve(
        self,
        curvature: Curvature,
        y: Floats,
        margins: Floats,
        sides: Floats | float,
        lower: Floats,
        upper: Floats,
    ) -> tuple[Floats, Floats, Mask] | None:
        """Return the step's end, its multipliers and its free coordinates, if there is room.

        A coordinate is held at a bound while a step along the diagonal alone would pass it. Any
        other that passes a bound gets a multiplier there, like a member. If there are too many,
        they are fixed at it for the rest of the step, since to release them would cycle.
        """
        z = self.point.z
        n = z.size
        gradient = self.gradient(y, sides)
        end = z - curvature.diagonal * gradient
        held = (end < lower) | (end > upper)
        fixed = np.zeros(n, bool)
        chosen = y > 0
        end = end.clip(lower, upper)
        chosen[self._joining(z, chosen, margins)] = True
        side = np.zeros(n, int)  # This is ±1 where a bound has a multiplier.
        prices = np.zeros(n)
        for _ in range(_ROUNDS):
            members = np.flatnonzero(chosen)
            bounds = np.flatnonzero(side)
            if members.size > _FEW_MEMBERS and members.size * max(members.size, n) > _MOST_ENTRIES:
                return None
            signs = side[bounds]
            limits = np.where(side > 0, upper, lower)[bounds]
            normals = self._normals(members, sides, bounds, signs)
            directions = curvature.times(
                np.vstack([gradient + side * prices, as_dense(normals)]), ~held
            )
            end = np.where(held, end, z - directions[0])
            if normals.shape[0]:
                hessian = self._hessian(normals, directions[1:], curvature.diagonal)
                tolerated = _TOLERATED * products(self._team, abs(normals), np.abs(z))
                weights = join([y[members], prices[bounds]])
                for _ in range(2):  # The second pass mends the rounding of the first.
                    excess = (self.stack.values(end) + margins)[members]
                    excess = join([excess, signs * (end[bounds] - limits)]) - tolerated
                    change = hessian.step(weights, excess)
                    weights += change
                    end -= combination(self._team, directions[1:], indices(change.size), change)
                y = np.zeros(y.size)
                y[members] = weights[: members.size]
                prices[bounds] = weights[members.size :]
                end[bounds] = np.where(prices[bounds] > 0, limits, end[bounds])
                gradient = self.gradient(y, sides)

            del normals, directions  # The next round needs the memory of these long vectors.
            released = (
                held & ~fixed & ((z - curvature.diagonal * gradient).clip(lower, upper) != end)
            )
            passed = (side == 0) & ((end < lower) | (end > upper))
            joining = self._joining(end, chosen, margins)
            if not (joining.size or passed.any() or released.any()):
                break
            chosen[joining] = True
            held = held & ~released
            if (bounds.size + np.count_nonzero(passed)) * n <= _BOUND_ENTRIES:
                side[passed] = np.where(end > upper, 1, -1)[passed]
            else:
                held = held | passed
                fixed = fixed | passed
            end = end.clip(lower, upper)
        return end.clip(lower, upper), y, ~held & (prices == 0)

    def _joining(self, end: Floats, chosen: Mask, margins: Floats) -> Ints:
        """Return the members most violated at `end`."""
        excess = self.stack.values(end) + margins
        joining = np.flatnonzero((excess > 0) & ~chosen)
        distances = excess[joining] / np.maximum(self.stack.norms[joining], math.sqrt(_OFF_ZERO))
        return joining[np.argsort(-distances)[: _FIRST_MEMBERS + 2 * np.count_nonzero(chosen)]]

    def _normals(self, members: Ints, sides: Floats | float, bounds: Ints, signs: Ints) -> Matrix:
        """Return the gradients of some members and bounds. Only large sparse ones stay sparse."""
        z = self.point.z
        blocks = self.stack.gradients(members, z + _OFF_ZERO * sides, indices(z.size))
        of_bounds = np.zeros((bounds.size, z.size))
        of_bounds[indices(bounds.size), bounds] = signs
        is_small = members.size * z.size <= _BOUND_ENTRIES
        return stacked([*(map(as_dense, blocks) if is_small else blocks), of_bounds])

    def _hessian(self, normals: Matrix, directions: Floats, diagonal: Floats) -> Hessian:
        gram = np.empty((len(directions), len(directions)))
        for k in range(0, len(directions), _BATCH):
            check_time()
            batch = directions[k : k + _BATCH]
            if is_sparse(normals):
                gram[k : k + _BATCH] = batch @ normals.T
            else:
                gram[k : k + _BATCH] = [products(self._team, normals, d) for d in batch]
        norms = np.sqrt(products(self._team, normals * normals, diagonal))
        norms[norms == 0] = 1.0
        return Hessian(None, 1.0, np.zeros(norms.size), norms, (gram + gram.T) / 2)
