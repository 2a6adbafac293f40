"""What tells one method from another: its test of g, the sizes of its steps, and when it stops."""

import math
from typing import Any, NamedTuple

import numpy as np

from .rounding import RESOLUTION
from .runtime.jit import njit

# The first of the diminishing steps is this many times ε long.
FIRST_RELAXATION = 1.5
# A tolerance that follows the slope lets x lie this share of ε outside a piece of the constraint.
_SHARE_OUTSIDE = 1e-3


class Rule(NamedTuple):
    """A method's choices, with the constants of one run filled in.

    Attributes
    ----------
    eps : float
        The length of a productive step, or the scale of diminishing ones.
    target : float
        The run ends when its stopping sum reaches this number, 2Θ²/ε².
    tolerance : float
        A step is productive if g is at most this. With `follows_slopes` it is 0, and g counts from
        each piece's own tolerance.
    is_relative : bool
        Whether the tolerance is multiplied by ‖∇g‖, as in Algorithm 2.
    is_adaptive : bool
        Whether a step along ∇g has the length ε/‖∇g‖, as in Algorithm 1, and not ε.
    projects : bool
        Whether a projection on the constraint replaces each step along ∇g.
    diminishes : bool
        Whether the productive steps shrink toward 0 as the stopping sum fills.
    halves : bool
        Whether the run begins with halving steps, which end it as soon as they prove its guarantee.
    follows_slopes : bool
        Whether each piece of the constraint has the tolerance that `tolerance_at` gives its slope.
    radius : float
        √(2Θ²), which bounds the distance from x0 to a solution.
    doubts_radius : bool
        Whether only the caller vouches for the radius.
    start_norm : float
        ‖x0‖, on which the rounding of the iterates depends.
    resolution : float
        The least distance from a piece of the constraint that rounding lets a projection reach.
    """

    eps: float
    target: float
    tolerance: float
    is_relative: bool
    is_adaptive: bool
    projects: bool
    diminishes: bool
    halves: bool
    follows_slopes: bool
    radius: float
    doubts_radius: bool = False
    start_norm: float = 0.0
    resolution: float = 0.0


@njit
def allowed_violation(rule: Rule, g_norm: Any) -> Any:
    """Return the largest g at which a step is productive, for one norm or for an array of them."""
    return rule.tolerance * g_norm if rule.is_relative else rule.tolerance


@njit
def tolerance_at(rule: Rule, slope: Any) -> Any:
    """Return the violation allowed to a piece with this slope, or to each of an array of them."""
    wanted = rule.eps * np.minimum(1.0, _SHARE_OUTSIDE * slope)
    return np.maximum(wanted, rule.resolution * slope)


@njit
def increment_of(relaxation: float) -> float:
    """Return what a productive step of length λε adds to the stopping sum. It may be negative."""
    return relaxation * (2.0 - relaxation)


@njit
def step_along_f(rule: Rule, stopping_sum: float) -> tuple[float, float]:
    """Return the length of a productive step, and what the step adds to the stopping sum.

    It is never so short that the sum could not end.
    """
    if not rule.diminishes or rule.target <= 1.0:
        return rule.eps, 1.0
    left = max(1.0 - stopping_sum / rule.target, 0.0)
    least = min(max(1.0 / rule.target, RESOLUTION * rule.target), 1.0)
    relaxation = max(FIRST_RELAXATION * math.sqrt(left), least)
    return relaxation * rule.eps, increment_of(relaxation)


@njit
def step_along_g(rule: Rule, g_norm: float) -> tuple[float, float]:
    """Return the length of a step along ∇g, and what the step adds to the stopping sum."""
    if rule.is_adaptive:
        return rule.eps / g_norm, 1.0 / g_norm / g_norm
    return rule.eps, 1.0
