"""`Ball`, `NonnegativeBall` and the whole space: a step, and the Euclidean projection back."""

import math
from typing import Any, NamedTuple

from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import generic, implements
from ..runtime.hints import Buffer, Vector
from ..runtime.jit import njit
from ..walk import Walk, finish_writes, mirror

_LEAST_SCALE = 1e-20  # A scale below this is multiplied into v, before v can overflow.
_MOST_ADDITIONS = 16  # A squared norm is summed anew after this many updates for each coordinate.


class Centered(NamedTuple):
    """{x ≥ floor, ‖x‖ ≤ radius} for a floor of 0 or −∞. The radius may be infinite."""

    radius: float
    floor: float


class OffCenter(NamedTuple):
    center: Vector
    radius: float


@generic
def center_of(domain: Any, j: int) -> float:
    """Return coordinate j of the centre of the domain's ball."""
    return 0.0


@implements(center_of, OffCenter)
def _own_center(domain: OffCenter, j: int) -> float:
    return domain.center[j]


@generic
def radius_of(domain: Any) -> float:
    """Return the radius of the domain's ball, which is infinite if it has none."""
    return math.inf


@implements(radius_of, Centered)
@implements(radius_of, OffCenter)
def _own_radius(domain: Any) -> float:
    return domain.radius


@njit
def shrinkage(radius: float, square: float) -> float:
    """Return the factor that brings a vector of squared norm `square` within `radius`."""
    return radius / math.sqrt(square) if square > radius * radius else 1.0


@njit
def _note_gain(walk: Walk, radius: float, square: float) -> None:
    """Count the projection on the ball of a point at this squared distance from its centre."""
    if square > radius * radius:
        outside = math.sqrt(square) - radius
        walk.at.gain += outside * outside


@njit
def record_projection(domain: Centered, walk: Walk, square: float, has_zeros: bool) -> None:
    """Finish a step that left the unprojected point, of squared norm `square`, in `walk.v`."""
    walk.at.square = square
    walk.at.has_zeros = has_zeros
    walk.at.scale = shrinkage(domain.radius, square)
    _note_gain(walk, domain.radius, square)


@by_columns(reads=2)
def _centered_step(part: slice, v: Buffer, scale: float, d: Vector, h: float, floor: float) -> Sums:
    v = v[part]
    d = d[part]
    square = zeros = 0.0
    for j in range(v.size):
        x = scale * v[j] - h * d[j]
        x = floor if x < floor else x
        v[j] = x
        square += x * x
        zeros += 1.0 if x == 0.0 else 0.0
    return square, zeros, 0.0


@implements(mirror, Centered)
def _mirror_centered(domain: Centered, walk: Walk, h: float) -> None:
    square, zeros, _ = _centered_step(
        walk.team, walk.v, walk.at.scale, walk.direction, h, domain.floor
    )
    record_projection(domain, walk, square, zeros > 0.0)


@implements(finish_writes, Centered)
def _finish_centered(domain: Centered, walk: Walk) -> None:
    at = walk.at
    at.square += at.growth
    at.growth = 0.0
    _note_gain(walk, domain.radius, at.scale * at.scale * at.square)
    at.scale *= shrinkage(domain.radius, at.scale * at.scale * at.square)
    at.has_zeros = True
    at.additions += 1
    if at.scale < _LEAST_SCALE or at.additions > _MOST_ADDITIONS * walk.v.size:
        square = 0.0
        for j in range(walk.v.size):
            walk.v[j] *= at.scale
            square += walk.v[j] * walk.v[j]
        at.scale = 1.0
        at.square = square
        at.additions = 0
        at.journaled = False


@by_columns(reads=3)
def _off_center_step(
    part: slice, v: Buffer, d: Vector, h: float, center: Vector, retraction: float
) -> Sums:
    v = v[part]
    d = d[part]
    center = center[part]
    square = 0.0
    for j in range(v.size):
        offset = v[j] - center[j]
        v[j] -= h * d[j] + retraction * offset
        offset = v[j] - center[j]
        square += offset * offset
    return square, 0.0, 0.0


@njit
def _step_and_retract(domain: OffCenter, walk: Walk, d: Vector, h: float) -> None:
    square, _, _ = _off_center_step(walk.team, walk.v, d, h, domain.center, 0.0)
    walk.at.square = math.inf
    walk.at.from_center = min(square, domain.radius**2)
    walk.at.additions = 0
    _note_gain(walk, domain.radius, square)
    retraction = 1.0 - shrinkage(domain.radius, square)
    if retraction > 0.0:
        _off_center_step(walk.team, walk.v, d, 0.0, domain.center, retraction)
        walk.at.journaled = False


@implements(mirror, OffCenter)
def _mirror_off_center(domain: OffCenter, walk: Walk, h: float) -> None:
    _step_and_retract(domain, walk, walk.direction, h)


@implements(finish_writes, OffCenter)
def _finish_off_center(domain: OffCenter, walk: Walk) -> None:
    at = walk.at
    at.from_center += at.growth
    at.growth = 0.0
    at.square = math.inf
    at.additions += 1
    if at.from_center > domain.radius**2 or at.additions > _MOST_ADDITIONS * walk.v.size:
        _step_and_retract(domain, walk, domain.center, 0.0)
