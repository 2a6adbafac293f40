"""Quasi-Newton steps on an augmented Lagrangian, for as long as the problem looks smooth.

Each step minimises a BFGS model of the Lagrangian under the constraints' tangents, which gives new
multipliers too. It is taken if it lowers the Lagrangian plus a penalty on the violations. SciPy's
methods stop once rounding hides the fall in f, but a proof needs a slope many digits smaller than
it is then. These steps go on by the gradients alone, and step back from infinity.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, dot, join, norm
from ...kernels.runtime.hints import Floats
from ..level_sets.level_set import Aggregate
from ..projection.stack import FeasibleSet
from ..proof.unbounded import is_linear
from ..search import ENDLESS, Search
from ..search.points import Point
from ..search.units import rows_in
from .curvature import Curvature
from .tangent_problem import Step, TangentProblem

_GROWTH = 4  # The next step may be this many times as long as the last one that was taken.
# A step that went too far is cut to between these shares of its length.
_SHORTEST = 0.1
_LONGEST = 0.5
# A step looks smooth if its rise is within _QUADRATIC times its curvature of a parabola's. A mean
# of many kinks passes that test too, but not the stricter _PARABOLA.
_QUADRATIC = 0.15
_PARABOLA = 0.01
_STRAIGHT = 1e-6  # A step is straight if its curvature is below this share of its predicted fall.
_HIDDEN = 1e4 * ROUNDING  # A change below this share of f is lost in its rounding.
# A step makes progress if it brings the slope below this share of the least one so far.
_FLATTER = 0.7
# Each step without progress adds one of these amounts to the evidence of a kink.
_KINK = 1 / 2
_UNCLEAR = 1 / 6
_NOISE = 1 / 20
_CURVE = -1 / 6
_IDLE_A_DIMENSION = 20  # The method stops after this many steps without progress for each variable.
# It stops after this many steps without progress, however many variables there are.
_MOST_IDLE = 1000
_CLOSE = 1 / 8  # The Lagrangian is flat once it closes the gap to this share of the goal.
_INSIDE = 1 / 32  # This share of the goal is spent on keeping inside the curved constraints.
# A step leaves each weight on the simplex at least this share of its value.
_NEAREST_FACE = 1 / 100


def may_be_smooth(problem: Problem) -> bool:
    f = problem.objective
    return not (is_linear(problem) or (isinstance(f, OfRows) and (f.absolute or f.b.size > 1)))


class _Trial(NamedTuple):
    """What a step showed of the Lagrangian."""

    fall: float  # The fall that the slope at the start predicted.
    curvature: float  # The change of the slope along the step.
    rise: float  # The actual change in the value.
    magnitude: float  # The magnitude of the terms in that change, which sets its rounding error.
    penalty: float  # The change in the penalty on the violations.

    @property
    def is_hidden(self) -> bool:
        return abs(self.curvature) + abs(self.fall) <= _HIDDEN * self.magnitude

    @property
    def misfit(self) -> float:
        """Return how far the rise is from that of the parabola with these slopes."""
        return abs(self.rise + self.fall - self.curvature / 2)

    @property
    def is_smooth(self) -> bool:
        return self.misfit < _QUADRATIC * self.curvature

    @property
    def is_straight(self) -> bool:
        return self.curvature <= _STRAIGHT * self.fall and not self.is_hidden

    @property
    def is_lower(self) -> bool:
        return (self.curvature / 2 - self.fall if self.is_hidden else self.rise) + self.penalty < 0

    @property
    def is_steep(self) -> bool:
        """Return whether the step went up a steep curve, with less rise than a kink would give."""
        return 0 < self.rise < self.curvature / 4 - self.fall

    def share(self) -> float:
        """Return how much of the step to try next."""
        share = 0.0
        if self.curvature > 0 and self.fall > 0:
            share = self.fall / (self.curvature + 2 * max(self.penalty, 0.0))
        if not (self.is_smooth and self.penalty <= 0):
            share = max(share, _SHORTEST)
        return min(share, _LONGEST)


class QuasiNewton:
    """Stops when the evidence of non-smoothness reaches `patience`. `longest` limits a step."""

    def __init__(self, search: Search, patience: float) -> None:
        self._search = search
        self._model = search.model
        self._patience = patience
        run = search.run
        current = search.current
        rows = [rows_in(self._model.units, g) for g in run.rows]
        self._feasible = FeasibleSet(rows, self._model.domain, run.team, np.zeros(current.z.size))
        self._here = TangentProblem(self._feasible, current)
        self.longest = search.region.radius / 2
        self._curvature = Curvature(current.z.size, self.longest / (norm(current.slope) or 1.0))
        self._y: Floats | None = None
        self._least_slope = math.inf
        self._nonsmoothness = 0.0
        self._idle = 0
        self._most_idle = min(_IDLE_A_DIMENSION * current.z.size, _MOST_IDLE)

    def descend(self) -> Aggregate | None:
        """Step from the current point. Return the Lagrangian's tangent, if it has gone flat."""
        search = self._search
        farthest = _GROWTH * ENDLESS * max(search.first_radius, 1.0)
        while self._goes_on() and self.longest < farthest:
            point = self._here.point
            margins = self._margins()
            lower = self._feasible.frame.lower
            if self._model.keeps_inside:  # A function on the simplex may have a pole on each face.
                lower = _NEAREST_FACE * point.z
            if (step := self._here.step(self._curvature, self._y, margins, lower)) is None:
                break
            self._y = step.y
            gradient = self._here.gradient(step.y, step.sides)
            slope = norm(gradient * step.free)
            self._least_slope = min(self._least_slope, slope)
            if slope * search.region.radius <= search.goal():
                aggregate = self._aggregate()
                if self._is_flat(aggregate):
                    search.move_to(point)
                    self._model.keep(aggregate)
                    return aggregate
            if not self._search_line(step, gradient, margins):
                break
        return None

    def _goes_on(self) -> bool:
        return self._nonsmoothness < self._patience and self._idle < self._most_idle

    def _margins(self) -> list[float]:
        """Return how far inside each curved constraint to aim, so that the steps end feasible."""
        search = self._search
        point = self._here.point
        margins = [0.0] * len(self._here.values)
        # The domain's ball needs no margin, because points are projected on it.
        if norms := [norm(slope) for slope in point.slopes[1:]]:
            force = norm(point.slope)
            if self._y is not None:
                force = max(force, dot(self._y[: len(norms)], np.array(norms)))
            farthest = search.run.tol * max(norm(point.z), search.first_radius)
            distance = _INSIDE * min(search.goal() / (force or math.inf), farthest)
            margins[: len(norms)] = [distance * length for length in norms]
        return margins

    def _aggregate(self) -> Aggregate:
        """Return the Lagrangian's tangent, less the terms that the domain's `lowest` supplies."""
        here = self._here
        point = here.point
        stack = here.stack
        y = np.zeros(stack.levels.size) if self._y is None else self._y
        oracles = len(point.values) - 1
        curved = len(here.values)
        f = here.lagrangian(y)
        signs = None if self._feasible.kinked is None else stack.signs(f, point.z)
        slope = stack.residual(f, point.z, np.zeros(point.z.size))
        if curved > oracles:
            slope -= y[oracles] * here.normals[oracles]
        of_rows = join(self._feasible.row_multipliers(y[curved:]))
        weights = self._model.weights(point, y[:oracles], of_rows)
        height = point.value + dot(y[:oracles], np.array(point.values[1:]))
        height += dot(y[curved:], stack.values(point.z)[curved:])
        return Aggregate(weights, 1.0, height, slope, signs)

    def _is_flat(self, aggregate: Aggregate) -> bool:
        """Return whether these tangents alone close the gap, as far as it needs to be closed."""
        search = self._search
        z = self._here.point.z
        best = search.points.feasible
        if best is None:
            return False
        fall = -self._model.lowest(aggregate.slope, z) if aggregate.slope.any() else 0.0
        if not search.run.ledger.bounded:
            reach = max(search.region.radius, _GROWTH * norm(z - search.region.center))
            fall = min(fall, norm(aggregate.slope) * reach)
        return best.value - aggregate.height + fall <= _CLOSE * search.goal()

    def _search_line(self, step: Step, gradient: Floats, margins: list[float]) -> bool:
        """Shorten the step until it is taken, and return whether it was."""
        here = self._here
        start = here.point
        z = step.z
        length = norm(z - start.z)
        if length > self.longest:
            z = start.z + self.longest / length * (z - start.z)
        while self._goes_on() and length:
            there = TangentProblem(self._feasible, self._search.evaluate(z))
            move = there.point.z - start.z
            next_gradient = there.gradient(step.y, step.sides)
            if not (length := norm(move)):
                break
            change = next_gradient - gradient
            penalty = self._penalty(there, margins) - self._penalty(here, margins)
            rise, magnitude = self._rise(there)
            trial = _Trial(
                fall=-dot(gradient, move),
                curvature=dot(change, move),
                rise=rise,
                magnitude=magnitude,
                penalty=penalty,
            )
            self._update_evidence(trial, norm(next_gradient * step.free), there.point, move)
            # The step was straight, so the model must learn that it has too much curvature.
            if trial.is_lower and trial.is_straight:
                self._curvature.add(move, -gradient / _GROWTH, step.free)
            elif trial.is_lower or trial.is_smooth:
                self._curvature.add(move, change, step.free)
            if trial.is_lower:
                self._here = there
                self.longest = max(self.longest, _GROWTH * length)
                return True
            z = start.z + trial.share() * move
            if there.point.too_far or trial.is_straight:
                self.longest = _GROWTH * trial.share() * length
        return False

    def _rise(self, there: TangentProblem) -> tuple[float, float]:
        """Return how far the Lagrangian rises to `there`, and the size of its terms."""
        start = self._here.point
        end = there.point
        if self._y is None:
            return end.value - start.value, abs(start.value)
        rises = there.stack.values(end.z) - there.stack.values(start.z)
        rises[: len(there.values)] = np.subtract(there.values, self._here.values)
        magnitude = abs(start.value) + dot(self._y, there.stack.norms) * norm(start.z)
        return end.value - start.value + dot(self._y, rises), magnitude

    def _penalty(self, at: TangentProblem, margins: list[float]) -> float:
        """Return the model's cost of the steps that would mend each curved constraint."""
        total = 0.0
        for i, normal in enumerate(self._here.normals):
            miss = at.values[i] + margins[i]
            if miss > 0 or (self._y is not None and self._y[i] > 0):
                stiffness = dot(normal, normal * self._curvature.diagonal)
                total += miss * miss / (2 * stiffness) if stiffness else math.inf
        return total

    def _update_evidence(self, trial: _Trial, slope: float, end: Point, move: Floats) -> None:
        """Count the step as evidence for a kink, or against one."""
        if trial.is_lower and slope < _FLATTER * self._least_slope:
            self._least_slope = slope
            self._idle = 0
            if trial.is_smooth or trial.is_hidden:
                self._nonsmoothness = 0.0
            return
        self._idle += 1
        of_objective = dot(end.slope - self._here.point.slope, move)
        is_from_constraints = of_objective < trial.curvature / 4
        is_parabola = trial.misfit < _PARABOLA * trial.curvature
        if trial.is_hidden or (trial.is_straight and self._search.run.problem.constraints):
            self._nonsmoothness += _NOISE
        elif is_parabola or (trial.is_smooth and is_from_constraints):
            self._nonsmoothness = max(self._nonsmoothness + _CURVE, 0.0)
        elif trial.is_smooth or trial.is_steep or is_from_constraints:
            self._nonsmoothness += _UNCLEAR
        else:
            self._nonsmoothness += _KINK
