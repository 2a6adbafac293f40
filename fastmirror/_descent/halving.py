"""The part of halving steps that lies outside the loop: their start, restarts and lower bound."""

import math

from .._model.oracle import Function
from .._model.problem import Problem
from ..kernels.outcome import FINISHED, STATIONARY
from ..kernels.rounding import RESOLUTION
from ..kernels.rule import Rule
from ..kernels.runtime.hints import Floats
from ..kernels.steps.halving import FIRST_LENGTH, LONGEST_LENGTH, SHORTEST_LENGTH
from ..kernels.steps.surrogate_schedule import start_round
from ..kernels.tally import Tally, Window

# The values and slopes of f are taken to be right within this share of their terms. That covers
# long sums, and the axes of a span.
_ACCURACY_OF_F = 2.0**-36


def start(window: Window, rule: Rule) -> None:
    window.is_active = rule.halves
    window.length = FIRST_LENGTH * rule.radius
    window.longest = LONGEST_LENGTH * rule.radius
    window.bound = math.inf
    window.lower_bound = -math.inf


def start_again(tally: Tally) -> None:
    """Prepare for steps from x0. The best point and the bounds that were proved stay."""
    tally.stopping_sum = 0.0
    tally.window.next_review = 0
    start_round(tally.surrogate, False)


def can_shorten(window: Window, rule: Rule) -> bool:
    """Return whether a step along ∇f has been taken since x0, and shorter ones are allowed."""
    has_stepped = window.is_active and window.next_review > 0
    return bool(has_stepped and window.length > SHORTEST_LENGTH * rule.eps)


def shorten(window: Window, rule: Rule) -> None:
    """Halve the steps, and never let them grow back."""
    window.length = max(window.length / 2, SHORTEST_LENGTH * rule.eps)
    window.longest = window.length


def is_undefined_at(problem: Problem, x: Floats) -> bool:
    """Return whether some oracle has no finite answer at x."""
    try:
        for f in problem.terms():
            if isinstance(f, Function):
                f.ask(x.copy())
    except (ValueError, ArithmeticError):
        return True
    return False


def lower_bound(tally: Tally, rule: Rule, outcome: int) -> float:
    """Return what the steps prove of f*, if f is convex. It is −∞ before the first review."""
    best = tally.best.f
    slope = tally.rounding.f_slope
    if math.isnan(best):
        return -math.inf
    bound = tally.window.lower_bound
    if outcome == STATIONARY:
        bound = max(bound, best)
    elif outcome == FINISHED:
        bound = max(bound, best - rule.eps * slope)
    terms = abs(best) + tally.rounding.f_constant + slope * rule.radius
    return float(bound - _ACCURACY_OF_F * terms - RESOLUTION * slope * rule.start_norm)


def progress(window: Window, rule: Rule) -> float:
    """Return the share of the digits from R down to ε that the bound has gained."""
    if window.bound <= rule.eps:
        return 1.0
    if window.bound >= rule.radius:
        return 0.0
    return math.log(rule.radius / window.bound) / math.log(rule.radius / rule.eps)
