"""What a run remembers: its counts, its best point, its history and its certificate."""

import math
from typing import NamedTuple

import numpy as np

from .runtime.blocks import Buffer, Sums, Vector, block_count, span, sweep
from .runtime.jit import Floats, Record, inline, kernel, record_type, vectorised
from .walk import Walk

HISTORY_COLUMNS = ("step", "f", "g", "productive", "best")

make_tally = record_type(
    steps=np.int64,
    productive=np.int64,
    # The present stage:
    credit=np.float64,  # its stopping sum
    record=np.float64,  # its least f
    # The best point:
    f=np.float64,
    g=np.float64,
    allowed=np.float64,  # the largest g that would have counted as productive there
    steepest=np.float64,  # the largest ‖∇g‖ stepped along
    # The history:
    stride=np.int64,
    rows=np.int64,
    # The certificate, Σ h·(value + ⟨subgradient, x − x_k⟩) = constant + ⟨gradient, x − anchor⟩:
    constant=np.float64,
    weight=np.float64,  # Σ h over the productive steps
    magnitude=np.float64,  # Σ h·|value| and Σ h·‖subgradient‖₂, which bound its rounding error
    travel=np.float64,
)


class Log(NamedTuple):
    """`history` and `gradient` are empty unless they were asked for."""

    tally: Record
    best: Floats
    history: Floats
    anchor: Floats
    gradient: Floats


@vectorised
def _copy_block(k: int, count: int, v: Vector, scale: float, out: Buffer) -> Sums:
    part = span(k, count, v.size)
    v, out = v[part], out[part]
    for j in range(v.size):
        out[j] = scale * v[j]
    return 0.0, 0.0, 0.0


_copy_pass = sweep(_copy_block)


@kernel
def keep(log: Log, walk: Walk, f: float, g: float, allowed: float) -> None:
    """Make x the best point. This is one compiled call, so Ctrl-C cannot leave it half done."""
    n, tally = walk.v.size, log.tally
    _copy_pass(walk.team, block_count(n), 2 * n, walk.v, walk.at.scale, log.best)
    tally.record, tally.f, tally.g, tally.allowed = f, f, g, allowed


@inline
def count(log: Log, productive: bool, f: float, g: float) -> None:
    """Count a step, and give every stride-th one a row of history."""
    tally = log.tally
    if len(log.history) and tally.steps % tally.stride == 0:
        row = log.history[tally.rows]
        row[0], row[1], row[2], row[3], row[4] = tally.steps, f, g, productive, tally.f
        tally.rows += 1
    tally.steps += 1
    tally.productive += productive


@vectorised
def _minorant_block(
    k: int, count: int, v: Vector, scale: float, d: Vector, h: float, anchor: Vector, out: Buffer
) -> Sums:
    part = span(k, count, v.size)
    v, d, anchor, out = v[part], d[part], anchor[part], out[part]
    product = square = 0.0
    for j in range(v.size):
        move = h * d[j]
        out[j] += move
        product += move * (scale * v[j] - anchor[j])
        square += move * move
    return product, square, 0.0


_minorant_pass = sweep(_minorant_block)


@kernel
def add_minorant(log: Log, walk: Walk, productive: bool, level: float, h: float) -> None:
    """Add h·(level + ⟨direction, · − x⟩) to the certificate."""
    v, scale, n, tally = walk.v, walk.at.scale, walk.v.size, log.tally
    product, square, _ = _minorant_pass(
        walk.team, block_count(n), 4 * n, v, scale, walk.direction, h, log.anchor, log.gradient
    )
    tally.constant += h * level - product
    tally.weight += h if productive else 0.0
    tally.magnitude += h * abs(level)
    tally.travel += math.sqrt(square)
