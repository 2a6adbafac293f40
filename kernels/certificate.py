"""The sum of the steps' tangents, from which `certify=True` proves a lower bound on f*."""

import math

from .log import Log
from .runtime.blocks import Sums, by_columns
from .runtime.dispatch import Dispatched, generic
from .runtime.hints import Buffer, Vector
from .runtime.jit import njit
from .walk import Walk, subgradient


@by_columns(reads=4)
def _add_tangent(
    part: slice, v: Vector, scale: float, d: Vector, h: float, anchor: Vector, out: Buffer
) -> Sums:
    v = v[part]
    d = d[part]
    anchor = anchor[part]
    out = out[part]
    product = square = 0.0
    for j in range(v.size):
        move = h * d[j]
        out[j] += move
        product += move * (scale * v[j] - anchor[j])
        square += move * move
    return product, square, 0.0


@njit
def record_minorant(
    log: Log, productive: bool, level: float, h: float, product: float, square: float
) -> None:
    """Finish adding a minorant, given ⟨h·d, x − anchor⟩ and ‖h·d‖² for its slope d."""
    sums = log.tally.certificate
    sums.constant += h * level - product
    sums.weight += h if productive else 0.0
    sums.magnitude += h * abs(level)
    sums.travel += math.sqrt(square)


@njit(inline=False)
def add_direction(log: Log, walk: Walk, productive: bool, level: float, h: float) -> None:
    """Add the linear function z ↦ h·(level + ⟨direction, z − x⟩) to the certificate."""
    product, square, _ = _add_tangent(
        walk.team, walk.v, walk.at.scale, walk.direction, h, log.anchor, log.gradient
    )
    record_minorant(log, productive, level, h, product, square)


@generic
def add_minorant(
    function: Dispatched, walk: Walk, log: Log, productive: bool, level: float, h: float
) -> None:
    """After `slope`: add h times the function's tangent at x, where it has the value `level`."""
    if not walk.at.has_direction:
        subgradient(function, walk)
    add_direction(log, walk, productive, level, h)
