"""Adaptive mirror descent: one loop, which a `Rule` turns into each of the methods."""

import math

from .certificate import add_minorant
from .log import Log, count, keep_best, note_slope
from .ranges import note_step
from .rounding import MOST_LOST, is_f_too_large, is_lost
from .rule import Rule, allowed_violation, step_along_f, step_along_g
from .runtime.dispatch import Dispatched, Handle, Handles, generic
from .runtime.intrinsics import nanoseconds
from .runtime.jit import njit
from .steps.polyak import polyak_size, project
from .steps.schedule import end_round, note_single_step
from .walk import Walk, descend, finish_writes, moved, slope, value

# The outcomes of a step, and so the reasons for which `advance` returns.
PAUSED = 0  # The run can go on.
FINISHED = 1  # The stopping rule holds.
STATIONARY = 2  # ∇f is 0 on a productive step.
STUCK = 3  # g is positive at its minimum: ∇g is 0, or the domain's bounds leave no way down.
NOT_FINITE = 4  # A value or a step size is infinite or NaN.
STEADY = 5  # The last steps along ∇g were all alike, so a leap may save time.
ROUNDED = 6  # Rounding swallows the steps, or hides which of them is best.

# One projection may land on x* and fill the stopping sum before any step has been productive. So a
# projection ends the run only if the sum exceeds the target by this factor.
_OVERFILLED = 1 + 1e-9
# The overhead of a step takes as long as reading this many numbers.
_STEP_WORK = 200
# A slice lasts at least this many nanoseconds. With cold caches, a return to Python takes 1% of it.
_SHORTEST_SLICE = 30_000_000


@njit(entry=True)
def advance(
    objective: Handle,
    constraint: Handle,
    domain: Handle,
    walk: Walk,
    log: Log,
    rule: Rule,
    last: int,
    budget: int,
    swept: Handles,
) -> int:
    """Step until the run ends, or pause after step `last` or at the end of a slice.

    A slice reads `budget` numbers before it looks at the clock, which would slow small steps.
    """
    tally = log.tally
    team = walk.team
    until = nanoseconds() + _SHORTEST_SLICE
    team.work = 0
    walk.at.eps = min(rule.eps, rule.tolerance) if rule.projects else rule.eps
    while tally.steps < last and (team.work < budget or nanoseconds() < until):
        team.work += _STEP_WORK
        if tally.sweep.is_sweeping:
            outcome = _continue_sweep(swept, domain, walk, log, rule, last)
        else:
            outcome = _step(objective, constraint, domain, walk, log, rule)
        if outcome != PAUSED:
            return outcome
        if tally.slopes.streak >= tally.slopes.leap_streak:
            return STEADY
    return PAUSED


@njit
def _step(
    objective: Handle, constraint: Handle, domain: Handle, walk: Walk, log: Log, rule: Rule
) -> int:
    """Take one step of the paper's algorithms: test g, and then move against ∇f or ∇g."""
    g = value(constraint, walk)
    if not g < math.inf:
        return NOT_FINITE
    g_norm = slope(constraint, domain, walk)
    allowed = allowed_violation(rule, g_norm)
    productive = g <= allowed
    if log.ranges.tight.size:
        note_step(log.ranges, walk, productive, g)

    f = math.nan
    if productive:
        f = value(objective, walk)
        if not math.isfinite(f):
            return NOT_FINITE
        if f < log.tally.least_f:
            keep_best(log, walk, f, g, allowed)
    if g_norm == 0.0 and g > 0.0:
        return STUCK

    if productive:
        norm = slope(objective, domain, walk)
        if norm == 0.0:
            count(log, productive, f, g)
            return STATIONARY
        length, increment = step_along_f(rule, log.tally.stopping_sum)
        if length < rule.eps and is_lost(objective, walk, length, norm):
            length, increment = rule.eps, 1.0  # Any length keeps the guarantee.
        outcome, lost = _mirror_step(objective, domain, walk, log, productive, f, norm, length)
    elif rule.projects:
        norm = g_norm
        outcome, lost, length = _projection(constraint, domain, walk, log, g, norm)
        increment = (length / rule.eps) * (length / rule.eps)
    else:
        norm = g_norm
        length, increment = step_along_g(rule, norm)
        outcome, lost = _mirror_step(constraint, domain, walk, log, productive, g, norm, length)
    if outcome != PAUSED:
        return outcome

    moved(walk, length)
    note_slope(log.tally, productive, norm)
    note_single_step(log.tally.sweep, productive)
    return conclude(log, rule, productive, f, g, increment, lost)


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
    constraint: Handle, domain: Handle, walk: Walk, log: Log, g: float, norm: float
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
    return PAUSED, lost, length


@njit
def conclude(
    log: Log, rule: Rule, productive: bool, f: float, g: float, increment: float, lost: bool
) -> int:
    """Count a step that has been taken, apply the stopping rule, and return the outcome."""
    tally = log.tally
    count(log, productive, f, g)
    if not lost:
        tally.stopping_sum += increment
    was_projection = rule.projects and not productive
    if tally.stopping_sum >= rule.target * (_OVERFILLED if was_projection else 1.0):
        return FINISHED
    if lost or (productive and is_f_too_large(tally, rule.eps)):
        tally.rounding.lost_steps += 1
    elif productive:
        tally.rounding.lost_steps = 0
    return ROUNDED if tally.rounding.lost_steps >= MOST_LOST else PAUSED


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
    """Sweep on for a moment. At the end of a round, bring x back into the domain's ball."""
    state = log.tally.sweep
    outcome = int(sweep(swept[state.constraint], domain, walk, log, rule, last))
    if outcome == PAUSED and state.constraint == swept.size:
        walk.at.journaled = True
        finish_writes(domain, walk)
        moved(walk, 0.0)
        end_round(state)
    return outcome
