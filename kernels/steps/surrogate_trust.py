"""Whether to project on a surrogate, and what that gains, given the rounding in its normal.

The normal is a difference of nearby points. A projection with the multiplier t repeats that move t
times, and with it the move's rounding error. The harm that this may do is taken off the gain.
"""

import math

from ..rule import Rule
from ..runtime.jit import njit
from ..tally import SurrogateState, Tally

_TRUSTED = 100.0  # A normal is used only if it is this many times as long as its error.
_SHORTEST = 1e-9  # After a productive step, no move shorter than this share of ε is taken.
# Within a round, a move is taken only if it is this share of a typical projection's length.
_WORTHWHILE = 0.1
_FARTHEST = 3.0  # An iterate lies within this many times the rule's radius of a solution.
# A move may do harm up to half its gain, plus these shares of ε² and of the squared radius.
_HARMLESS_IN_EPS = 1e-2
_HARMLESS_IN_RADIUS = 1e-10
# Where nothing bounds the feasible set, a move is at most this many times the first stretch's.
_LONGEST_UNBOUNDED = 1e4


@njit
def harm(state: SurrogateState, rule: Rule, multiplier: float) -> float:
    """Return how much of a projection's gain the rounding of the surrogate may undo."""
    if rule.radius == math.inf:
        return 0.0
    return 2.0 * multiplier * state.error * _FARTHEST * rule.radius


@njit
def certain_increment(state: SurrogateState, rule: Rule, g: float, norm: float) -> float:
    """Return (d/ε)², for a distance d from x within which no point is feasible."""
    if not g > 0.0:
        return 0.0
    if norm + state.error == 0.0:
        return math.inf
    ratio = g / (norm + state.error) / rule.eps
    return ratio * ratio


@njit
def trusted_value(tally: Tally, rule: Rule, g: float, norm: float) -> float:
    """Return the value from which to project on a surrogate that is g at x, or 0 not to project."""
    state = tally.surrogate
    if not (g > 0.0 and norm > _TRUSTED * state.error):
        return 0.0
    # On an unbounded domain with no feasible point, the moves would grow until they overflow.
    if rule.radius == math.inf:
        if state.longest == 0.0:
            state.longest = _LONGEST_UNBOUNDED * math.sqrt(state.gain)
        g = min(g, state.longest * norm)
    length = g / norm
    shortest = _SHORTEST * rule.eps
    if state.in_stretch:
        shortest = _WORTHWHILE * math.sqrt(max(state.gain, 0.0) / state.in_stretch)
    harmless = _HARMLESS_IN_EPS * rule.eps * rule.eps
    harmless += _HARMLESS_IN_RADIUS * rule.radius * rule.radius
    is_harmless = harm(state, rule, length / norm) <= length * length / 2 + harmless
    return g if length > shortest and is_harmless else 0.0
