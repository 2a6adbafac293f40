"""Quasi-Newton steps on an augmented Lagrangian, for as long as the problem looks smooth.

Each step minimises a BFGS model of the Lagrangian under the constraints' tangents, which gives new
multipliers too. It is taken if it lowers the Lagrangian plus a penalty on the violations. SciPy's
methods stop once rounding hides the fall in f, but a proof needs a slope many digits smaller than
it is then. These steps go on by the gradients alone, and step back from infinity.
"""

import math

import numpy as np

from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, dot, join, norm
from ...kernels.runtime.hints import Floats
from ..level_sets.level_set import Aggregate
from ..projection.stack import FeasibleSet
from ..proof.falls import is_linear
from ..search import ENDLESS, Search
from ..search.chart import rows_in
from ..search.points import Point
from .curvature import Curvature
from .tangent_problem import Step, TangentProblem

_GROWTH = 4  # of the longest step allowed, after one that was so long
_SHORTEST, _LONGEST = 0.1, 0.5  # of a step that went too far, for the next try
_QUADRATIC = 0.15  # how far from a parabola's ½ the rise over a step may be
_STRAIGHT = 1e-6  # of the fall: a step with less curvature shows none
_HIDDEN = 1e4 * ROUNDING  # of f: a smaller change is lost in its rounding
_FLATTER = 0.7  # of the least slope so far, which counts as progress
# The doubt that a step without progress adds. A steep constraint looks much like a kink.
_KINK, _STEEP, _NOISE, _CURVE = 1 / 2, 1 / 6, 1 / 20, -1 / 6
_IDLE_A_DIMENSION, _MOST_IDLE = 20, 1000  # steps without progress
_CLOSE = 1 / 8  # of the gap aimed at
_INSIDE = 1 / 32  # of it, that is spent on keeping inside the curved constraints
_NEAREST_FACE = 1 / 100  # of a weight on the simplex: what is left after a step, at least


def may_be_smooth(problem: Problem) -> bool:
    f = problem.objective
    return not (is_linear(problem) or (isinstance(f, OfRows) and (f.absolute or f.b.size > 1)))


class QuasiNewton:
    """After `descend`, `longest` is how long a step may be by now."""

    def __init__(self, search: Search, patience: float) -> None:
        """It gives up at so many whole doubts."""
        self._patience = patience
        self._search, self._model, run = search, search.model, search.run
        self._here, self.longest, n = search.leader, search.region.radius / 2, search.leader.z.size
        rows = [rows_in(self._model.units, g) for g in run.rows]
        self._feasible = FeasibleSet(rows, self._model.domain, run.team, np.zeros(n))
        self._tangents = self._tangents_at(self._here)
        self._y = np.zeros(self._tangents.stack.levels.size)
        self._curvature = Curvature(n, self.longest / (norm(self._here.slope) or 1.0))
        self._least_slope, self._doubt, self._idle = math.inf, 0.0, 0

    def descend(self) -> Aggregate | None:
        """Step from the leader. Return the Lagrangian's tangent, if it has gone flat."""
        search = self._search
        farthest = _GROWTH * ENDLESS * max(search.first_radius, 1.0)
        while self._goes_on() and self.longest < farthest:
            margins = self._margins()
            step = self._tangents.step(self._curvature, self._y, margins, *self._bounds())
            if step is None:
                break
            self._y, aggregate = step.y, self._aggregate(step.y)
            if self._is_flat(aggregate):
                search.follow(self._here)
                self._model.keep(aggregate)
                return aggregate
            to_anchor = dot(aggregate.slope, self._model.cuts.anchor - self._here.z)
            search.region.learn(aggregate._replace(height=aggregate.height + to_anchor), 0.0)
            if not self._search_line(step, margins):
                break
        return None

    def _goes_on(self) -> bool:
        most_idle = min(_IDLE_A_DIMENSION * self._here.z.size, _MOST_IDLE)
        return self._doubt < self._patience and self._idle < most_idle

    def _tangents_at(self, point: Point) -> TangentProblem:
        """The domain's ball is one more curved constraint."""
        normals, values, domain = point.slopes[1:], point.values[1:], self._feasible.domain
        if domain.radius < math.inf:
            offset = domain.offset(point.z)
            normals = [*normals, offset]
            values = [*values, (dot(offset, offset) - domain.radius**2) / 2]
        table = np.reshape(normals, (len(values), point.z.size))
        return TangentProblem(self._feasible, point.z, point.slope, table, np.array(values))

    def _bounds(self) -> tuple[Floats, Floats]:
        """A function on the simplex may have a pole on each face."""
        lower, upper, _ = self._feasible.frame
        if self._model.keeps_inside:
            lower = _NEAREST_FACE * self._here.z
        return lower, upper

    def _margins(self) -> Floats:
        """Return how far inside each curved constraint to aim, so that the steps end feasible."""
        norms = self._tangents.norms.copy()
        force = max(dot(self._y[: norms.size], norms), norm(self._here.slope))
        norms[len(self._here.values) - 1 :] = 0.0  # the ball's points are projected on it
        search = self._search
        farthest = search.run.tol * max(norm(self._here.z), search.first_radius)
        return norms * _INSIDE * min(search.goal() / (force or math.inf), farthest)

    def _aggregate(self, y: Floats) -> Aggregate:
        """Return the Lagrangian's tangent, less the terms that the domain's `lowest` supplies."""
        here, stack, rows = self._here, self._tangents.stack, self._feasible.rows
        oracles, curved = len(here.values) - 1, self._tangents.values.size
        f, signs = self._tangents.lagrangian(y), None
        if self._feasible.bent is not None:
            signs = stack.signs(f, here.z)
        slope = stack.residual(f, here.z, np.zeros(here.z.size))
        if curved > oracles:
            slope -= y[oracles] * self._tangents.normals[oracles]
        spread = [g.spread(y[part]) for g, (_, part) in zip(rows, stack.parts[1:], strict=False)]
        height = here.value + dot(y[:oracles], np.array(here.values[1:]))
        height += dot(y[curved:], stack.values(here.z)[curved:])
        return Aggregate(
            self._model.weights(here, y[:oracles], join(spread)), 1.0, height, slope, signs
        )

    def _is_flat(self, aggregate: Aggregate) -> bool:
        """Return whether these tangents alone close the gap, as far as it needs to be closed."""
        search, z, best = self._search, self._here.z, self._search.points.feasible
        if best is None:
            return False
        fall = -self._model.lowest(aggregate.slope, z) if aggregate.slope.any() else 0.0
        if not search.run.ledger.bounded:
            reach = max(search.region.radius, _GROWTH * norm(z - search.region.center))
            fall = min(fall, norm(aggregate.slope) * reach)
        return best.value - aggregate.height + fall <= _CLOSE * search.goal()

    def _search_line(self, step: Step, margins: Floats) -> bool:
        """Shorten the step until it is taken, and return whether it was."""
        here, tangents, y = self._here, self._tangents, step.y
        before, move = tangents.lagrangian(y), step.z - here.z
        sides = np.sign(here.z + step.z)
        gradient = before.threshold * sides - before.linear
        self._least_slope = min(self._least_slope, norm(gradient * step.free))
        z = step.z if norm(move) <= self.longest else here.z + self.longest / norm(move) * move
        while self._goes_on() and move.any():
            there = self._search.evaluate(z)
            if not (move := there.z - here.z).any():
                break
            next_tangents = self._tangents_at(there)
            change = before.linear - next_tangents.lagrangian(y).linear
            fall, curvature = -dot(gradient, move), dot(change, move)
            rise, terms = self._rise(there, next_tangents, y)
            hidden = abs(curvature) + abs(fall) <= _HIDDEN * terms
            smooth = abs(rise + fall - curvature / 2) < _QUADRATIC * curvature
            straight = not hidden and curvature <= _STRAIGHT * fall
            penalty = self._penalty(next_tangents, y, margins) - self._penalty(tangents, y, margins)
            lower = (curvature / 2 - fall if hidden else rise) + penalty < 0
            slope = norm((gradient + change) * step.free)
            if progress := lower and slope < _FLATTER * self._least_slope:
                self._least_slope = slope
            own = dot(there.slope - here.slope, move)  # the objective's share of the curvature
            kink = _KINK if own > curvature / 4 else _STEEP
            self._judge(progress, hidden, smooth, straight, kink)
            if not straight and (lower or smooth):
                self._curvature.add(move, change, step.free)
            if lower:
                self.longest = max(self.longest, _GROWTH * norm(move))
                if straight:
                    self._curvature.lengthen(_GROWTH)
                self._here, self._tangents = there, next_tangents
                return True
            share = fall / (curvature + 2 * max(penalty, 0.0)) if min(curvature, fall) > 0 else 0.0
            z = here.z + move * min(
                share if smooth and not penalty > 0 else max(share, _SHORTEST), _LONGEST
            )
            if there.too_far or straight:
                self.longest = _GROWTH * norm(z - here.z)
        return False

    def _rise(self, there: Point, tangents: TangentProblem, y: Floats) -> tuple[float, float]:
        """Return how far the Lagrangian rises to `there`, and the size of its terms."""
        here, stack, curved = self._here, tangents.stack, tangents.values.size
        rises = stack.values(there.z) - stack.values(here.z)
        rises[:curved] = tangents.values - self._tangents.values
        terms = abs(here.value) + dot(y, stack.norms) * norm(here.z)
        return there.value - here.value + dot(y, rises), terms

    def _penalty(self, tangents: TangentProblem, y: Floats, margins: Floats) -> float:
        """Return the model's cost of the steps that would mend each curved constraint."""
        misses = tangents.values + margins
        misses = np.where(y[: misses.size] > 0, misses, np.maximum(misses, 0.0))
        stiffness = np.einsum("ij,ij,j->i", *[self._tangents.normals] * 2, self._curvature.diagonal)
        with np.errstate(divide="ignore", over="ignore"):
            return float((misses[misses != 0] ** 2 / stiffness[misses != 0]).sum()) / 2

    def _judge(
        self, progress: bool, hidden: bool, smooth: bool, straight: bool, kink: float
    ) -> None:
        self._idle = 0 if progress else self._idle + 1
        if progress:
            if smooth or hidden:
                self._doubt = 0.0
        elif hidden or straight:
            self._doubt += _NOISE
        else:
            self._doubt = max(self._doubt + (_CURVE if smooth else kink), 0.0)
