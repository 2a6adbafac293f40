"""The geometric median: Weiszfeld's steps, each projected on the feasible set.

The step's Jacobian is positive semidefinite with trace at most 1, so at most one direction
converges slowly: toward a nearby data point, or along nearly collinear ones. A line search takes
care of that direction.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._model.result import Status
from ..._model.vectors import ROUNDING, dot, norm
from ..._watch.limits import NEVER
from ...kernels.polish.weiszfeld import CONVERGED, GOING, Iteration, iterate
from ...kernels.runtime.hints import Floats, read_only
from ..proof.distance_tangents import Distances
from ..proof.ledger import Ledger
from ..run import Ended, Run
from .estimates import Estimates, Shifted

_PROVABLE = 8  # The compiled steps go on until the slope is tol divided by this.
_UPHILL = 1 + 1e-12
_FIRST_STRIDE = 4.0  # A line search first tries this many times the step.
_STRIDE_GROWTH = 8  # Each further try of a line search is this many times as long.
# Within this share of the points' scale, a distance is smoothed to a parabola.
_ROUNDED_OFF = 1e-10
_OUTLIER = 1e3  # An outlier has inflated f if it is this many times the least distance.


def by_weiszfeld(run: Run, starts: list[Floats]) -> None:
    start = starts[0]
    estimates = Estimates(run, start)
    if not run.problem.constraints:
        start = _try_unconstrained(run, estimates, start)
    shifted = Shifted(run, estimates, start)
    step = _Weiszfeld(run, estimates, shifted)
    origin = shifted.origin
    u, _ = step(shifted.start)
    while estimates.another_round(step.imbalance, step.scale):
        near, _ = step(u)
        far, weight = step(near)
        # Beside a data point the steps are too short to show a direction, but the offset from it
        # does.
        if step.beside is not None:
            u = _extrapolate(step, step.beside, far - step.beside, weight)
        elif norm(far - near) > norm(near - u) / 2:
            u = _extrapolate(step, near, far - near, weight)
        else:
            u = far
        if estimates.best is not None:  # An extrapolation that went uphill is dropped.
            highest = estimates.value * _UPHILL + 2 * ROUNDING * norm(origin)
            if estimates.distances.value(u + origin) > highest:
                u, _ = step(estimates.best - origin)


def _try_unconstrained(run: Run, estimates: Estimates, start: Floats) -> Floats:
    """Try the compiled steps, which ignore the domain. If they prove nothing, return a start."""
    distances = estimates.distances
    domain = run.problem.simple_set
    plane = distances.touching(start)
    function, walk = distances.compiled
    landed = start.copy()
    stride = np.zeros(start.size)
    now = Iteration.zeros()
    outcome = GOING
    now.steps = 1
    now.value = plane.value
    now.slope = norm(plane.slope)
    run.incumbent = _Unconstrained(distances, walk.v, now)
    while outcome == GOING:
        run.watch()
        last = int(min(run.steps + run.counter.monitor.steps_to_pause(run.counter.nit), NEVER))
        # A watched run pauses at each power of two, where `watch` offers its point.
        if run.counter.is_watched:
            last = min(last, 2 ** int(now.steps).bit_length())
        outcome = iterate(function, walk, landed, stride, now, run.tol / _PROVABLE, last)
        run.counter.add(int(now.steps) - run.steps)
        if (inside := domain.nearest(walk.v)) is not walk.v and (inside != walk.v).any():
            return start
    if outcome != CONVERGED:
        return landed
    del plane, landed, stride, inside  # The proof needs the memory of these long vectors.
    x = start if now.steps == 1 else read_only(walk.v.copy())
    run.incumbent = _Unconstrained(distances, x, now)
    run.incumbent.certify(run.ledger)
    run.incumbent.offer_latest(run.ledger)
    if run.ledger.is_closed():
        raise Ended(Status.SUCCESS)
    return x


class _Unconstrained(NamedTuple):
    """The `Incumbent` of the compiled steps, which have reached `x`."""

    distances: Distances
    x: Floats
    now: Iteration

    def apparent_gap(self) -> float:
        return 2 * self.distances.factor * self.now.value * self.now.slope or math.inf

    def offer_latest(self, ledger: Ledger) -> None:
        ledger.offer(self.distances.candidate(self._point(ledger)))

    def _point(self, ledger: Ledger) -> Floats:
        # The steps may go on and overwrite x.
        x = self.x.copy() if self.x.flags.writeable else self.x
        return ledger.problem.simple_set.nearest(x)

    def certify(self, ledger: Ledger) -> None:
        if not ledger.is_closed():
            x = self._point(ledger)
            ledger.consider(self.distances.certificate(self.distances.touching(x), x, [], None))


def _extrapolate(step: "_Weiszfeld", x: Floats, stride: Floats, weight: float) -> Floats:
    """Follow the line x + t·stride to where the steps from it turn back."""
    from scipy.optimize import brentq

    slopes = {0.0: -weight * dot(stride, stride)}
    reached = x + stride

    def slope(t: float) -> float:
        nonlocal reached
        if t not in slopes:
            point = x + t * stride
            reached, landing_weight = step(point)
            slopes[t] = landing_weight * dot(point - reached, stride)
        return slopes[t]

    low = 0.0
    high = _FIRST_STRIDE
    while slope(high) < 0:
        low = high
        high = _STRIDE_GROWTH * high
    brentq(slope, low, high, xtol=0.5, rtol=1e-4, disp=False)
    return reached


class _Weiszfeld:
    """Takes one step from any point, and proposes a point and a plane."""

    def __init__(self, run: Run, estimates: Estimates, shifted: Shifted) -> None:
        self._run = run
        self._estimates = estimates
        self._shifted = shifted
        self._visited: set[int] = set()
        # The data point that the last step started beside, if any.
        self.beside: Floats | None = None
        # The norm of the last step's net force, and the length that `_scale` gave it.
        self.imbalance = self.scale = math.inf

    def __call__(self, u: Floats, itself: Floats | None = None) -> tuple[Floats, float]:
        """Return where the step lands, and the weight Σ w_k/d_k that its length is divided by.

        `itself` is u in the user's coordinates, if that is a feasible data point.
        """
        shifted = self._shifted
        distances = shifted.distances
        tol = self._run.tol
        d = distances.each(u)
        scale = self._scale(d, distances.value(u))
        # Within `floor` of a data point its distance is rounded off to a parabola. The point then
        # has a subgradient shorter than 1, as the bound allows, and an iterate can leave it.
        floor = max(min(tol / 100, _ROUNDED_OFF) * scale, 64 * ROUNDING * norm(u), 1e-150)
        plane, coefficients = distances.of_mean(u, floor)
        weight = float(coefficients.sum())
        landed = shifted.project(u - plane.slope / weight)
        penalty = shifted.penalty(weight * shifted.project.y, landed, shifted.project.values)
        residual = shifted.propose(plane, penalty)

        nearest = int(coefficients.argmax())
        group = np.flatnonzero(np.abs(d - d[nearest]) <= floor)
        attracted = coefficients[group].sum() > weight / 2 or d[nearest] <= floor
        if attracted:
            # So near a data point, the direction of its force is mostly rounding. Any force up to
            # its weight gives a bound, so it takes the one that best cancels the rest.
            balanced = shifted.propose(
                distances.balanced(plane, coefficients, group, residual), penalty
            )
            residual = residual if itself is None else balanced
        shifted.offer(landed + shifted.origin, scale)
        if attracted:
            self._visit(nearest)
        self.beside = distances.point(nearest) if d[nearest] <= 4 * floor else None
        # An outlier inflates f, and with it the gap allowed, but not the forces.
        self.imbalance = norm(residual)
        self.scale = scale
        del penalty, residual  # The proof needs the memory of these long vectors.
        if self.imbalance * min(shifted.feasible.reach(landed), 2 * scale) <= tol * scale / 2:
            if itself is not None:
                shifted.offer(itself, scale)
            self._estimates.end_if_closed()
        return landed, weight

    def _scale(self, d: Floats, value: float) -> float:
        """Return f or, if an outlier inflates it, the distance to the next point."""
        least = float(d.min())
        if _OUTLIER * least > value:
            return value
        tied = d <= least * _UPHILL
        nearest = self._shifted.distances.points[tied]
        return least if (nearest != nearest[0]).any() else float(d[~tied].min(initial=value))

    def _visit(self, k: int) -> None:
        """Try data point k itself, once: if it is the median, steps would only ever approach it."""
        shifted = self._shifted
        point = self._estimates.distances.point(k)
        if k not in self._visited:
            self._visited.add(k)
            inside = np.array_equal(self._run.problem.simple_set.nearest(point), point)
            if inside and shifted.repair.violation(point) == 0:
                shifted.offer(point, 0.0)
                self(shifted.distances.point(k), point)
