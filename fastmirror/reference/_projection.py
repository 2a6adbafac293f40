"""The projection on a row within the domain's bounds, and that on a tangent on the simplex.

Under a row, each coordinate goes against the subgradient until it meets a bound or a kink.
"""

import math

import numpy as np

from .._model.rows import OfRows
from ..kernels.runtime.hints import Floats
from ..kernels.steps.row_projection import SAFE_SHARE
from ..kernels.steps.sweep import WIDER_BALL


def room_to_move(absolute: bool, x: Floats, slope: Floats, lower: Floats, upper: Floats) -> Floats:
    stops = np.clip(0.0, lower, upper) if absolute else np.where(slope > 0, lower, upper)
    return np.abs(x - stops)


def multiplier(slope: Floats, room: Floats, g: float) -> float:
    """Return the t at which the row has fallen by g, by Newton's method."""
    pace = np.abs(slope)
    t = 0.0
    while True:
        stopped = t * pace >= room
        # An error in this sum is magnified in t, so it is added pairwise, and not by BLAS.
        fallen = np.sum(pace[stopped] * room[stopped])
        rate = pace[~stopped] @ pace[~stopped]
        if rate == 0 or (later := (SAFE_SHARE * g - fallen) / rate) <= t:
            return t
        t = later


def move_at(t: float, slope: Floats, room: Floats) -> Floats:
    """Return x − x′."""
    return np.sign(slope) * np.minimum(t * np.abs(slope), room)


def entropic_projection(logarithms: Floats, slope: Floats, g: float) -> tuple[float, float]:
    """Return the t at which x·exp(−t·slope) lowers the tangent by g, and the gain of that step."""
    from scipy.optimize import brentq
    from scipy.special import logsumexp, softmax

    scale = np.abs(slope).max()
    rises = (slope - slope.min()) / scale
    fall = g / scale
    room = softmax(logarithms) @ rises
    if room == 0:
        return 0.0, 0.0
    goal = room - SAFE_SHARE * min(fall, room)

    def miss(t: float) -> float:
        return float(softmax(logarithms - t * rises) @ rises - goal)

    high = fall
    while miss(high) > 0:
        high *= 2
    t = brentq(miss, 0.0, high, xtol=1e-300, rtol=1e-15, maxiter=500, disp=False)
    gain = 2 * (t * (fall - room) + logsumexp(logarithms) - logsumexp(logarithms - t * rises))
    return t / scale, max(gain, fall * fall)


def holds_on_ball(f: OfRows, a: Floats, b: float, center: Floats, radius: float) -> bool:
    """Return whether the row a is under b on the whole of a ball."""
    if radius == math.inf:
        return False
    at_center = a @ (np.abs(center) if f.absolute else center)
    return bool(at_center + math.sqrt(a @ a) * (WIDER_BALL * radius) < b)
