"""When a method that projects sweeps its rows, and when it projects on the most violated one.

Sweeps are faster while many rows are violated, and ranking the rows is faster while few are. The
choice rests on counts of projections alone, so it depends neither on storage nor on rows that are
left out.
"""

from ..runtime.jit import njit
from ..tally import SweepState

# A sweep ends after this many short rounds, which cost about as much as ranking the rows does.
_SHORT_ROUNDS = 8
# After a sweep that had no long round, at least this many single projections precede the next.
_FEWEST_SINGLES = 8


@njit
def note_single_step(state: SweepState, productive: bool) -> None:
    """Count a step outside a sweep, and start a sweep if enough single projections were made."""
    if state.long_round:
        state.singles = 0 if productive else state.singles + 1
        state.is_sweeping = state.singles >= state.most_singles


@njit
def end_round(state: SweepState) -> None:
    """Sweep on while rounds are long. A sweep that does not pay doubles the wait for the next."""
    all_rows_hold = state.projections == 0
    if state.projections >= state.long_round:
        state.short_rounds = 0
        state.most_singles = 0
        state.had_long_round = True
    else:
        state.short_rounds += 1
    if all_rows_hold or state.short_rounds >= _SHORT_ROUNDS:
        if not (all_rows_hold and state.had_long_round):
            state.most_singles = 2 * state.most_singles + _FEWEST_SINGLES
        state.is_sweeping = False
        state.had_long_round = False
        state.singles = 0
    state.constraint = 0
    state.projections = 0
