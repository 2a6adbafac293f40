"""When a method that projects remembers its projections, and when it uses them.

Each use costs a few passes over x, so it waits until the steps between have read as much. The
choice rests on counts of projections alone, so it depends neither on storage nor on the span.
"""

from ..runtime.jit import njit
from ..tally import SurrogateState

# The kinds of surrogate.
NO_SURROGATE = 0
HALF_SPACE = 1
ON_MAGNITUDES = 2  # The surrogate is a row on |x|.

# A stretch has at least this many single projections or sweeps.
_STRETCH = 4
_CHAINED_STRETCH = 2  # Chained surrogates gain more from shorter stretches.


@njit
def note_projection(state: SurrogateState, gain: float) -> None:
    state.in_round += 1
    state.own_in_round += 1
    state.in_stretch += 1
    state.gain += gain


@njit
def note_use(state: SurrogateState, multiplier: float) -> None:
    """Note that the projection which was counted last was on the surrogate itself."""
    state.own_in_round -= 1
    state.weight = multiplier


@njit
def note_pass(state: SurrogateState) -> None:
    """Count a single projection or a whole sweep, and decide whether the surrogate comes next."""
    if state.kind != HALF_SPACE:
        return
    state.passes += 1
    if state.is_open:
        passes = _CHAINED_STRETCH if state.is_chained else _STRETCH
        state.is_due = state.passes >= passes and state.in_stretch >= state.period
    else:
        state.is_due = state.in_round >= state.wait


@njit
def start_stretch(state: SurrogateState) -> None:
    state.earlier_gain += state.gain
    state.gain = 0.0
    state.in_stretch = 0
    state.passes = 0


@njit
def open_round(state: SurrogateState) -> None:
    """Note that x has been remembered as the start of the round."""
    start_stretch(state)
    state.earlier_gain = 0.0
    state.is_open = True


@njit
def chain(state: SurrogateState, gain_before: float) -> None:
    """Note that the round now starts just before the latest projection on the surrogate."""
    state.earlier_gain = 0.0
    state.gain -= gain_before
    state.in_round = 1


@njit
def has_new_surrogate(state: SurrogateState) -> bool:
    """At the end of a round: return whether its projections give a surrogate worth keeping."""
    if state.kind == ON_MAGNITUDES:
        return state.own_in_round > 0
    has_moved = state.earlier_gain + state.gain > 0.0
    return state.is_open and has_moved and state.own_in_round > 0 and state.in_round >= state.wait


@njit
def start_round(state: SurrogateState, has_row: bool) -> None:
    state.has_row = has_row
    state.is_due = has_row
    state.is_open = False
    state.in_round = 0
    state.own_in_round = 0
    state.weight = 0.0


@njit
def keeps_old_surrogate(state: SurrogateState) -> bool:
    """At the end of a round: return whether a projection on the surrogate was all that it took."""
    return state.in_round >= state.wait and state.own_in_round == 0
