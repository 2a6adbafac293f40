"""`Box`: the Euclidean projection clips each coordinate."""

import math
from typing import NamedTuple

from ..runtime.blocks import by_columns
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Vector
from ..walk import Walk, mirror


class Box(NamedTuple):
    lower: Vector
    upper: Vector


@by_columns(reads=4)
def _box_step(part: slice, v: Buffer, d: Vector, h: float, lower: Vector, upper: Vector) -> None:
    v = v[part]
    d = d[part]
    lower = lower[part]
    upper = upper[part]
    for j in range(v.size):
        v[j] = min(max(v[j] - h * d[j], lower[j]), upper[j])


@implements(mirror, Box)
def _mirror_box(domain: Box, walk: Walk, h: float) -> None:
    walk.at.square = math.inf
    _box_step(walk.team, walk.v, walk.direction, h, domain.lower, domain.upper)
