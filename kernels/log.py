"""What a run remembers: its counts, its best point, its history and its certificate."""

import math
from typing import NamedTuple

from .runtime.blocks import Sums, block_count, span, sweep
from .runtime.hints import Buffer, Record, Scratch, Vector
from .runtime.jit import inline, vectorised
from .runtime.linker import separate
from .walk import Walk

HISTORY_COLUMNS = ("step", "f", "g", "productive", "best")


class Tally(Record):
    steps: int
    productive: int
    # The present stage:
    credit: float  # its stopping sum
    record: float  # its least f
    # The best point:
    f: float
    g: float
    allowed: float  # the largest g that would have counted as productive there
    steepest: float  # the largest ‖∇g‖ stepped along
    # The history:
    stride: int
    rows: int
    # The certificate, Σ h·(value + ⟨subgradient, x − x_k⟩) = constant + ⟨gradient, x − anchor⟩:
    constant: float
    weight: float  # Σ h over the productive steps
    magnitude: float  # Σ h·|value| and Σ h·‖subgradient‖₂, which bound its rounding error
    travel: float


class Log(NamedTuple):
    """`history` and `gradient` are empty unless they were asked for."""

    tally: Tally
    best: Buffer
    history: Scratch
    anchor: Vector
    gradient: Buffer


@vectorised
def _copy_block(k: int, count: int, v: Vector, scale: float, out: Buffer) -> Sums:
    part = span(k, count, v.size)
    v, out = v[part], out[part]
    for j in range(v.size):
        out[j] = scale * v[j]
    return 0.0, 0.0, 0.0


_copy_pass = sweep(_copy_block)


@inline
def keep(log: Log, walk: Walk, f: float, g: float, allowed: float) -> None:
    """Make x the best point. The copy comes first, since Ctrl-C may strike while it compiles."""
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


@separate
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
