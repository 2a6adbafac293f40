"""`MeanSqrt`: the mean of the square roots of x ≥ 0."""

import math
from typing import NamedTuple

from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Vector
from ..walk import Walk, subgradient, value


class MeanSqrt(NamedTuple):
    shift: float


@by_columns(reads=4)
def _sum_roots(part: slice, v: Vector, scale: float) -> Sums:
    v = v[part]
    total = 0.0
    for j in range(v.size):
        total += math.sqrt(scale * v[j])
    return total, 0.0, 0.0


@by_columns(reads=4)
def _write_slopes(part: slice, v: Vector, scale: float, out: Buffer) -> Sums:
    half = 0.5 / v.size
    v = v[part]
    out = out[part]
    square = 0.0
    for j in range(v.size):
        x = scale * v[j]
        # The square root has no finite slope at 0, so 0 is used there.
        d = half / math.sqrt(x) if x > 0.0 else 0.0
        out[j] = d
        square += d * d
    return square, 0.0, 0.0


@implements(value, MeanSqrt)
def _value(f: MeanSqrt, walk: Walk) -> float:
    n = walk.v.size
    total, _, _ = _sum_roots(walk.team, walk.v, walk.at.scale)
    return total / n - f.shift


@implements(subgradient, MeanSqrt)
def _subgradient(f: MeanSqrt, walk: Walk) -> float:
    square, _, _ = _write_slopes(walk.team, walk.v, walk.at.scale, walk.direction)
    return math.sqrt(square)
