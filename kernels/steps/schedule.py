"""When the projected method sweeps its rows, and when it projects on the most violated one.

Sweeps pay while many rows are violated, and the ranking of the rows while few are. The choice rests
on counts of projections alone, so it depends neither on storage nor on rows that are left out.
"""

from ..log import Tally
from ..runtime.jit import njit

_SHORT_ROUNDS = 8  # that cost about as much as making a ranking does
_FIRST_ALLOWANCE = 8  # projections


@njit
def note_single_step(tally: Tally, productive: bool) -> None:
    """After a step outside a sweep: start one once the allowance of such projections is used."""
    tally.singles = 0 if productive else tally.singles + 1
    tally.is_sweeping = tally.singles >= tally.allowance


@njit
def end_round(tally: Tally, long_round: int) -> None:
    """Sweep on while rounds are long. Each sweep that had none doubles the allowance."""
    is_clean = tally.in_round == 0
    if tally.in_round >= long_round:
        tally.short_rounds = tally.allowance = 0
        tally.has_paid = True
    else:
        tally.short_rounds += 1
    if is_clean or tally.short_rounds >= _SHORT_ROUNDS:
        if not (is_clean and tally.has_paid):
            tally.allowance = 2 * tally.allowance + _FIRST_ALLOWANCE
        tally.is_sweeping = tally.has_paid = False
        tally.singles = 0
    tally.constraint = tally.in_round = 0
