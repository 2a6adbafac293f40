"""The projection on the most violated row, within the domain's bounds."""

import numpy as np

from .._model.domains import Domain
from .._model.function import BaseFunction
from .._model.rows import OfRows
from ..kernels.runtime.hints import Floats
from ..kernels.steps.row_projection import SAFE_SHARE


def move_onto_row(f: BaseFunction, domain: Domain, x: Floats, g: float, slope: Floats) -> Floats:
    """Return x − x′, given the row's violation and its subgradient.

    Each coordinate goes against the subgradient, at its pace, until it meets a bound or a kink.
    """
    lower, upper = domain.bounds(x.size)
    stops = np.where(slope > 0, lower, upper)
    if isinstance(f, OfRows) and f.absolute:
        stops = np.clip(0.0, lower, upper)
    room = np.abs(x - stops)
    pace = np.abs(slope)
    t = 0.0
    while True:  # Newton's method, for the t at which the row has fallen by g
        stopped = t * pace >= room
        fallen = pace[stopped] @ room[stopped]
        rate = pace[~stopped] @ pace[~stopped]
        if rate == 0 or (later := (SAFE_SHARE * g - fallen) / rate) <= t:
            return np.sign(slope) * np.minimum(t * pace, room)
        t = later


def has_exact_projection(f: BaseFunction, domain: Domain) -> bool:
    """Return whether `f` is made of rows for which Polyak's step is not the projection already."""
    return isinstance(f, OfRows) and (f.absolute or domain.has_bounds) and not domain.sums_to_one
