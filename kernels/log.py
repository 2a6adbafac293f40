"""What a run remembers: its counts, its best point, its history, certificate and ranges."""

import math
from typing import NamedTuple

from .ranges import Ranges
from .runtime.blocks import Sums, by_columns
from .runtime.dispatch import Dispatched, generic
from .runtime.hints import Buffer, Record, Scratch, Vector
from .runtime.jit import njit
from .walk import Walk, remembers, subgradient, written

HISTORY_COLUMNS = ("f", "g", "productive", "best")


class Tally(Record):
    steps: int  # a leap counts as one here
    productive: int
    # The present stage:
    stopping_sum: float  # which ends it at the rule's target
    least_f: float
    # The best point, scale·best:
    scale: float
    writes: int  # the walk's count when it was there
    f: float
    g: float
    allowed: float  # the largest g that would have counted as productive there
    # What decides whether rounding is too coarse:
    f_slope: float  # M_f as far as the data fix it, or the largest ‖∇f‖ if that is more
    f_constant: float  # the size of what the formula for f subtracts
    lost: int  # steps
    # The steps along ∇g:
    steepest: float  # the largest ‖∇g‖
    norm: float  # the last
    streak: int  # how many in a row have had that norm
    patience: int  # the streak at which the loop reports it
    # The sweeps of the projected method, which `steps/schedule.py` starts and ends:
    is_sweeping: bool
    constraint: int  # among those that are rows
    row: int  # that was read last
    in_round: int  # projections
    short_rounds: int  # since the last long one
    has_paid: bool  # this sweep has had a long round
    singles: int  # projections on the most violated piece, in a row
    allowance: int  # of those, before the next sweep
    # The history:
    rows: int
    next_row: int  # the step that gets it
    stride: int
    # The certificate, Σ h·(value + ⟨subgradient, x − x_k⟩) = constant + ⟨gradient, x − anchor⟩:
    constant: float
    weight: float  # Σ h over the productive steps
    magnitude: float  # Σ h·|value| and Σ h·‖subgradient‖₂, which bound its rounding error
    travel: float


class Log(NamedTuple):
    """`history`, `gradient` and `ranges` are empty unless they were asked for."""

    tally: Tally
    best: Buffer
    history: Scratch
    anchor: Vector
    gradient: Buffer
    ranges: Ranges

    def copied(self) -> "Log":
        return self._replace(best=self.best.copy(), gradient=self.gradient.copy())


@by_columns(reads=2)
def _copy(part: slice, v: Vector, out: Buffer) -> None:
    v = v[part]
    out = out[part]
    for j in range(v.size):
        out[j] = v[j]


@njit
def keep_best(log: Log, walk: Walk, f: float, g: float, allowed: float) -> None:
    """Make x the best point. The copy comes first, since Ctrl-C may strike while it compiles."""
    tally = log.tally
    if remembers(walk, tally.writes):
        for number in range(tally.writes, walk.at.writes):
            j = written(walk, number)
            log.best[j] = walk.v[j]
    else:
        _copy(walk.team, walk.v, log.best)
    tally.scale = walk.at.scale
    tally.writes = walk.at.writes
    tally.least_f = f
    tally.f = f
    tally.g = g
    tally.allowed = allowed


@njit
def count(log: Log, productive: bool, f: float, g: float) -> None:
    """Count a step, and give every stride-th one a row of history."""
    tally = log.tally
    if len(log.history) and tally.steps == tally.next_row:
        row = log.history[tally.rows]
        row[0] = f
        row[1] = g
        row[2] = productive
        row[3] = tally.f
        tally.rows += 1
        tally.next_row += tally.stride
    tally.steps += 1
    tally.productive += productive


@njit
def note_slope(tally: Tally, productive: bool, norm: float) -> None:
    """Keep up the steepest ‖∇f‖ and ‖∇g‖, and the streak of equally steep steps along ∇g."""
    if productive:
        tally.f_slope = max(tally.f_slope, norm)
        tally.streak = 0
    else:
        tally.streak = tally.streak + 1 if norm == tally.norm else 1
        tally.norm = norm
        tally.steepest = max(tally.steepest, norm)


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
    tally: Tally, productive: bool, level: float, h: float, product: float, square: float
) -> None:
    """Finish adding a minorant, given ⟨h·d, x − anchor⟩ and ‖h·d‖² for its slope d."""
    tally.constant += h * level - product
    tally.weight += h if productive else 0.0
    tally.magnitude += h * abs(level)
    tally.travel += math.sqrt(square)


@njit(inline=False)
def add_direction(log: Log, walk: Walk, productive: bool, level: float, h: float) -> None:
    """Add h·(level + ⟨direction, · − x⟩) to the certificate."""
    product, square, _ = _add_tangent(
        walk.team, walk.v, walk.at.scale, walk.direction, h, log.anchor, log.gradient
    )
    record_minorant(log.tally, productive, level, h, product, square)


@generic
def add_minorant(
    function: Dispatched, walk: Walk, log: Log, productive: bool, level: float, h: float
) -> None:
    """After `slope`: add h times the function's tangent at x, where it has the value `level`."""
    if not walk.at.has_direction:
        subgradient(function, walk)
    add_direction(log, walk, productive, level, h)
