"""Adaptive mirror descent: one loop, and the rule that makes it Algorithm 1, 2, 3 or projected."""

import math
from typing import Any, NamedTuple

from .log import Log, add_minorant, count, keep_best, note_slope
from .ranges import note_step
from .rounding import MOST_LOST, is_f_too_large, is_lost
from .runtime.dispatch import Dispatched, Handle, Handles, generic
from .runtime.intrinsics import nanoseconds
from .runtime.jit import njit
from .steps.polyak import polyak_size, project
from .steps.schedule import end_round, note_single_step
from .walk import Walk, descend, finish_writes, moved, slope, value

ADAPTIVE, NORMALIZED, QUASICONVEX = 1, 2, 3  # the paper's numbers
PROJECTED = 0  # Algorithm 1, with projections in place of its steps along ∇g

# Why a slice of steps ends:
PAUSED = 0
FINISHED = 1  # the stopping rule holds
STATIONARY = 2  # ∇f = 0 on a productive step
STUCK = 3  # g > 0 where it is least: ∇g = 0, or the domain's bounds leave no way down
NOT_FINITE = 4  # a value or a step size is no number
STEADY = 5  # the last steps along ∇g were all alike, so a leap may pay
ROUNDED = 6  # rounding swallows the steps, or hides which of them is best

# One projection may land on x* and fill the stopping sum, with the productive step still due.
OVERFILLED = 1 + 1e-9  # times the target: what the sum must reach for a projection to end the run

_STEP_WORK = 200  # a step's overhead, in numbers read
_SHORTEST_SLICE = 30_000_000  # nanoseconds: with cold caches, a return to Python takes 1% of that


class Rule(NamedTuple):
    algorithm: int
    eps: float
    lipschitz: float
    target: float  # 2Θ²/ε²
    long_round: int = 0  # the projections with which a round of a sweep pays, or 0 for no sweeps


@njit
def allowed_violation(rule: Rule, g_norm: Any) -> Any:
    """Return the largest g at which a step is productive, for one norm or for an array of them."""
    if rule.algorithm in (ADAPTIVE, PROJECTED):
        return rule.eps
    return rule.eps * (g_norm if rule.algorithm == NORMALIZED else rule.lipschitz)


@njit
def step_size(rule: Rule, productive: bool, norm: float) -> tuple[float, float]:
    """Return the step's length h·‖∇‖, and what the step adds to the stopping sum."""
    if rule.algorithm == ADAPTIVE and not productive:
        return rule.eps / norm, 1.0 / norm / norm
    return rule.eps, 1.0


@njit
def conclude(
    log: Log, rule: Rule, productive: bool, f: float, g: float, increment: float, lost: bool
) -> int:
    """Count a step that has been taken, and return whether the run ends with it."""
    tally = log.tally
    count(log, productive, f, g)
    tally.stopping_sum += 0.0 if lost else increment
    projects = rule.algorithm == PROJECTED and not productive
    if tally.stopping_sum >= rule.target * (OVERFILLED if projects else 1.0):
        return FINISHED
    if lost or (productive and is_f_too_large(tally, rule.eps)):
        tally.lost += 1
    elif productive:
        tally.lost = 0
    return ROUNDED if tally.lost >= MOST_LOST else PAUSED


@generic
def sweep(
    rows: Dispatched, domain: Dispatched, walk: Walk, log: Log, rule: Rule, last: int
) -> float:
    """Project on the violated rows after the tally's, in turn, for a moment. Return the outcome."""
    raise NotImplementedError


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

    A slice reads `budget` numbers, and only then looks at the clock, which small steps would feel.
    """
    tally = log.tally
    team = walk.team
    until = nanoseconds() + _SHORTEST_SLICE
    team.work = 0
    walk.at.eps = rule.eps
    while tally.steps < last and (team.work < budget or nanoseconds() < until):
        team.work += _STEP_WORK
        if tally.is_sweeping:
            outcome = int(sweep(swept[tally.constraint], domain, walk, log, rule, last))
            if outcome != PAUSED:
                return outcome
            if tally.constraint == swept.size:  # the domain's ball has waited for the round's end
                walk.at.journaled = True
                finish_writes(domain, walk)
                moved(walk, 0.0)
                end_round(tally, rule.long_round)
            continue

        f = math.nan
        g = value(constraint, walk)
        if not g < math.inf:
            return NOT_FINITE
        norm = slope(constraint, domain, walk)
        allowed = allowed_violation(rule, norm)
        productive = g <= allowed
        if log.ranges.tight.size:
            note_step(log.ranges, walk, productive, g)

        if productive:
            f = value(objective, walk)
            if not math.isfinite(f):
                return NOT_FINITE
            if f < tally.least_f:
                keep_best(log, walk, f, g, allowed)
        if norm == 0.0 and g > 0.0:
            return STUCK
        if productive:
            norm = slope(objective, domain, walk)
            if norm == 0.0:
                count(log, productive, f, g)
                return STATIONARY

        projects = rule.algorithm == PROJECTED and not productive
        length, increment = step_size(rule, productive, norm)
        h = polyak_size(g, norm) if projects else length / norm
        if not 0.0 < h < math.inf:
            return NOT_FINITE
        function, level = (objective, f) if productive else (constraint, g)
        lost = is_lost(function, walk, h * norm, norm)
        if projects:
            length = project(constraint, domain, walk, log, g, norm)
            if length == 0.0 and not lost:
                return STUCK
            increment = (length / rule.eps) * (length / rule.eps)
        else:
            if log.gradient.size:
                add_minorant(function, walk, log, productive, level, h)
            descend(function, domain, walk, h)
        moved(walk, length)

        note_slope(tally, productive, norm)
        outcome = conclude(log, rule, productive, f, g, increment, lost)
        if outcome != PAUSED:
            return outcome
        if rule.long_round:
            note_single_step(tally, productive)
        if tally.streak >= tally.patience:
            return STEADY
    return PAUSED
