"""Algorithm 1's runs along one row, each taken as a single leap.

While one row leads and g > ε, the steps all have the same h, and need no projection on a ball about
0. A leap covers only steps that are sure to be such, and leaves the doubtful ones to the loop.
"""

import math

import numpy as np

from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.vectors import dot
from ..kernels.domains import Centered
from ..kernels.functions import courses, leaps
from ..kernels.functions.leaps import BOUNCING, CLIPPED, STRAIGHT, Course
from ..kernels.log import Log, add_direction
from ..kernels.ranges import note_leap
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from ..kernels.walk import Walk, place

# Costs, in numbers read from a dense array:
_LEAP_OVERHEAD, _STEP_OVERHEAD = 10**6, 600
_LEAP_PASSES, _RIVAL_PASSES, _STEP_PASSES = 60, 4, 2  # for each coordinate
_SCATTERED, _SPARSE_WRITE = 40, 8  # for each entry of a sparse matrix


def can_leap(problem: Problem, method: str) -> bool:
    constraints, domain = problem.constraints, problem.simple_set
    rows = len(constraints) == 1 and isinstance(constraints[0], OfRows)
    return method == "adaptive" and rows and domain.centered() is not None


class Leap:
    """The run along row `leader` that starts at the walk's point."""

    def __init__(
        self, rows: OfRows, leader: int, domain: Centered, walk: Walk, eps: float, h: float
    ) -> None:
        self._rows, self._leader, self._walk, self._eps = rows, leader, walk, eps
        self._b = float(rows.b[leader]) + rows.shift
        a, x = rows.row(leader), walk.at.scale * walk.v
        kind = CLIPPED if domain.floor == 0 else BOUNCING if rows.absolute else STRAIGHT
        self._course = Course(kind, read_only(a), h, read_only(x), *np.empty((2, x.size)))
        self.start, self._room = x, max(domain.radius**2 - dot(x, x), 0.0)

    def length(self, most: int) -> int:
        """Return how many steps are sure to go along the row, up to `most`."""
        (kind, a, h, x, _, _), team = self._course, self._walk.team
        if kind == CLIPPED and a.min() < 0:  # x would grow, and meet the ball
            return 0
        if kind == STRAIGHT:
            sure = courses.straight_steps(dot(a, x), self._b, h, self._eps, self._room)
        else:
            limits = self._b, self._eps, self._room, float(most)
            sure = courses.bent_steps(team, self._course, self._rows.absolute, *limits)
        steps = int(max(min(most, sure), 0))
        return steps and int(max(min(steps, self._lead(steps)), 0))

    def _lead(self, steps: int) -> float:
        rows, team, course = self._rows, self._walk.team, self._course
        if rows.sparse:
            out = rows.b - rows.b[self._leader]
            leaps.lead_steps_sparse(course, rows.compressed_rows, float(steps), out)
        else:
            kept = rows.dominance(team).kept
            rivals = kept[kept != self._leader]
            out = rows.b[rivals] - rows.b[self._leader]
            leaps.lead_steps_dense(team, course, rows.A, rivals, float(steps), out)
        return out.min(initial=math.inf)

    def values(self, first: int, stride: int, count: int) -> Floats:
        """Return g after first, first + stride, ... steps, in one pass for all of them."""
        course, steps = self._course, float(first) + float(stride) * np.arange(count)
        if course.kind == STRAIGHT:
            return dot(course.a, course.x) - steps * self._eps - self._b
        return courses.bent_sums(course, float(first), float(stride), steps) - self._b

    def take(self, steps: int, log: Log) -> None:
        (kind, a, h, x, _, _), walk = self._course, self._walk
        if kind == STRAIGHT:
            end = x - steps * h * a
        else:
            end = np.empty(x.size)
            leaps.arrival(walk.team, self._course, float(steps), end)
        if log.gradient.size:  # the steps' tangents add up to the one with their mean slope
            mean = np.clip((x - end) / (steps * h), -a, a) if kind == BOUNCING else a
            walk.direction[:] = mean * (x != 0) if self._rows.absolute else mean
            add_direction(log, walk, False, dot(walk.direction, x) - self._b, steps * h)
        place(walk, end)
        note_leap(log.ranges, walk, self._eps, self._eps / log.tally.norm)


def cost_in_steps(rows: OfRows, team: Team) -> int:
    """Return about how many plain steps take as long as a leap, both counted in numbers read."""
    m, n = rows.A.shape
    if rows.sparse:
        in_row, in_column = rows.A.nnz / m, rows.A.nnz / n
        rivals = _SCATTERED * rows.A.nnz
        step = in_row * (_SPARSE_WRITE + _SCATTERED * in_column)
    else:
        rivals, step = _RIVAL_PASSES * n * rows.dominance(team).kept.size, _STEP_PASSES * n
    leap = _LEAP_OVERHEAD + _LEAP_PASSES * n + rivals
    return math.ceil(leap / (_STEP_OVERHEAD + step))
