"""How long a run along one row keeps g over ε, and the row's values on the way.

These call the passes of `leaps`, and are themselves plain NumPy. `room` is what ‖x‖² may grow by.
"""

import math
import sys
from typing import Any

import numpy as np

from ..runtime.hints import Floats
from ..runtime.pool import Team
from .leaps import BOUNCING, CLIPPED, RowPath, divmod_steps, row_value_after

_MOST_PASSES = 200  # Newton's method makes at most this many passes. It usually needs tens.


def linear_steps(s: float, b: float, h: float, eps: float, room: float) -> float:
    """Return how many steps along a·x keep g over ε, and x in its ball.

    The row's sum s falls by ε at each step, and k steps change ‖x‖² by k·h·(k·ε − 2s).
    """
    inside = (s + math.hypot(s, math.sqrt(eps * room / h))) / eps
    return min(np.ceil((s - b) / eps) - 1, inside)


def piecewise_linear_steps(
    team: Team, path: RowPath, absolute: bool, b: float, eps: float, room: float, most: float
) -> float:
    """Return how many steps keep g over ε where coordinates stop or bounce at 0.

    Over the even steps, or the odd ones, the sum is convex, so Newton's method never overshoots.
    """
    level = b + eps
    if path.kind == BOUNCING and room < path.h * eps:
        level = max(level, eps / 2)  # Below ε/2, a step may lengthen x and leave the ball.
    divmod_steps(team, path)
    last = min(most, _first_landing(path) if absolute else math.inf)
    steps = 0.0
    for _ in range(_MOST_PASSES):
        now, then, fall = row_value_after(team, path, steps)
        excess = min(now, then) - level
        stride = 0.0 if excess <= 0 else excess / fall if fall else math.inf
        steps = min(float(np.ceil(steps + stride)), last)
        if steps == last or stride <= max(2.0, steps * sys.float_info.epsilon):
            break
    return steps


def _first_landing(path: RowPath) -> float:
    """Return the first step that ends with a new zero, which changes the subgradient of a·|x|."""
    kind, a, _, x, quotients, remainders = path
    lands = np.flatnonzero((remainders == 0) | (kind == CLIPPED))
    lands = lands[(x[lands] != 0) & (a[lands] > 0)]
    return float((quotients[lands] + (remainders[lands] > 0)).min(initial=math.inf))


def piecewise_linear_sums(path: RowPath, steps: Floats) -> Floats:
    """Return the row's sum after each of these ascending numbers of steps."""
    kind, a, h, x, quotients, remainders = path
    # Coordinate j is still falling at the first `falling[j]` of these steps.
    falling = np.searchsorted(steps, quotients, "right")

    def total(terms: Floats, stopped: bool = False) -> Floats:
        sums: Any = np.bincount(falling, a * terms, steps.size + 1)
        return np.cumsum(sums)[:-1] if stopped else np.cumsum(sums[::-1])[-2::-1]

    sums = total(np.abs(x)) - steps * total(h * a)
    if kind == BOUNCING:
        other = np.where(remainders > 0, h * a - remainders, 0.0)
        even, odd = np.where(quotients % 2, [other, remainders], [remainders, other])
        sums += np.where(steps % 2, total(odd, True), total(even, True))
    return sums
