"""`Box`: the Euclidean projection clips each coordinate."""

import math
from typing import NamedTuple

from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Vector
from ..walk import Walk, mirror


class Box(NamedTuple):
    lower: Vector
    upper: Vector


@by_columns(reads=4)
def _box_step(part: slice, v: Buffer, d: Vector, h: float, lower: Vector, upper: Vector) -> Sums:
    """Take the step, and return the squared length of what the sides cut off."""
    v = v[part]
    d = d[part]
    lower = lower[part]
    upper = upper[part]
    square = 0.0
    for j in range(v.size):
        free = v[j] - h * d[j]
        clipped = min(max(free, lower[j]), upper[j])
        v[j] = clipped
        square += (free - clipped) * (free - clipped)
    return square, 0.0, 0.0


@implements(mirror, Box)
def _mirror_box(domain: Box, walk: Walk, h: float) -> None:
    walk.at.square = math.inf
    gain, _, _ = _box_step(walk.team, walk.v, walk.direction, h, domain.lower, domain.upper)
    walk.at.gain += gain
