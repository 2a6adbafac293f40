"""Mirror steps: Euclidean projections on balls and boxes, and the entropy step on the simplex."""

import math
from typing import NamedTuple

from .linalg.exponential import exp
from .linalg.vectors import from_ordered_bits, max_norm, ordered_bits
from .runtime.blocks import Sums, block_count, by_columns, largest_of_blocks
from .runtime.dispatch import implements
from .runtime.hints import Buffer, Vector
from .runtime.jit import inline
from .walk import Walk, dual_norm, mirror

INTERIOR = 1e-290  # the least weight on the simplex: its logarithm and its inverse are numbers
_LEAST_LOGIT = math.log(INTERIOR)


class Centered(NamedTuple):
    """{x ≥ floor, ‖x‖ ≤ radius} for a floor of 0 or −∞. The radius may be infinite."""

    radius: float
    floor: float


class OffCenter(NamedTuple):
    center: Vector
    radius: float


class Box(NamedTuple):
    lower: Vector
    upper: Vector


class Simplex(NamedTuple):
    """The state is log x up to a constant, so a coordinate held at INTERIOR keeps its true size."""

    logits: Buffer


@inline
def shrinkage(radius: float, square: float) -> float:
    """Return the factor that brings a vector of squared norm `square` within `radius`."""
    return radius / math.sqrt(square) if square > radius * radius else 1.0


@inline
def record_projection(domain: Centered, walk: Walk, square: float, has_zeros: bool) -> None:
    """Finish a step that left the unprojected point, of squared norm `square`, in `walk.v`."""
    walk.at.square, walk.at.has_zeros = square, has_zeros
    walk.at.scale = shrinkage(domain.radius, square)


@by_columns(reads=2)
def _centered_step(part: slice, v: Buffer, scale: float, d: Vector, h: float, floor: float) -> Sums:
    v, d = v[part], d[part]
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


@by_columns(reads=3)
def _off_center_step(
    part: slice, v: Buffer, d: Vector, h: float, center: Vector, pull: float
) -> Sums:
    v, d, center = v[part], d[part], center[part]
    square = 0.0
    for j in range(v.size):
        offset = v[j] - center[j]
        v[j] -= h * d[j] + pull * offset
        offset = v[j] - center[j]
        square += offset * offset
    return square, 0.0, 0.0


@implements(mirror, OffCenter)
def _mirror_off_center(domain: OffCenter, walk: Walk, h: float) -> None:
    team, v, d = walk.team, walk.v, walk.direction
    square, _, _ = _off_center_step(team, v, d, h, domain.center, 0.0)
    walk.at.square = math.inf
    pull = 1.0 - shrinkage(domain.radius, square)
    if pull > 0.0:
        _off_center_step(team, v, d, 0.0, domain.center, pull)


@by_columns(reads=4)
def _box_step(part: slice, v: Buffer, d: Vector, h: float, lower: Vector, upper: Vector) -> None:
    v, d, lower, upper = v[part], d[part], lower[part], upper[part]
    for j in range(v.size):
        v[j] = min(max(v[j] - h * d[j], lower[j]), upper[j])


@implements(mirror, Box)
def _mirror_box(domain: Box, walk: Walk, h: float) -> None:
    walk.at.square = math.inf
    _box_step(walk.team, walk.v, walk.direction, h, domain.lower, domain.upper)


@by_columns(reads=2)
def _step_logits(part: slice, logits: Buffer, d: Vector, h: float) -> Sums:
    logits, d, top = logits[part], d[part], ordered_bits(-math.inf)
    for j in range(d.size):
        logits[j] -= h * d[j]
        top = max(top, ordered_bits(logits[j]))
    return from_ordered_bits(top), 0.0, 0.0


@by_columns(reads=4)
def _exponentiate(part: slice, v: Buffer, logits: Buffer, top: float) -> Sums:
    v, logits = v[part], logits[part]
    total = 0.0
    for j in range(v.size):
        logits[j] -= top
        v[j] = exp(_LEAST_LOGIT if logits[j] < _LEAST_LOGIT else logits[j])
        total += v[j]
    return total, 0.0, 0.0


@implements(mirror, Simplex)
def _mirror_simplex(domain: Simplex, walk: Walk, h: float) -> None:
    team, n = walk.team, walk.v.size
    _step_logits(team, domain.logits, walk.direction, h)
    top = largest_of_blocks(team, block_count(n))
    total, _, _ = _exponentiate(team, walk.v, domain.logits, top)
    walk.at.scale, walk.at.square = 1.0 / total, math.inf


@implements(dual_norm, Simplex)
def _dual_norm_simplex(domain: Simplex, walk: Walk, euclidean: float) -> float:
    return max_norm(walk.direction)
