"""What a run remembers: its counts, its best point, its history, certificate and ranges."""

from typing import NamedTuple

from .ranges import Ranges
from .runtime.blocks import by_columns
from .runtime.hints import Buffer, Scratch, Vector
from .runtime.jit import njit
from .tally import Tally
from .walk import Walk, remembers, written

HISTORY_COLUMNS = ("f", "g", "productive", "best")
# One more column says how far each row's step lies into its window of steps. Python fills it.
OFFSET = len(HISTORY_COLUMNS)


class Log(NamedTuple):
    """`history`, `gradient` and `ranges` are empty unless they were asked for."""

    tally: Tally
    best: Buffer  # The best point is this vector times `tally.best.scale`.
    history: Scratch
    anchor: Vector  # The certificate measures x from this point.
    gradient: Buffer  # The slope of the certificate.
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
    best = log.tally.best
    if remembers(walk, best.writes):
        for number in range(best.writes, walk.at.writes):
            j = written(walk, number)
            log.best[j] = walk.v[j]
    else:
        _copy(walk.team, walk.v, log.best)
    best.scale = walk.at.scale
    best.writes = walk.at.writes
    best.f = f
    best.g = g
    best.allowed = allowed
    log.tally.least_f = f


@njit
def count(log: Log, productive: bool, f: float, g: float) -> None:
    """Count a step, and record it in the history if its turn has come."""
    tally = log.tally
    cursor = tally.history
    if len(log.history) and tally.steps == cursor.step:
        row = log.history[cursor.row]
        row[0] = f
        row[1] = g
        row[2] = productive
        row[3] = tally.best.f
        cursor.row += 1
        cursor.step += cursor.stride + int(log.history[cursor.row, OFFSET] - row[OFFSET])
    tally.steps += 1
    tally.productive += productive


@njit
def note_slope(tally: Tally, productive: bool, norm: float) -> None:
    """Update the largest ‖∇f‖ and ‖∇g‖, and the streak of equally steep steps along ∇g."""
    slopes = tally.slopes
    if productive:
        tally.rounding.f_slope = max(tally.rounding.f_slope, norm)
        slopes.streak = 0
    else:
        slopes.streak = slopes.streak + 1 if norm == slopes.last else 1
        slopes.last = norm
        slopes.largest = max(slopes.largest, norm)
