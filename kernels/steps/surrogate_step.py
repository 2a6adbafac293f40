"""The uses of the surrogate: first after a productive step, and then after each stretch.

The surrogate is projected on by the kernel of any dense row.
"""

import math

from ..certificate import record_minorant
from ..log import Log
from ..memory import Memory
from ..outcome import OVERFILLED, PAUSED, conclude, note_domain_gain
from ..ranges import note_step
from ..rule import Rule
from ..runtime.dispatch import Handle
from ..runtime.jit import njit
from ..tally import SurrogateState
from ..walk import Walk, moved, remember, slope, value
from . import surrogate_schedule as schedule
from .polyak import project
from .surrogate import finish_row_on_magnitudes, write_half_space
from .surrogate_trust import certain_increment, harm, trusted_value


@njit(inline=False)
def use_surrogate(
    surrogate: Handle, domain: Handle, walk: Walk, log: Log, rule: Rule, memory: Memory
) -> float:
    """Project on the surrogate if there is one, and start a stretch. Return the outcome."""
    state = log.tally.surrogate
    state.is_due = False
    is_half_space = state.kind == schedule.HALF_SPACE
    if state.is_open:
        write_half_space(domain, walk, memory, state, False)
        state.has_row = True
    elif is_half_space:
        remember(domain, walk, memory.round_start)
        schedule.open_round(state)
    gain_before = state.gain
    if state.is_chained:
        remember(domain, walk, memory.round_start)
    outcome = _project_on(surrogate, domain, walk, log, rule) if state.has_row else PAUSED
    if state.is_chained:
        schedule.chain(state, gain_before)
    if is_half_space:
        remember(domain, walk, memory.stretch_start)
        schedule.start_stretch(state)
    return outcome


@njit
def _project_on(surrogate: Handle, domain: Handle, walk: Walk, log: Log, rule: Rule) -> int:
    tally = log.tally
    state = tally.surrogate
    walk.at.stamp += 1  # The row has changed, so its kernel must read it again.
    g = value(surrogate, walk)
    norm = slope(surrogate, domain, walk) if g > 0.0 else 0.0
    certain = certain_increment(state, rule, g, norm)
    if rule.target < math.inf and tally.stopping_sum + certain >= rule.target * OVERFILLED:
        return conclude(log, rule, False, math.nan, math.nan, certain, False)
    g = trusted_value(tally, rule, g, norm)
    if g == 0.0:
        walk.at.has_direction = False
        return PAUSED
    if log.ranges.tight.size:
        note_step(log.ranges, walk, False, math.inf)
    length = project(surrogate, domain, walk, log, g, norm)
    moved(walk, length)
    note_domain_gain(tally, walk.at.gain)
    walk.at.gain = 0.0
    undone = harm(state, rule, walk.at.multiplier)
    if log.gradient.size:
        record_minorant(log, False, -undone / 2, 1.0, 0.0, 0.0)
    increment = (length * length - undone) / rule.eps / rule.eps
    outcome = conclude(log, rule, False, math.nan, math.nan, increment, False)
    schedule.note_use(state, walk.at.multiplier)
    return outcome


@njit(inline=False)
def finish_round(domain: Handle, walk: Walk, state: SurrogateState, memory: Memory) -> None:
    """Before a productive step: keep the surrogate of the projections since the last one."""
    is_new = schedule.has_new_surrogate(state)
    if is_new and state.kind == schedule.HALF_SPACE:
        write_half_space(domain, walk, memory, state, True)
    elif is_new:
        finish_row_on_magnitudes(walk, memory)
    schedule.start_round(state, is_new or schedule.keeps_old_surrogate(state))
