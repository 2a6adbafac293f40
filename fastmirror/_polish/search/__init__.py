"""What the methods that work by cuts share: a model, the best points and a trust region."""

import math

import numpy as np

from ..._model.oracle import InfiniteAnswer
from ..._model.result import Status
from ..._model.vectors import ROUNDING, norm
from ...kernels.runtime.hints import Floats
from ..proof.ledger import Ledger
from ..proof.tangents import Certificate
from ..run import Ended, Run
from .model import Model
from .points import BestPoints, Point
from .trust_region import TrustRegion

ENDLESS = 1e30  # An f that keeps falling is followed for this many times the first radius.

_NOISE = 4  # The noise in f is taken to be this many times its rounding error.
_STEP_BACK = 1 / 4  # After an overflow, the step is cut to this share of its length.
_MOST_STEPS_BACK = 40
# The first radius is at most this many times the start's norm, or this if the norm is under 1.
_LARGEST_FIRST_RADIUS = 1e3
# The first radius is at least this many times the start's distance from the constraints.
_TOWARD_FEASIBLE = 4


class Search:
    """Evaluates, and updates the model and the best points. Values leave out f's offset."""

    def __init__(self, run: Run, model: Model, first: Point) -> None:
        self.run = run
        self.model = model
        # The tolerance that the search aims at. It may become tighter than the user's.
        self.tol = run.tol
        self.region = TrustRegion(model, first)
        self.points = BestPoints(run.ledger, self._with_finite_distance(first))
        self.overflowed = 0
        self.first_radius = 1.0
        self._largest_error = 0.0
        model.bundle.move_anchor(first.z)
        run.incumbent = self

    @property
    def current(self) -> Point:
        return self.points.current

    def open_region(self) -> None:
        """Choose the first trust region: about as far as f's tangent takes to reach 0."""
        first = self.current
        size = norm(first.z)
        steepness = norm(first.slope)
        to_zero = abs(first.value) / steepness if steepness and first.value else size or 1.0
        radius = min(to_zero, _LARGEST_FIRST_RADIUS * max(size, 1.0))
        radius = max(radius, _TOWARD_FEASIBLE * first.outside, math.sqrt(ROUNDING) * size)
        self.region.move(first, radius)
        self.first_radius = self.region.radius
        self.current_error()

    def evaluate(self, z: Floats, with_objective: bool = True) -> Point:
        """Evaluate at `z` or, if a function overflows there, on the way from the current point."""
        for steps_back in range(_MOST_STEPS_BACK):
            if with_objective:
                self.run.tick()
            try:
                point = self.model.evaluate(z, self.current, with_objective)
            except (InfiniteAnswer, OverflowError, FloatingPointError):
                self.overflowed += 1
                z = self.current.z + _STEP_BACK * (z - self.current.z)
                continue
            if steps_back:
                point = point._replace(too_far=True)
            point = self._with_finite_distance(point)
            self.points.offer(point)
            if with_objective and self.error(point) <= self.error(self.current):
                self.move_to(point)
            return point
        return self.current._replace(too_far=True)

    def _with_finite_distance(self, point: Point) -> Point:
        """End the run if a constraint is violated where it is flat, since it is least there.

        If rounding spoils that proof, the constraint counts as one trust radius away.
        """
        if point.outside < math.inf:
            return point
        cuts = self.model.cuts
        members = zip(point.values[1:], point.slopes[1:], point.cuts[1:], strict=True)
        for value, slope, cut in members:
            if value > 0 and cut is not None and not slope.any():
                y = np.zeros(self.model.bundle.room)
                y[cut] = 1.0
                self.run.end_if_infeasible(Certificate(cuts.point(cuts.anchor), cuts.tangents(y)))
        return point._replace(outside=self.region.radius)

    def move_to(self, current: Point) -> None:
        self.points.current = current
        self.model.bundle.move_anchor(current.z)

    def change_units(self, units: Floats | float) -> None:
        """Rescale the variables, and keep the change of f across the trust region as it is."""
        ratio = units / self.model.units
        slope = self.current.slope * ratio
        stretch = norm(self.current.slope) / norm(slope) if slope.any() else 1.0
        self.model.change_units(units, stretch)
        self.points.restate(self.model.cuts.anchor, ratio, stretch)
        self.region.move(self.current, stretch * self.region.radius)

    def steepness(self) -> float:
        slopes = self.model.slopes[0]
        return slopes.typical() or slopes.steepest or 1.0

    def error(self, point: Point) -> float:
        """Return the larger of f − floor and the violation, in the units of f."""
        outside = point.outside if point.on_rows else self.region.radius
        return max(point.value - self.region.floor, outside * self.steepness() if outside else 0.0)

    def current_error(self) -> float:
        error = self.error(self.current)
        self._largest_error = max(self._largest_error, error)
        return error

    def travelled(self) -> float:
        """Return the current point's distance from the first point, in the scaled variables."""
        return norm((self.current.x - self.points.first.x) / self.model.units)

    def noise(self) -> float:
        """Return the least error that can be told from the rounding in f."""
        current = self.current
        answers = self.model.answers[0]
        allowance = (_NOISE * ROUNDING + answers.precision) * abs(current.value) + answers.noise
        if answers.precision:
            allowance += answers.precision * self.steepness() * norm(current.z)
        return _NOISE * allowance

    def goal(self) -> float:
        """Return the gap to aim at. It is relative even where f is small, to suit any units."""
        size = max(abs(self.current.value), min(self._largest_error, 1.0))
        return min(self.tol * size, self.allowed_gap())

    def allowed_gap(self) -> float:
        return self.run.ledger.allowed_gap() * (self.tol / self.run.tol)

    def apparent_gap(self) -> float:
        best = self.points.feasible
        return best.value - self.region.floor if best else math.inf

    def offer_latest(self, ledger: Ledger) -> None:
        # If the current point is feasible, it has been offered already.
        ledger.latest = self.current.candidate

    def certify(self, ledger: Ledger) -> None:
        if not ledger.is_closed():
            ledger.consider(self.model.certificate())

    def end_if_proved(self) -> None:
        if self.points.feasible:
            self.run.ledger.consider(self.model.certificate())
            if self.run.ledger.gap() <= self.goal():
                raise Ended(Status.SUCCESS)

    def end_if_unbounded(self) -> None:
        if self.run.ledger.is_unbounded():
            raise Ended(Status.UNBOUNDED)
