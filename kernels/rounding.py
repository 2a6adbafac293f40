"""Where rounding is coarser than a step. Such a step proves nothing, and many end the run."""

import math
from typing import Any

from .runtime.dispatch import Dispatched, generic
from .runtime.jit import njit
from .tally import Tally
from .walk import Walk, subgradient

# A change in a value that is under this share of its terms may be nothing but their rounding.
RESOLUTION = 2.0**-49
# A run ends after this many lost steps with no sound productive step between them.
MOST_LOST = 16


@generic
def size_of_terms(function: Dispatched, walk: Walk) -> float:
    """Return Σ|d_j·x_j| for the subgradient d: rounding x moves the value by a share of that."""
    subgradient(function, walk)
    total = 0.0
    for j in range(walk.v.size):
        total += abs(walk.direction[j] * walk.v[j])
    return walk.at.scale * total


@njit
def is_lost(function: Any, walk: Walk, length: float, norm: float) -> bool:
    """Return whether a step of this length, against a subgradient of this norm, is rounding."""
    at = walk.at
    # Either of two bounds on ‖x‖ may show that the step is long enough, which spares a pass.
    if length > RESOLUTION * at.path:
        return False
    is_square_current = at.growth == 0.0
    if is_square_current and length > RESOLUTION * at.scale * math.sqrt(at.square):
        return False
    return length * norm <= RESOLUTION * size_of_terms(function, walk)


@njit
def is_f_too_large(tally: Tally, eps: float) -> bool:
    """Return whether the best f rounds by more than a productive step can change it."""
    rounding = tally.rounding
    return RESOLUTION * (abs(tally.best.f) + rounding.f_constant) > eps * rounding.f_slope
