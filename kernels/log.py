"""What a run remembers: its counts, its best point, its history, certificate and ranges."""

import math
from typing import NamedTuple

from .runtime.blocks import Sums, block_count, block_of, sweep
from .runtime.dispatch import Dispatched, method
from .runtime.hints import Buffer, Floats, Record, Scratch, Vector
from .runtime.jit import inline, vectorised
from .runtime.linker import separate
from .walk import Walk, remembers, subgradient, written

HISTORY_COLUMNS = ("f", "g", "productive", "best")


class Tally(Record):
    steps: int  # a leap counts as one here
    productive: int
    # The present stage:
    credit: float  # its stopping sum
    record: float  # its least f
    # The best point, scale·best:
    scale: float
    writes: int  # the walk's count when it was there
    f: float
    g: float
    allowed: float  # the largest g that would have counted as productive there
    # The steps along ∇g:
    steepest: float  # the largest ‖∇g‖
    norm: float  # the last
    streak: int  # how many in a row have had that norm
    patience: int  # the streak at which the loop reports it
    # The history:
    rows: int
    next_row: int  # the step that gets it
    stride: int
    # The certificate, Σ h·(value + ⟨subgradient, x − x_k⟩) = constant + ⟨gradient, x − anchor⟩:
    constant: float
    weight: float  # Σ h over the productive steps
    magnitude: float  # Σ h·|value| and Σ h·‖subgradient‖₂, which bound its rounding error
    travel: float
    # The ranges of the coordinates, over the low steps and over the high ones:
    low_under: float  # a step is low if it is productive, and g is under this
    least_low: float  # the least g at each kind
    least_high: float
    ranged_high: bool  # the last step's kind, the walk's count then, and its scale
    ranged_writes: int
    ranged_scale: float


class Log(NamedTuple):
    """`history`, `gradient` and `ranges` are empty unless they were asked for."""

    tally: Tally
    best: Buffer
    history: Scratch
    anchor: Vector
    gradient: Buffer
    ranges: Scratch  # each coordinate's least and largest value: at low steps, and at high ones


@vectorised
def _copy_block(k: int, count: int, v: Vector, out: Buffer) -> Sums:
    part = block_of(k, count, v.size)
    v, out = v[part], out[part]
    for j in range(v.size):
        out[j] = v[j]
    return 0.0, 0.0, 0.0


_copy_pass = sweep(_copy_block)


@inline
def keep(log: Log, walk: Walk, f: float, g: float, allowed: float) -> None:
    """Make x the best point. The copy comes first, since Ctrl-C may strike while it compiles."""
    n, tally = walk.v.size, log.tally
    if remembers(walk, tally.writes):
        for number in range(tally.writes, walk.at.writes):
            j = written(walk, number)
            log.best[j] = walk.v[j]
    else:
        _copy_pass(walk.team, block_count(n), 2 * n, walk.v, log.best)
    tally.scale, tally.writes = walk.at.scale, walk.at.writes
    tally.record, tally.f, tally.g, tally.allowed = f, f, g, allowed


@inline
def count(log: Log, productive: bool, f: float, g: float) -> None:
    """Count a step, and give every stride-th one a row of history."""
    tally = log.tally
    if len(log.history) and tally.steps == tally.next_row:
        row = log.history[tally.rows]
        row[0], row[1], row[2], row[3] = f, g, productive, tally.f
        tally.rows += 1
        tally.next_row += tally.stride
    tally.steps += 1
    tally.productive += productive


@inline
def note_slope(tally: Tally, productive: bool, norm: float) -> None:
    """Keep up the steepest ‖∇g‖, and the streak of like steps along ∇g."""
    if productive:
        tally.streak = 0
    else:
        tally.streak = tally.streak + 1 if norm == tally.norm else 1
        tally.norm, tally.steepest = norm, max(tally.steepest, norm)


@vectorised
def _widen(least: Floats, most: Floats, v: Floats, scale: float) -> None:
    for j in range(v.size):
        x = scale * v[j]
        least[j], most[j] = x if x < least[j] else least[j], x if x > most[j] else most[j]


@separate
def note_ranges(log: Log, walk: Walk, productive: bool, g: float) -> None:
    tally, scale = log.tally, walk.at.scale
    is_high = not (productive and g < tally.low_under)
    least, most = log.ranges[2 if is_high else 0], log.ranges[3 if is_high else 1]
    is_alike = is_high == tally.ranged_high and scale == tally.ranged_scale
    if is_alike and remembers(walk, tally.ranged_writes):
        for number in range(tally.ranged_writes, walk.at.writes):
            j = written(walk, number)
            least[j], most[j] = min(least[j], scale * walk.v[j]), max(most[j], scale * walk.v[j])
    else:
        _widen(least, most, walk.v, scale)
    tally.ranged_high, tally.ranged_writes, tally.ranged_scale = is_high, walk.at.writes, scale
    if is_high:
        tally.least_high = min(tally.least_high, g)
    else:
        tally.least_low = min(tally.least_low, g)


@vectorised
def _minorant_block(
    k: int, count: int, v: Vector, scale: float, d: Vector, h: float, anchor: Vector, out: Buffer
) -> Sums:
    part = block_of(k, count, v.size)
    v, d, anchor, out = v[part], d[part], anchor[part], out[part]
    product = square = 0.0
    for j in range(v.size):
        move = h * d[j]
        out[j] += move
        product += move * (scale * v[j] - anchor[j])
        square += move * move
    return product, square, 0.0


_minorant_pass = sweep(_minorant_block)


@inline
def book_minorant(
    tally: Tally, productive: bool, level: float, h: float, product: float, square: float
) -> None:
    """Finish adding a minorant, given ⟨h·d, x − anchor⟩ and ‖h·d‖² for its slope d."""
    tally.constant += h * level - product
    tally.weight += h if productive else 0.0
    tally.magnitude += h * abs(level)
    tally.travel += math.sqrt(square)


@separate
def add_direction(log: Log, walk: Walk, productive: bool, level: float, h: float) -> None:
    """Add h·(level + ⟨direction, · − x⟩) to the certificate."""
    v, scale, n = walk.v, walk.at.scale, walk.v.size
    product, square, _ = _minorant_pass(
        walk.team, block_count(n), 4 * n, v, scale, walk.direction, h, log.anchor, log.gradient
    )
    book_minorant(log.tally, productive, level, h, product, square)


@method
def add_minorant(
    function: Dispatched, walk: Walk, log: Log, productive: bool, level: float, h: float
) -> None:
    """After `slope`: add h times the function's tangent at x, where it has the value `level`."""
    if not walk.at.has_direction:
        subgradient(function, walk)
    add_direction(log, walk, productive, level, h)
