"""Algorithm 1's runs along one row, each taken as a single leap.

While one row is the largest and g > ε, the steps all have the same h, and need no projection on a
ball about 0. A leap covers only steps that are sure to be such, and leaves the rest to the loop.
"""

import math

import numpy as np

from .._model.rows import OfRows
from .._model.vectors import dot
from ..kernels.certificate import add_direction
from ..kernels.domains.ball import Centered
from ..kernels.log import Log
from ..kernels.ranges import note_leap
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from ..kernels.steps import leap_lengths, leaps
from ..kernels.steps.leaps import BOUNCING, CLIPPED, STRAIGHT, RowPath
from ..kernels.walk import Walk, place

# These costs decide when a leap is faster than single steps. The unit is the time in which one
# number is read from a dense array.
_LEAP_OVERHEAD = 10**6
_STEP_OVERHEAD = 600
_LEAP_PER_COORDINATE = 60
_STEP_PER_COORDINATE = 2
_MARGIN_PER_DENSE_ENTRY = 4
_SPARSE_READ = 40
_SPARSE_WRITE = 8


class Leap:
    """The run along one `row` that starts at the walk's point."""

    def __init__(
        self, rows: OfRows, row: int, domain: Centered, walk: Walk, eps: float, h: float
    ) -> None:
        self._rows = rows
        self._row = row
        self._walk = walk
        self._eps = eps
        self._b = float(rows.b[row]) + rows.shift
        a = rows.row(row)
        x = walk.at.scale * walk.v
        kind = CLIPPED if domain.floor == 0 else BOUNCING if rows.absolute else STRAIGHT
        self._path = RowPath(
            kind=kind,
            a=read_only(a),
            h=h,
            x=read_only(x),
            quotients=np.empty(x.size),
            remainders=np.empty(x.size),
        )
        self.start = x
        self._room = max(domain.radius**2 - dot(x, x), 0.0)

    def length(self, most: int) -> int:
        """Return how many steps are sure to go along the row, up to `most`."""
        kind, a, h, x, _, _ = self._path
        team = self._walk.team
        if kind == CLIPPED and a.min() < 0:  # x would grow, and might leave the ball.
            return 0
        if kind == STRAIGHT:
            sure = leap_lengths.linear_steps(dot(a, x), self._b, h, self._eps, self._room)
        else:
            sure = leap_lengths.piecewise_linear_steps(
                team, self._path, self._rows.absolute, self._b, self._eps, self._room, float(most)
            )
        steps = int(max(min(most, sure), 0))
        if steps == 0:
            return 0
        return int(max(min(steps, self._steps_as_largest(steps)), 0))

    def _steps_as_largest(self, steps: int) -> float:
        rows = self._rows
        team = self._walk.team
        path = self._path
        if rows.sparse:
            out = rows.b - rows.b[self._row]
            leaps.sparse_margin_steps(path, rows.compressed_rows, float(steps), out)
        else:
            kept = rows.dominance(team).kept
            other_rows = kept[kept != self._row]
            out = rows.b[other_rows] - rows.b[self._row]
            leaps.dense_margin_steps(team, path, rows.A, other_rows, float(steps), out)
        return out.min(initial=math.inf)

    def values(self, steps: Floats) -> Floats:
        """Return g after each of these ascending numbers of steps, in one pass for all of them."""
        path = self._path
        if path.kind == STRAIGHT:
            return dot(path.a, path.x) - steps * self._eps - self._b
        return leap_lengths.piecewise_linear_sums(path, steps) - self._b

    def take(self, steps: int, log: Log) -> None:
        kind, a, h, x, _, _ = self._path
        walk = self._walk
        if kind == STRAIGHT:
            end = x - steps * h * a
        else:
            end = np.empty(x.size)
            leaps.point_after(walk.team, self._path, float(steps), end)
        if log.gradient.size:  # The steps' tangents add up to the one with their mean slope.
            mean = np.clip((x - end) / (steps * h), -a, a) if kind == BOUNCING else a
            walk.direction[:] = mean * (x != 0) if self._rows.absolute else mean
            add_direction(log, walk, False, dot(walk.direction, x) - self._b, steps * h)
        place(walk, end)
        note_leap(log.ranges, walk, self._eps, self._eps / log.tally.slopes.last)


def cost_in_steps(rows: OfRows, team: Team) -> int:
    """Return about how many plain steps take as long as a leap, both counted in numbers read."""
    m, n = rows.A.shape
    if rows.sparse:
        in_row = rows.A.nnz / m
        in_column = rows.A.nnz / n
        other_rows = _SPARSE_READ * rows.A.nnz
        step = in_row * (_SPARSE_WRITE + _SPARSE_READ * in_column)
    else:
        other_rows = _MARGIN_PER_DENSE_ENTRY * n * rows.dominance(team).kept.size
        step = _STEP_PER_COORDINATE * n
    leap = _LEAP_OVERHEAD + _LEAP_PER_COORDINATE * n + other_rows
    return math.ceil(leap / (_STEP_OVERHEAD + step))
