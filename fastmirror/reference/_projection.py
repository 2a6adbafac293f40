"""The projection on a row, within the domain's bounds.

Each coordinate goes against the subgradient, at its pace, until it meets a bound or a kink.
"""

import math

import numpy as np

from .._model.domains import Domain
from .._model.function import BaseFunction
from .._model.rows import OfRows
from ..kernels.runtime.hints import Floats
from ..kernels.steps.row_projection import SAFE_SHARE
from ..kernels.steps.sweep import WIDER_BALL


def room_to_move(f: OfRows, x: Floats, slope: Floats, lower: Floats, upper: Floats) -> Floats:
    stops = np.clip(0.0, lower, upper) if f.absolute else np.where(slope > 0, lower, upper)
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


def has_exact_projection(f: BaseFunction, domain: Domain) -> bool:
    """Return whether `f` is made of rows for which Polyak's step is not the projection already."""
    if not (isinstance(f, OfRows) and domain.supports_row_projections):
        return False
    return f.absolute or domain.has_bounds


def holds_on_ball(f: OfRows, a: Floats, b: float, center: Floats, radius: float) -> bool:
    """Return whether the row a is under b on the whole of a ball."""
    if radius == math.inf:
        return False
    at_center = a @ (np.abs(center) if f.absolute else center)
    return bool(at_center + math.sqrt(a @ a) * (WIDER_BALL * radius) < b)
