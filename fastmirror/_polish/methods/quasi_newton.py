"""Limited-memory BFGS steps, for as long as the objective looks smooth and no constraint binds.

SciPy's L-BFGS-B stops once rounding hides the fall in f, but a proof needs a slope many digits
smaller than it is then. These steps go on by the gradients alone, and step back from infinity.
"""

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, dot, norm
from ...kernels.linalg import secants
from ...kernels.runtime.hints import Floats
from ..proof.rounding import meets_rows
from ..search import ENDLESS, Search
from ..search.points import Point

_MOST_PAIRS, _FEWEST_PAIRS, _PAIR_ENTRIES = 200, 8, 2**17
_GROWTH = 4  # of the longest step allowed, after one that was so long
_SHORTEST, _LONGEST = 0.1, 0.5  # of a step that went too far, for the next try
_QUADRATIC = 0.15  # how far from a parabola's ½ the rise over a step may be
_HIDDEN = 1e4 * ROUNDING  # of f: a smaller change is lost in its rounding
_FLATTER = 0.7  # of the least slope so far, which counts as progress
# The steps are given up at one whole doubt. A step without progress adds:
_KINK, _NOISE, _CURVE = 1 / 2, 1 / 20, -1 / 6
_MOST_IDLE = 1000  # steps without progress
_CLOSE = 1 / 8  # of the gap allowed


class _Memory:
    def __init__(self, n: int) -> None:
        room = max(min(_PAIR_ENTRIES // n, _MOST_PAIRS, 2 * n + 2), min(_FEWEST_PAIRS, 2 * n + 2))
        self._moves, self._changes = np.empty((2, room, n))
        self._work, self._count = np.empty((2, room)), 0

    def add(self, move: Floats, change: Floats) -> None:
        place = self._count % len(self._moves)
        self._moves[place], self._changes[place], self._count = move, change, self._count + 1

    def step(self, slope: Floats, free: Floats) -> Floats | None:
        room, step = len(self._moves), -slope
        order = (
            np.arange(self._count - 1, max(self._count - room, 0) - 1, -1, dtype=np.int64) % room
        )
        known = secants.apply_inverse(self._moves, self._changes, order, free, self._work, step)
        return step if known else None


def descend(search: Search) -> tuple[float, bool]:
    """Step from the leader. Return how long a step may be by now, and whether f has gone flat."""
    here, longest, model = search.leader, search.region.radius / 2, search.model
    domain, run = model.domain, search.run
    if (
        isinstance(run.problem.objective, OfRows)
        or domain.sums_to_one
        or not search.points.feasible
    ):
        return longest, False
    memory, least_slope, doubt, idle = _Memory(here.z.size), np.inf, 0.0, 0
    farthest = _GROWTH * ENDLESS * max(search.first_radius, 1.0)
    step: Floats | None = None
    while doubt < 1 and idle < _MOST_IDLE and longest < farthest:
        if step is None:
            free = _free(domain, here)
            least_slope = min(least_slope, steepness := norm(slope := here.slope * free))
            if _is_flat(search, here, steepness):
                return longest, True
            step = memory.step(slope, free)
            step = -longest / steepness * slope if step is None else step
            step *= min(1.0, longest / norm(step))
        z = domain.nearest(aim := here.z + step)
        leaves_ball = z is not aim and not domain.is_box
        if leaves_ball or not all(meets_rows(g, model.cuts.point(z), run.team) for g in run.rows):
            break
        if (there := search.evaluate(z)).g > 0 or not (move := there.z - here.z).any():
            break

        fall, change = -dot(here.slope, move), there.slope - here.slope
        curvature, rise = dot(change, move), there.value - here.value
        hidden = abs(curvature) + abs(fall) <= _HIDDEN * abs(here.value)
        smooth = abs(rise + fall - curvature / 2) < _QUADRATIC * curvature
        lower = curvature < 2 * fall if hidden else rise < 0
        if lower and norm(there.slope * free) < _FLATTER * least_slope:
            idle = 0
            if smooth or hidden:
                doubt = 0.0
        else:
            doubt = max(doubt + (_NOISE if hidden else _CURVE if smooth else _KINK), 0.0)
            idle += 1
        if curvature > 0 and (lower or smooth):
            memory.add(move, change)
        if lower:
            longest = max(longest, _GROWTH * norm(move))
            here, step = there, None
        else:
            share = fall / curvature if curvature > 0 and fall > 0 else _SHORTEST
            step = move * min(share if smooth else max(share, _SHORTEST), _LONGEST)
            longest = _GROWTH * norm(step) if there.too_far else longest
    return longest, False


def _free(domain: Domain, point: Point) -> Floats:
    """Return 1 for the coordinates that no side of a box holds, and 0 for the rest."""
    if not domain.is_box:
        return np.ones(point.z.size)
    return np.where(np.where(point.slope > 0, *domain.sides(point.z.size)) == point.z, 0.0, 1.0)


def _is_flat(search: Search, point: Point, steepness: float) -> bool:
    """Return whether this point's cut alone closes the gap, as far as it needs to be closed."""
    if search.run.ledger.bounded:
        fall = -search.model.lowest(point.slope, point.z)
    else:
        fall = steepness * max(search.region.radius, _GROWTH * norm(point.z - search.region.center))
    if steepness and fall > _CLOSE * search.goal():
        return False
    search.model.keep_tangent(point)
    return True
