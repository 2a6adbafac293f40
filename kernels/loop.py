"""Adaptive mirror descent: one loop, and the rule that makes it Algorithm 1, 2 or 3."""

import math
from typing import NamedTuple

from .log import Log, add_minorant, count, keep, note_slope
from .ranges import note_step
from .runtime.dispatch import Handle
from .runtime.intrinsics import nanoseconds
from .runtime.jit import inline, kernel
from .walk import Walk, descend, moved, slope, value

ADAPTIVE, NORMALIZED, QUASICONVEX = 1, 2, 3  # the paper's numbers

# Why a slice of steps ends:
PAUSED = 0
FINISHED = 1  # the stopping rule holds
STATIONARY = 2  # ∇f = 0 on a productive step
STUCK = 3  # ∇g = 0 where g > 0
NOT_FINITE = 4  # a value or a step size is no number
STEADY = 5  # the last steps along ∇g were all alike, so a leap may pay

_STEP_WORK = 200  # a step's overhead, in numbers read
_SHORTEST_SLICE = 30_000_000  # nanoseconds: with cold caches, a return to Python takes 1% of that


class Rule(NamedTuple):
    algorithm: int
    eps: float
    lipschitz: float
    target: float  # 2Θ²/ε²


@inline
def allowed_violation(rule: Rule, g_norm: float) -> float:
    """Return the largest g at which a step is productive."""
    if rule.algorithm == ADAPTIVE:
        return rule.eps
    return rule.eps * (g_norm if rule.algorithm == NORMALIZED else rule.lipschitz)


@inline
def step_size(rule: Rule, productive: bool, norm: float) -> tuple[float, float]:
    """Return the step's length h·‖∇‖, and what the step adds to the stopping sum."""
    if rule.algorithm == ADAPTIVE and not productive:
        return rule.eps / norm, 1.0 / norm / norm
    return rule.eps, 1.0


@kernel
def advance(
    objective: Handle,
    constraint: Handle,
    domain: Handle,
    walk: Walk,
    log: Log,
    rule: Rule,
    last: int,
    budget: int,
) -> int:
    """Step until the run ends, or pause after step `last` or at the end of a slice.

    A slice reads `budget` numbers, and only then looks at the clock, which small steps would feel.
    """
    tally, team, until = log.tally, walk.team, nanoseconds() + _SHORTEST_SLICE
    team.work = 0
    while tally.steps < last and (team.work < budget or nanoseconds() < until):
        team.work += _STEP_WORK
        f, g = math.nan, value(constraint, walk)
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
            if f < tally.record:
                keep(log, walk, f, g, allowed)
        if norm == 0.0 and g > 0.0:
            return STUCK
        if productive:
            norm = slope(objective, domain, walk)
            if norm == 0.0:
                count(log, productive, f, g)
                return STATIONARY

        length, credit = step_size(rule, productive, norm)
        h = length / norm
        if not 0.0 < h < math.inf:
            return NOT_FINITE
        function, level = (objective, f) if productive else (constraint, g)
        if log.gradient.size:
            add_minorant(function, walk, log, productive, level, h)
        descend(function, domain, walk, h)
        moved(walk, length)

        count(log, productive, f, g)
        note_slope(tally, productive, norm)
        tally.credit += credit
        if tally.credit >= rule.target:
            return FINISHED
        if tally.streak >= tally.patience:
            return STEADY
    return PAUSED
