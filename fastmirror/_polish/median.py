"""The geometric median: Weiszfeld's steps, each projected on the feasible set.

The step's Jacobian is positive semidefinite with trace at most 1, so at most one direction
converges slowly: toward a nearby data point, or along nearly collinear ones. A line search takes
care of that direction.
"""

import contextlib
import math

import numpy as np

from .._model.distances import FermatTorricelli
from .._model.problem import Problem
from .._model.vectors import ROUNDING, dot, norm
from .._span.coordinates import Span
from .._watch.callback import Callback
from .._watch.limits import NEVER, Limits
from ..kernels.functions.weiszfeld import CONVERGED, FAILED, GOING, Descent, descend_freely
from ..kernels.linalg import matrix
from ..kernels.runtime.hints import Floats, Ints, indices
from ..kernels.walk import make_walk, place
from .bound import distance_bound
from .distances import DistanceSearch
from .search import Candidate, Ended, Task

_PROVABLE = 8  # the compiled steps aim at a slope so many times less than tol
_FEW, _LONG = 100, 20_000  # points and coordinates, for which their span is faster
_MOST_SPAN_STEPS = 1000
_UPHILL = 1 + 1e-12
_FIRST_STRIDE, _STRIDE_GROWTH = 4.0, 8  # of a line search, in steps
_ROUNDED_OFF = 1e-10  # of the points' scale: the radius in which a distance becomes a parabola
_OUTLIER = 1e3  # f is inflated if it is so many times the least distance


class MedianSearch(DistanceSearch):
    def run(self) -> None:
        _median(self)


def _median(search: DistanceSearch) -> None:
    if not search.problem.constraints:
        _start_from_the_span(search)
        _try_freely(search)
    search.settle_in()
    step = _Weiszfeld(search)
    x, _ = step(search.start)
    while search.another_round(step.imbalance, step.scale):
        near, _ = step(x)
        far, weight = step(near)
        if step.beside is not None:  # steps are too short to show a direction, but the offset does
            x = _extrapolate(step, step.beside, far - step.beside, weight)
        elif norm(far - near) > norm(near - x) / 2:
            x = _extrapolate(step, near, far - near, weight)
        else:
            x = far
        if best := search.best:  # an extrapolation that went uphill is dropped
            origin = search.region.origin
            if search.value(x + origin) > best.value * _UPHILL + 2 * ROUNDING * norm(origin):
                x, _ = step(best.x - origin)


def _start_from_the_span(search: DistanceSearch) -> None:
    """Few long points: find the median in their span, so that one full step can prove it."""
    count, n = search.points.shape
    if count > _FEW or n < _LONG or search.steps_to_limit() < 1:
        return
    span = Span(Problem(search.objective), search.points[0], search.team)
    if span.factorise():
        start = span.problem.objective.middle(span.x0.size)
        limits, callback = Limits(_MOST_SPAN_STEPS, None), Callback(None, 1)
        task = Task(span.problem, [start], search.tol / _PROVABLE, limits, callback, None)
        with contextlib.suppress(Ended):
            (small := MedianSearch(task, search.team)).run()
        if small.best:
            search.start = search.problem.simple_set.nearest(span.point(small.best.x))


def _try_freely(search: DistanceSearch) -> None:
    """Try the compiled steps, which know no domain. Failing that, start from where they led."""
    f, domain, n = search.objective, search.problem.simple_set, search.start.size
    function, walk = (f + f.shift).kernel(search.start, search.team), make_walk(n, search.team)
    place(walk, search.start)
    landed, stride, now, outcome = search.start.copy(), np.zeros(n), Descent.zeros(), GOING
    while outcome == GOING:
        search.watch()
        last = int(min(search.steps + search.steps_to_pause(), NEVER))
        outcome = descend_freely(function, walk, landed, stride, now, search.tol / _PROVABLE, last)
        search.steps, value, slope = int(now.steps), float(now.value), float(now.slope)
        height = value * (1 - 2 * search.rounding)
        search.raise_bound(distance_bound(height, slope, value, math.inf))
        if (inside := domain.nearest(walk.v)) is not walk.v and (inside != walk.v).any():
            return
        if outcome != FAILED:
            search.best = Candidate(walk.v.copy(), value)
    if outcome == CONVERGED:
        search.end_if_closed()
    search.start = landed


def _extrapolate(step: "_Weiszfeld", x: Floats, stride: Floats, weight: float) -> Floats:
    """Follow the line x + t·stride to where the steps from it turn back."""
    from scipy.optimize import brentq

    slopes, reached = {0.0: -weight * dot(stride, stride)}, x + stride

    def slope(t: float) -> float:
        nonlocal reached
        if t not in slopes:
            reached, pull = step(point := x + t * stride)
            slopes[t] = pull * dot(point - reached, stride)
        return slopes[t]

    low, high = 0.0, _FIRST_STRIDE
    while slope(high) < 0:
        low, high = high, _STRIDE_GROWTH * high
    brentq(slope, low, high, xtol=0.5, rtol=1e-4, disp=False)
    return reached


class _Weiszfeld:
    """Takes one step from any point, and gives the search a candidate and a bound."""

    def __init__(self, search: DistanceSearch) -> None:
        assert isinstance(search.objective, FermatTorricelli)
        self._search, self._objective = search, search.objective
        self._everyone = indices(len(search.points))
        self._visited: set[int] = set()
        self.beside: Floats | None = None  # the data point that the last step all but started on
        self.imbalance = self.scale = math.inf  # there: of the forces, and the `_scale`

    def __call__(self, x: Floats, itself: Floats | None = None) -> tuple[Floats, float]:
        """Return where the step lands, and the weight Σ w_k/d_k that its length is divided by.

        `itself` is x in the user's coordinates, if that is a feasible data point.
        """
        search, shares = self._search, self._objective.shares
        d = search.distances(x)
        value = float((shares * d).sum())
        scale = self._scale(d, value)
        # Within `floor` of a data point its distance is rounded off to a parabola. The point then
        # pulls with less than unit force, which the bound allows, and an iterate can leave it.
        floor = max(min(search.tol / 100, _ROUNDED_OFF) * scale, 64 * ROUNDING * norm(x), 1e-150)
        pulls = shares / np.maximum(d, floor)
        weight, slope = float(pulls.sum()), self._pull(self._everyone, pulls, x)
        landed = search.project(x - slope / weight)

        penalty = search.penalty(weight * search.project.y, landed, search.project.values)
        level, ceiling = float((pulls * d * d).sum()), value + norm(landed - x)
        r = search.prove(level + dot(slope, landed - x), slope, ceiling, penalty)
        search.offer(landed + search.region.origin, scale)

        nearest = int(pulls.argmax())
        group = np.flatnonzero(np.abs(d - d[nearest]) <= floor)
        if pulls[group].sum() > weight / 2 or d[nearest] <= floor:
            # So near a data point, the direction of its force is mostly rounding. Any force up to
            # its weight gives a bound, so it takes the one that best cancels the rest.
            mass, old = shares[group].sum(), self._pull(group, pulls, x)
            new = (old - r) * (mass / max(mass, norm(old - r)))
            offset = self._pull(group, shares / mass, x)
            level += dot(new, offset) - dot(pulls[group], d[group] ** 2)
            slope += new - old
            balanced = search.prove(level + dot(slope, landed - x), slope, ceiling, penalty)
            r = r if itself is None else balanced
            self._visit(nearest)
        self.beside = search.points[nearest] if d[nearest] <= 4 * floor else None
        # An outlier inflates f, and with it the gap allowed, but not the forces.
        self.imbalance, self.scale = norm(r), scale
        if self.imbalance * min(search.region.reach(landed), 2 * scale) <= search.tol * scale / 2:
            if itself is not None:
                search.offer(itself, scale)
            search.end_if_closed()
        return landed, weight

    def _scale(self, d: Floats, value: float) -> float:
        """Return a length that no outlier inflates: where f is far larger, to the next point."""
        least = float(d.min())
        if _OUTLIER * least > value:
            return value
        nearest = self._search.points[np.flatnonzero(tied := d <= least * _UPHILL)]
        return least if (nearest != nearest[0]).any() else float(d[~tied].min(initial=value))

    def _pull(self, which: Ints, weights: Floats, x: Floats) -> Floats:
        out = np.empty(x.size)
        matrix.pull(self._search.team, self._search.points, which, weights, x, 1.0, out)
        return out

    def _visit(self, k: int) -> None:
        """Try data point k itself, once: if it is the median, steps would only ever approach it."""
        search, point = self._search, self._objective.points[k]
        if k not in self._visited:
            self._visited.add(k)
            inside = np.array_equal(search.problem.simple_set.nearest(point), point)
            if inside and search.repair.violation(point) == 0:
                search.offer(point, 0.0)
                self(search.points[k], point)
