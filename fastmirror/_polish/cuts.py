"""What the level method knows of a problem: its cuts, its best points, and a way inside."""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from .._model.checks import LARGEST, SMALLEST
from .._model.distances import FermatTorricelli
from .._model.domains import Ball, Box, Domain, Simplex
from .._model.oracle import Function
from .._model.problem import Problem
from .._model.rows import OfRows
from .._vectors import ROUNDING, join, norm
from ..kernels.domains import INTERIOR
from ..kernels.linalg.vectors import careful_norm
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .bundle import Bundle
from .dual import Infeasible
from .families import Rows
from .level_set import LevelSet
from .region import Region
from .repair import Repair
from .search import Candidate, Search, Task

_INFLATED = 100  # a mean distance, over the most that it can change
_KEPT = 4  # points that may yet lead, as the bound rises
_MOST_TRIES = 40  # at a point deep inside the constraints


class Point(NamedTuple):
    x: Floats
    value: float
    g: float  # the largest of the constraints that are not rows
    outside: float  # x is at least so far from where they hold
    on_rows: bool


def enclosure(problem: Problem, start: Floats) -> Domain:
    """Return the domain, cut down if need be to a bounded one that holds a solution."""
    if (domain := problem._domain)._bounded:
        return domain
    centers = [start, *(domain._project(g._middle(start.size)) for g in problem._constraints)]
    radius, center = min(((problem._solution_within(c), c) for c in centers), key=lambda it: it[0])
    if radius == math.inf:
        raise ValueError(
            "polish needs a bound on where a solution lies: give a Ball, or a Box with finite sides"
        )
    radius = max(1.001 * radius, 1e-8 * norm(center), SMALLEST)
    if isinstance(domain, Box):
        return Box(
            np.maximum(domain.lower, center - radius), np.minimum(domain.upper, center + radius)
        )
    return Ball(radius, center)


class CutSearch(Search):
    """Rows, of the objective or the constraints, are held exactly. All else is known by cuts."""

    def __init__(self, task: Task, team: Team) -> None:
        super().__init__(task, team)
        f, constraints = self.problem.objective, self.problem._constraints
        self._domain = domain = enclosure(self.problem, self.start)
        self.start = start = domain._project(self.start)
        rows = [g for g in constraints if isinstance(g, OfRows)]
        self._region = region = Region(rows, domain, team, 0 * start)
        self._repair = Repair(region)
        if norm(start) > 16 * domain._reach(start):  # x itself has too few digits left
            self._region = region = Region(rows, domain, team, start)

        self.functions = [f, *(g for g in constraints if not isinstance(g, OfRows))]
        self._evaluators = [function._evaluator(start, team) for function in self.functions]
        if isinstance(f, FermatTorricelli):  # an outlier would inflate f, and the gap allowed
            size = (value := f._value(start, team)) + f._shift
            if size > _INFLATED * domain._reach(start):
                self._evaluators[0], self.shift = f._rise_from(start, team), -value
                self.shift_error = 8 * ROUNDING * size
        # As in `solve`, an oracle may take logarithms on the simplex.
        self._interior = isinstance(domain, Simplex) and Function in map(type, self.functions)
        self._bundle = Bundle(team, region.origin, len(self.functions))
        pieces = Rows(team, f, region.frame.kink) if isinstance(f, OfRows) else None
        self.level_set = LevelSet(self, self._bundle, pieces, region)

        self._points: list[Point] = []
        self._slopes: deque[float] = deque(maxlen=9)  # the objective's latest
        self._inner: tuple[Floats, float] | None = None  # the point of least g, if g < 0 there
        self._flat = False  # the feasible set has been shown to have no interior

    def _ask(self, owner: int, x: Floats) -> tuple[float, Floats]:
        """Evaluate one function, and keep its cut."""
        function, (value, slope) = self.functions[owner], self._evaluators[owner](x)
        if not max(abs(value), np.abs(slope).max()) <= LARGEST**1.5:
            raise ValueError(f"at step {self.steps}, {function} is too large: rescale the problem")
        if isinstance(function, Function):  # the slack is for the oracle's own rounding
            slack = self.tol / 10 * (1.0 if owner else max(1.0, abs(value)))
            self._bundle.check(owner, x, value, slope, slack)
        if not isinstance(function, OfRows):
            self._bundle.add(owner, x, value, slope)
        return value, slope

    def _violation(self, x: Floats, on_rows: bool) -> tuple[float, float]:
        """Return `Point.g` and `Point.outside`."""
        g, outside = -math.inf, 0.0
        for owner in range(1, len(self.functions)):
            value, slope = self._ask(owner, x)
            if value > 0 and not slope.any():
                raise Infeasible
            g = max(g, value)
            if value > 0:
                outside = max(outside, value / careful_norm(slope))
        if on_rows and g < (self._inner[1] if self._inner else 0.0):
            self._inner = x, g
        return g, outside

    def _steepness(self) -> float:
        return statistics.median(self._slopes or [0.0]) or 1.0

    def _unit_length(self, x: Floats) -> float:
        """Return about the distance over which f changes by max(1, |f|)."""
        size = max(1.0, abs(self._points[0].value)) if self._points else 0.0
        return min(size / self._steepness(), self._domain._reach(x))

    def _onto_rows(self, x: Floats) -> tuple[Floats, bool]:
        x = self._domain._project(x)
        repaired = self._repair(x, self._unit_length(x), self.tol, 30) if self._region.rows else x
        x = x if repaired is None else repaired
        return np.maximum(x, INTERIOR) if self._interior else x, repaired is not None

    def evaluate(self, x: Floats) -> Point:
        self.tick()
        x, on_rows = self._onto_rows(x)
        value, slope = self._ask(0, x)
        self._slopes.append(careful_norm(slope))
        size = abs(value) + self._slopes[-1] * (self._domain._reach(x) + norm(x))
        alone = value + self._domain._lowest(slope, x) - self.level_set.rounding() * size
        if alone > self.bound:
            self.bound = alone
            self.level_set.prices[:] = self.level_set.row_prices[:] = 0.0
        point = Point(x, value, *self._violation(x, on_rows), on_rows)
        self._points = sorted([*self._points, point], key=self.error)[:_KEPT]
        self._offer(point)
        return point

    def _offer(self, point: Point) -> None:
        feasible = point.on_rows and point.g <= (self.tol if self._flat else 0.0)
        if feasible and (self.best is None or point.value < self.best.value):
            self.best = Candidate(point.x, point.value, point.g)

    def violation(self, point: Candidate) -> float:
        return max(self._repair.violation(point.x), point.g)

    def error(self, point: Point) -> float:
        """Return the larger of f less the bound and the violation, in the units of f."""
        outside = point.outside if point.on_rows else self._domain._reach(point.x)
        return max(point.value - self.bound, outside * self._steepness())

    def leader(self) -> Point:
        return min(self._points, key=self.error)

    def restore(self, point: Point, nearby: bool = False) -> None:
        """Make a feasible point near one that is not, by a move toward a point with g < 0.

        That is the deepest one known, or else a new one `nearby`, toward which f may rise less.
        """
        if point.g <= 0 or not point.on_rows:
            return
        shallow = self._inner is None or -self._inner[1] < 8 * point.g
        found = self._seek_interior(point) if (shallow or nearby) and not self._flat else None
        if (goal := found if nearby else self._inner) is None:
            self._offer(point)
            return
        inner, depth = goal
        for factor in 1.01, 4, 1000:  # the first is enough, but for rounding
            share = factor * point.g / (point.g - depth)
            if share >= 1:
                self.evaluate(inner)
            if share >= 1 or self.evaluate(point.x + share * (inner - point.x)).g <= 0:
                return

    def _seek_interior(self, point: Point) -> tuple[Floats, float] | None:
        """Return a point near this one with g < 0, and that g."""
        x, reach = point.x, self._domain._reach(point.x)
        least = max(self.tol / 100 * self._unit_length(x), 1e-11 * reach)
        margin = max(min(32 * point.outside, reach), least)
        for _ in range(_MOST_TRIES):
            if (deeper := self.level_set.deepen(x, margin)) is not None:
                x, on_rows = self._onto_rows(deeper)
                if (g := self._violation(x, on_rows)[0]) < 0:
                    return (x, g) if on_rows else None
            elif margin > least:
                x, margin = point.x, max(margin / 16, least)
            else:
                self._flat = self._inner is None
                break
        return None

    def latest(self) -> Candidate:
        if self._points:
            return Candidate(*self.leader()[:3])
        value, *gs = (evaluate(self.start)[0] for evaluate in self._evaluators)
        return Candidate(self.start, value, max(gs, default=0.0))

    def multipliers(self) -> Floats:
        rows = iter(self._region.row_multipliers(self.level_set.row_prices))
        others = iter(self.level_set.prices[1:, None])
        return join(
            [next(rows if isinstance(g, OfRows) else others) for g in self.problem._constraints]
        )

    def _feasibility(self) -> str:
        if self._flat and self.best and (violation := self.violation(self.best)):
            return f"The feasible set has no interior: x violates it by {violation:.2g}"
        return super()._feasibility()
