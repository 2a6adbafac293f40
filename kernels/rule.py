"""What tells one method from another: its test of g, the sizes of its steps, and when it stops."""

import math
from typing import Any, NamedTuple

from .rounding import RESOLUTION
from .runtime.jit import njit

# The first of the diminishing steps is this many times ε long.
FIRST_RELAXATION = 1.5


class Rule(NamedTuple):
    """A method's choices, with the constants of one run filled in.

    Attributes
    ----------
    eps : float
        The length of a productive step, or the scale of diminishing ones.
    target : float
        The run ends when its stopping sum reaches this number, 2Θ²/ε².
    tolerance : float
        A step is productive if g is at most this.
    is_relative : bool
        Whether the tolerance is multiplied by ‖∇g‖, as in Algorithm 2.
    is_adaptive : bool
        Whether a step along ∇g has the length ε/‖∇g‖, as in Algorithm 1, and not ε.
    projects : bool
        Whether a projection on the constraint replaces each step along ∇g.
    diminishes : bool
        Whether the productive steps shrink toward 0 as the stopping sum fills.
    """

    eps: float
    target: float
    tolerance: float
    is_relative: bool
    is_adaptive: bool
    projects: bool
    diminishes: bool


@njit
def allowed_violation(rule: Rule, g_norm: Any) -> Any:
    """Return the largest g at which a step is productive, for one norm or for an array of them."""
    return rule.tolerance * g_norm if rule.is_relative else rule.tolerance


@njit
def step_along_f(rule: Rule, stopping_sum: float) -> tuple[float, float]:
    """Return the length of a productive step, and what the step adds to the stopping sum.

    A step of length λε counts as λ(2 − λ). It is never so short that the sum could not end.
    """
    if not rule.diminishes or rule.target <= 1.0:
        return rule.eps, 1.0
    left = max(1.0 - stopping_sum / rule.target, 0.0)
    least = min(max(1.0 / rule.target, RESOLUTION * rule.target), 1.0)
    relaxation = max(FIRST_RELAXATION * math.sqrt(left), least)
    return relaxation * rule.eps, relaxation * (2.0 - relaxation)


@njit
def step_along_g(rule: Rule, g_norm: float) -> tuple[float, float]:
    """Return the length of a step along ∇g, and what the step adds to the stopping sum."""
    if rule.is_adaptive:
        return rule.eps / g_norm, 1.0 / g_norm / g_norm
    return rule.eps, 1.0
