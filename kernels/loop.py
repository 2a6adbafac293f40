"""Adaptive mirror descent: one loop, which a `Rule` turns into each of the methods."""

import math

from .certificate import add_minorant
from .log import Log, count, keep_best, note_slope
from .memory import Memory
from .outcome import (
    NOT_FINITE,
    PAUSED,
    PROVED,
    STATIONARY,
    STEADY,
    STUCK,
    conclude,
    note_domain_gain,
)
from .ranges import note_step
from .rounding import is_lost
from .rule import Rule, allowed_violation, increment_of, step_along_f, step_along_g
from .runtime.dispatch import Dispatched, Handle, Handles, generic
from .runtime.intrinsics import nanoseconds
from .runtime.jit import njit
from .steps import halving
from .steps.polyak import polyak_size, project
from .steps.schedule import end_round, note_single_step
from .steps.surrogate import add_to_row_on_magnitudes
from .steps.surrogate_schedule import NO_SURROGATE, ON_MAGNITUDES, note_pass
from .steps.surrogate_step import finish_round, use_surrogate
from .violation import largest_tolerance, most_violated
from .walk import Walk, descend, finish_writes, moved, remember, slope, value

# The overhead of a step takes as long as reading this many numbers.
_STEP_WORK = 200
# A slice lasts at least this many nanoseconds. With cold caches, a return to Python takes 1% of it.
_SHORTEST_SLICE = 30_000_000


@njit(entry=True)
def advance(
    objective: Handle,
    constraints: Handles,
    domain: Handle,
    walk: Walk,
    log: Log,
    rule: Rule,
    last: int,
    budget: int,
    swept: Handles,
    surrogate: Handle,
    memory: Memory,
) -> int:
    """Step until the run ends, or pause after step `last` or at the end of a slice.

    A slice reads `budget` numbers before it looks at the clock, which would slow small steps.
    `surrogate` is the kernel of the row that the `memory` holds.
    """
    tally = log.tally
    team = walk.team
    until = nanoseconds() + _SHORTEST_SLICE
    team.work = 0
    while tally.steps < last and (team.work < budget or nanoseconds() < until):
        team.work += _STEP_WORK
        if tally.surrogate.is_due:
            outcome = int(use_surrogate(surrogate, domain, walk, log, rule, memory))
        elif tally.sweep.is_sweeping:
            outcome = _continue_sweep(swept, domain, walk, log, rule, last)
        else:
            outcome = _step(objective, constraints, domain, walk, log, rule, memory)
        note_domain_gain(tally, walk.at.gain)
        walk.at.gain = 0.0
        if outcome != PAUSED:
            return outcome
        if tally.slopes.streak >= tally.slopes.leap_streak:
            return STEADY
    return PAUSED


@njit
def _step(
    objective: Handle,
    constraints: Handles,
    domain: Handle,
    walk: Walk,
    log: Log,
    rule: Rule,
    memory: Memory,
) -> int:
    """Take one step of the paper's algorithms: test g, and then move against ∇f or ∇g."""
    tally = log.tally
    member, excess, g, largest = most_violated(constraints, domain, walk, rule)
    if not g < math.inf:
        return NOT_FINITE
    constraint = constraints[member]
    g_norm = slope(constraint, domain, walk)
    allowed = allowed_violation(rule, g_norm)
    productive = excess <= allowed
    if log.ranges.tight.size:
        note_step(log.ranges, walk, productive, excess)

    f = math.nan
    if productive:
        f = value(objective, walk)
        if not math.isfinite(f):
            return NOT_FINITE
        if f < tally.least_f:
            if rule.follows_slopes:
                allowed = largest_tolerance(constraints, domain, walk, rule)
            keep_best(log, walk, f, largest, allowed)
    if g_norm == 0.0 and excess > 0.0:
        return STUCK

    if productive:
        norm = slope(objective, domain, walk)
        if norm == 0.0:
            count(log, productive, f, g)
            return STATIONARY
        if tally.window.is_active and _proves_guarantee(domain, walk, log, rule, memory):
            count(log, productive, f, g)
            return PROVED
        if tally.surrogate.kind != NO_SURROGATE:
            finish_round(domain, walk, tally.surrogate, memory)
        length, increment = _productive_length(objective, walk, log, rule, f, norm)
    elif not rule.projects:
        norm = g_norm
        length, increment = step_along_g(rule, norm)

    if productive or not rule.projects:
        function = objective if productive else constraint
        level = f if productive else g
        outcome, lost = _mirror_step(function, domain, walk, log, productive, level, norm, length)
    else:
        norm = g_norm
        outcome, lost, length = _projection(constraint, domain, walk, log, memory, g, norm)
        increment = (length / rule.eps) * (length / rule.eps)
    if outcome != PAUSED:
        return outcome

    moved(walk, length)
    note_slope(tally, productive, norm)
    note_single_step(tally.sweep, productive)
    outcome = conclude(log, rule, productive, f, g, increment, lost)
    if not productive:
        note_pass(tally.surrogate)
    return outcome


@njit
def _proves_guarantee(domain: Handle, walk: Walk, log: Log, rule: Rule, memory: Memory) -> bool:
    """At a productive point: review the window if that is due, or open the first one."""
    tally = log.tally
    window = tally.window
    start = memory.window_start
    if window.next_review == 0:
        halving.open_window(tally, halving.SMALLEST_WINDOW)
    elif window.productive >= window.next_review:
        steps = tally.steps - window.first_step
        halving.review(tally, rule, halving.approach(domain, walk, start, log.anchor, rule, steps))
    if window.productive == 0:
        remember(domain, walk, start)
    return window.bound <= rule.eps


@njit
def _productive_length(
    objective: Handle, walk: Walk, log: Log, rule: Rule, f: float, norm: float
) -> tuple[float, float]:
    """Return the length of a productive step, and what it adds to the stopping sum."""
    window = log.tally.window
    if window.is_active:
        halving.note_productive_step(window, f, norm)
        walk.at.measured_length = window.length
        return window.length, increment_of(window.length / rule.eps)
    length, increment = step_along_f(rule, log.tally.stopping_sum)
    if length < rule.eps and is_lost(objective, walk, length, norm):
        return rule.eps, 1.0  # Any length keeps the guarantee.
    return length, increment


@njit
def _mirror_step(
    function: Handle,
    domain: Handle,
    walk: Walk,
    log: Log,
    productive: bool,
    level: float,
    norm: float,
    length: float,
) -> tuple[int, bool]:
    """Move by `length` against the subgradient of a function that has the value `level` at x.

    Return the outcome, and whether the step is lost to rounding.
    """
    h = length / norm
    if not 0.0 < h < math.inf:
        return NOT_FINITE, False
    lost = is_lost(function, walk, h * norm, norm)
    if log.gradient.size:
        add_minorant(function, walk, log, productive, level, h)
    descend(function, domain, walk, h)
    return PAUSED, lost


@njit
def _projection(
    constraint: Handle, domain: Handle, walk: Walk, log: Log, memory: Memory, g: float, norm: float
) -> tuple[int, bool, float]:
    """Project x on the constraint's most violated piece.

    Return the outcome, whether the step is lost to rounding, and the length of the step.
    """
    h = polyak_size(g, norm)
    if not 0.0 < h < math.inf:
        return NOT_FINITE, False, 0.0
    lost = is_lost(constraint, walk, h * norm, norm)
    length = project(constraint, domain, walk, log, g, norm)
    if length == 0.0 and not lost:
        return STUCK, lost, length
    if log.tally.surrogate.kind == ON_MAGNITUDES:
        add_to_row_on_magnitudes(constraint, walk, memory, log.tally.surrogate)
    return PAUSED, lost, length


@generic
def sweep(
    rows: Dispatched, domain: Dispatched, walk: Walk, log: Log, rule: Rule, last: int
) -> float:
    """Project on the violated rows in turn, from where the sweep stands. Return the outcome."""
    raise NotImplementedError


@njit
def _continue_sweep(
    swept: Handles, domain: Handle, walk: Walk, log: Log, rule: Rule, last: int
) -> int:
    """Sweep on for a moment. At the end of a sweep, bring x back into the domain's ball."""
    state = log.tally.sweep
    outcome = int(sweep(swept[state.constraint], domain, walk, log, rule, last))
    if outcome == PAUSED and state.constraint == swept.size:
        walk.at.journaled = True
        finish_writes(domain, walk)
        moved(walk, 0.0)
        if state.projections:
            note_pass(log.tally.surrogate)
        end_round(state)
    return outcome
