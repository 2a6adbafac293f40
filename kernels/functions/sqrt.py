"""The mean of the square roots of x ≥ 0."""

import math
from typing import NamedTuple

from ..runtime.blocks import Sums, block_count, block_of, sweep
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Vector
from ..runtime.jit import vectorised
from ..walk import Walk, subgradient, value


class MeanSqrt(NamedTuple):
    shift: float


@vectorised
def _root_block(k: int, count: int, v: Vector, scale: float) -> Sums:
    v = v[block_of(k, count, v.size)]
    total = 0.0
    for j in range(v.size):
        total += math.sqrt(scale * v[j])
    return total, 0.0, 0.0


@vectorised
def _slope_block(k: int, count: int, v: Vector, scale: float, out: Buffer) -> Sums:
    part, half = block_of(k, count, v.size), 0.5 / v.size
    v, out = v[part], out[part]
    square = 0.0
    for j in range(v.size):
        x = scale * v[j]
        d = half / math.sqrt(x) if x > 0.0 else 0.0  # √ has no finite slope at 0
        out[j] = d
        square += d * d
    return square, 0.0, 0.0


_root_pass, _slope_pass = sweep(_root_block), sweep(_slope_block)


@implements(value, MeanSqrt)
def _value(f: MeanSqrt, walk: Walk) -> float:
    n = walk.v.size
    total, _, _ = _root_pass(walk.team, block_count(n), 4 * n, walk.v, walk.at.scale)
    return total / n - f.shift


@implements(subgradient, MeanSqrt)
def _subgradient(f: MeanSqrt, walk: Walk) -> float:
    n = walk.v.size
    square, _, _ = _slope_pass(
        walk.team, block_count(n), 4 * n, walk.v, walk.at.scale, walk.direction
    )
    return math.sqrt(square)
