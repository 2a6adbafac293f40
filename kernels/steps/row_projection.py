"""The exact projection on one row, a·x ≤ b or a·|x| ≤ b, within the domain's bounds.

With the multiplier t, coordinate j moves by t·|a_j| until it reaches its *stop*: a bound, or 0
under a·|x|. The row's fall is concave and piecewise linear in t, so Newton's method rises from
below to the t at which the row holds, and ends once no more coordinates stop.

`dense_projection.py` and `sparse_projection.py` have the passes over a row.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..certificate import record_minorant
from ..domains.ball import Centered, OffCenter
from ..domains.box import Box
from ..log import Log
from ..runtime.blocks import Sums
from ..runtime.dispatch import generic, implements
from ..runtime.hints import Vector
from ..runtime.jit import njit
from ..runtime.policy import F
from ..walk import Walk
from .polyak import polyak_size

# A projection removes this share of the violation, so that rounding cannot carry x past the row.
SAFE_SHARE = 1 - 1e-12
# These domains take exact projections on rows, and sweeps. The others project on a row's tangent.
EXACT_DOMAINS = Centered, OffCenter, Box


def implements_on_exact_domains(function: Callable[..., Any], rows: type) -> Callable[[F], F]:
    """Give a generic function its body for these rows on each of the `EXACT_DOMAINS`."""

    def register(body: F) -> F:
        for domain in EXACT_DOMAINS:
            implements(function, rows, domain)(body)
        return body

    return register


class Stops(NamedTuple):
    """The bounds are `lower` and `upper` or, if those are empty, x ≥ `floor`."""

    absolute: bool
    floor: float
    lower: Vector
    upper: Vector


@generic
def stops_of(domain: Any, absolute: bool, empty: Vector) -> Stops:
    return Stops(absolute, -math.inf, empty, empty)


@implements(stops_of, Centered)
def _stops_at_floor(domain: Centered, absolute: bool, empty: Vector) -> Stops:
    return Stops(absolute, domain.floor, empty, empty)


@implements(stops_of, Box)
def _stops_in_box(domain: Box, absolute: bool, empty: Vector) -> Stops:
    return Stops(absolute, -math.inf, domain.lower, domain.upper)


@njit
def stop_of(stops: Stops, j: int, a: float) -> float:
    lower = stops.floor
    upper = math.inf
    if stops.lower.size:
        lower = stops.lower[j]
        upper = stops.upper[j]
    if stops.absolute:
        return min(max(0.0, lower), upper)
    return lower if a > 0.0 else upper


@njit(fastmath=True)
def fall_at(t: float, a: float, room: float) -> Sums:
    """Return a coordinate's share of `fall`, where `room` is x_j less its stop."""
    has_stopped = t * abs(a) >= abs(room)
    distance = abs(room) if has_stopped else 0.0
    pace = 0.0 if has_stopped else abs(a)
    return abs(a) * distance, distance * distance, pace * pace


@njit
def move_at(t: float, a: float, room: float) -> float:
    """Return x_j − x′_j."""
    return math.copysign(min(t * abs(a), abs(room)), room)


@generic
def fall(rows: Any, stops: Stops, walk: Walk, t: float) -> Sums:
    """Return Σ|a·move| and Σ move² over the coordinates stopped at t, and Σ a² over the others."""
    raise NotImplementedError


@generic
def move(rows: Any, domain: Any, stops: Stops, walk: Walk, log: Log, t: float) -> None:
    """Go to x′(t). All feasible z have ‖x − x′‖² + ⟨x − x′, z − x⟩ ≤ 0, which the certificate gets.

    It is given the second term, as a minorant with the level 0. A sparse row's move leaves the
    domain's ball to `finish_writes`.
    """
    raise NotImplementedError


@njit
def has_stops(stops: Stops) -> bool:
    return stops.absolute or stops.lower.size > 0 or stops.floor == 0.0


@njit
def least_multiplier(g: float, norm: float) -> float:
    """Return the t at which a row that is violated by g would hold if no coordinate stopped."""
    return polyak_size(SAFE_SHARE * g, norm)


@njit
def multiplier(rows: Any, stops: Stops, walk: Walk, g: float, t: float) -> tuple[float, float]:
    """Return the t at which a row that is violated by g holds, and the move's squared length.

    The given `t` must not be larger than that.
    """
    while True:
        fallen, stopped, moving = fall(rows, stops, walk, t)
        later = (SAFE_SHARE * g - fallen) / moving if moving > 0.0 else t
        if not later > t:
            return t, stopped + t * (t * moving)
        t = later


@njit
def project_on_row(
    rows: Any, domain: Any, stops: Stops, walk: Walk, log: Log, g: float, norm: float, t: float
) -> float:
    """Take the step, searching for its multiplier from `t` upward. Return the step's length."""
    t, square = multiplier(rows, stops, walk, g, t)
    walk.at.multiplier = t
    move(rows, domain, stops, walk, log, t)
    if log.gradient.size:
        record_minorant(log, False, square, 1.0, 0.0, (t * norm) ** 2)
    return math.sqrt(square)
