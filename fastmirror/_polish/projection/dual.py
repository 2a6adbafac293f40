"""Newton's method on a dual whose inner minimum has a closed form.

For multipliers y ≥ 0 the Lagrangian is separable, and its minimiser x(y) takes one pass. The dual
is concave and smooth, its gradient is the members' values at x(y), and its Hessian involves only
the coordinates that no bound or kink holds. No value of the dual is ever formed: differences of
such values would lose half the digits.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._model.matrices import stacked
from ..._model.vectors import ROUNDING, dot, norm
from ...kernels.polish import separable
from ...kernels.polish.separable import Separable
from ...kernels.runtime.hints import Floats, Ints, Mask
from .newton import Hessian
from .stack import FeasibleSet, Stack

_DEPENDENT = 1e-8  # Gradients are dependent if they cancel to this share of their size.
# The steps stop at this curvature. A ball's multiplier grows without bound if the rows only touch
# the ball.
_STIFFEST = 1e40
_VERTEX = 0.9  # x is near a vertex if the active members number this share of the coordinates.
# Near a vertex, this many inactive members for each active one stay in the working set.
_STAY = 1.5
_JOIN = 0.75  # Near a vertex, this many violated members for each active one join the working set.
_FEW = 16  # With at most this many coordinates, a vertex gets no special treatment.
_GROWTH = 1e3  # The multipliers grow by at most this factor in one step.
_LONGEST_STEP = 1e30
_CURVATURE_LOST = 0.9  # One step may take away at most this share of the Lagrangian's curvature.
_CONVERGED = 2  # The steps stop once the gradient is this many times its rounding error.
_STAGNANT = 1e3  # They stop within this many times that error if the gradient no longer halves.
_SIGNIFICANT = 100  # A member is violated if its value is this many times its rounding error.
_LINE_TRIES = 100
_LINE_ACCURACY = 1e-2
_LINE_GROWTH = 16  # A line search with no upper end multiplies the step by this.
_LINE_SHRINKAGE = 256  # A line search with no lower end divides the step by this.
_MOST_STEPS = 500
_TINY = 1e-100  # This stands for 0 in a ratio.


class SeemsInfeasible(Exception):
    """Multipliers were found that seem to rule out every point. The level method decides."""


def _highest(members: Ints, values: Floats, count: int) -> Ints:
    if members.size <= count:
        return members
    return members[np.argpartition(-values[members], count)[:count]]


class Dual:
    """The dual of min ½‖x − target‖² + ½‖coupling·t‖² subject to the stack's members ≤ coupling·t.

    Attributes
    ----------
    y, x, values
        The multipliers, the Lagrangian's minimiser x(y), and the members' values there.
    free
        The coordinates of x that no bound or kink holds.
    working
        The members that the last step could give a multiplier.
    """

    def __init__(
        self,
        stack: Stack,
        tick: Callable[[], None],
        y: Floats | None = None,
        coupling: Floats | None = None,
    ) -> None:
        self._stack = stack
        self._tick = tick
        self.y = np.zeros(stack.levels.size) if y is None else y
        self.coupling = np.zeros(stack.levels.size) if coupling is None else coupling
        self.target: Floats | None = None
        self.working: Mask = self.y > 0

    def maximise(self, most: int) -> Separable:
        """Step until only rounding is left, but at most `most` times. Return the Lagrangian."""
        previous = math.inf
        same: Ints = np.empty(0, np.int64)
        f = self._stack.weighted(self.y, self.target)
        for step in range(most + 1):
            self._tick()
            self._evaluate(f)
            gradient = self.values - self.coupling * dot(self.coupling, self.y)
            if not (working := self._working_set(gradient)).size:
                break
            if self._is_near_enough(gradient):
                break
            hessian = self._hessian(working, self.free, f.curvature)
            y = self.y[working]
            slope = gradient[working]

            # How far rounding alone can move each value.
            moving = self.x if self.free.all() else self.x * self.free
            size = norm(moving) + dot(y, hessian.slopes) / f.curvature
            levels = self._stack.levels[working]
            noise = hessian.slopes * size + np.abs(levels) + np.abs(self.values[working] + levels)
            noise = ROUNDING * noise + _TINY**3
            projected = np.abs(slope) * ((y > 0) | (slope > 0))
            error = float((projected / np.maximum(noise, _TINY * projected)).max())
            stalled = previous / 2 <= error <= _STAGNANT and np.array_equal(working, same)
            if error <= _CONVERGED or stalled or f.curvature > _STIFFEST or step == most:
                break
            previous = error
            same = working

            d = np.zeros(self.y.size)
            d[working] = hessian.step(y, slope)
            # A member outside the working set may have an infinite value, and 0·∞ is NaN.
            if (gain := dot(d, np.where(self.working, gradient, 0.0))) <= 0:
                break
            df = self._stack.weighted(d)
            self._inspect(working, hessian, noise, d, f, df)
            t = self._line_search(f, df, d, gain, self._longest(f, df, d, working, slope))
            self.y = np.where(self.y + t * d > 4 * ROUNDING * self.y, self.y + t * d, 0.0)
            f = self._moved(f, df, t)
        return f

    def _moved(self, f: Separable, df: Separable, t: float) -> Separable:
        """Return f + t·df. It is summed anew from y, so that no rounding builds up."""
        return self._stack.weighted(self.y, self.target)

    def _is_near_enough(self, gradient: Floats) -> bool:
        return False

    def _evaluate(self, f: Separable) -> None:
        x = np.empty(f.linear.size)
        free = np.empty(f.linear.size, bool)
        separable.minimise(f, self._stack.frame, x, free)
        self.x = x
        self.free = free
        self.values = self._stack.values(x)

    def _working_set(self, gradient: Floats) -> Ints:
        """Return the members with a multiplier, and the most violated of each family's rest."""
        chosen = self.y > 0
        for family, part in self._stack.parts:
            count = int(np.count_nonzero(chosen[part]))
            distances = gradient[part] / family.norms
            wanted = np.flatnonzero((distances > 0) & ~chosen[part])
            room = 1 + 2 * count
            if count >= _VERTEX * self.x.size > _FEW and self.coupling[part].any():
                # The violated members all lie on one side of x, and alone would only push it out
                # on another. So those of the last step that are nearest to active stay.
                earlier = np.flatnonzero(self.working[part] & ~chosen[part])
                chosen[part.start + _highest(earlier, distances, int(_STAY * count))] = True
                room = int(_JOIN * count)
            chosen[part.start + _highest(wanted, distances, room)] = True
        self.working = chosen
        return np.flatnonzero(chosen)

    def _hessian(self, working: Ints, free: Mask, curvature: float) -> Hessian:
        blocks = self._stack.gradients(working, self.x, np.flatnonzero(free))
        return Hessian(
            stacked(blocks), curvature, self.coupling[working], self._stack.norms[working]
        )

    def _inspect(
        self, working: Ints, hessian: Hessian, noise: Floats, d: Floats, f: Separable, df: Separable
    ) -> None:
        """Let a subclass look at the direction d before it is followed."""

    def _longest(
        self, f: Separable, df: Separable, d: Floats, working: Ints, slope: Floats
    ) -> float:
        """Return the longest step that keeps y ≥ 0, some curvature, and y's growth in check.

        Dependent rows leave directions without curvature, along which y could grow unchecked.
        """
        y = self.y[working]
        d = d[working]
        norms = self._stack.norms[working]
        size = dot(y, norms) + f.curvature * (norm(self.x) + np.abs(slope / norms).max())
        longest = min(_GROWTH * size / (d * norms).max(initial=_TINY**2 * size), _LONGEST_STEP)
        longest = (y[d < 0] / -d[d < 0]).min(initial=longest)
        if df.curvature < 0:
            longest = min(longest, _CURVATURE_LOST * f.curvature / -df.curvature)
        return longest

    def _line_search(
        self, f: Separable, df: Separable, d: Floats, gain: float, longest: float
    ) -> float:
        """Return a t at which the slope along d, `gain` at first, is about 0, or else `longest`."""
        coupled = dot(self.coupling, d) ** 2
        low = 0.0
        high = math.inf
        t = min(1.0, longest)
        for _ in range(_LINE_TRIES):
            fall, rate = separable.along(f, df, t, self._stack.frame, self.x)
            slope = gain - fall - t * coupled
            rate = rate + coupled
            if abs(slope) <= _LINE_ACCURACY * gain and (slope >= 0 or rate > 0):
                return t
            low, high = (t, high) if slope > 0 else (low, t)
            if low >= min(longest, high * (1 - 8 * ROUNDING)):
                break
            t = t + slope / rate if rate > 0 else math.nan
            if not low < t < high:
                t = _LINE_GROWTH * low if high == math.inf else math.sqrt(low * high)
                t = t or high / _LINE_SHRINKAGE
            t = min(t, longest)
        return low


class Projection(Dual):
    """The nearest point of the feasible set. Each call starts from the last one's multipliers."""

    def __init__(self, feasible: FeasibleSet, tick: Callable[[], None]) -> None:
        super().__init__(feasible, tick)
        self._feasible = feasible

    def __call__(self, target: Floats, most: int = _MOST_STEPS) -> Floats:
        self.target = target
        self.maximise(most)
        return self.x

    def _inspect(
        self, working: Ints, hessian: Hessian, noise: Floats, d: Floats, f: Separable, df: Separable
    ) -> None:
        """Raise SeemsInfeasible if the multipliers, or their direction, run off along a Farkas ray.

        For any y ≥ 0 the convex function y·values is at most 0 on the set. Where it is positive,
        it rules out a ball whose radius is its value over its slope: everything, if it is flat.
        """
        assert self.target is not None
        feasible = self._feasible
        x = self.x
        margin = _SIGNIFICANT * noise + feasible.rounding(norm(x + feasible.origin))[working]
        excess = self.values[working] - margin
        reach = feasible.reach(x)
        if dot(self.y[working], excess) > reach * norm(x - self.target):
            raise SeemsInfeasible
        ray = np.maximum(d, 0.0)
        height = dot(ray[working], excess)
        size = dot(ray[working], hessian.slopes)
        flat = max(height / reach if reach else math.inf, _DEPENDENT * size)
        # The slope in the free coordinates is known already, so it is tested first.
        if height > 0 and hessian.slope(ray[working]) <= flat:
            df = feasible.weighted(ray) if d.min() < 0 else df
            if norm(feasible.residual(df, x, np.zeros(x.size))) <= flat:
                raise SeemsInfeasible
