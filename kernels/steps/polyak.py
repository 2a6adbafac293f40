"""The non-productive step of the projected method: go to a convex set that holds all feasible x.

The projection x′ of x on such a set has ‖x′ − x*‖² ≤ ‖x − x*‖² − ‖x′ − x‖², whatever the slope.
"""

from typing import Any

from ..certificate import add_minorant
from ..log import Log
from ..runtime.dispatch import Dispatched, generic
from ..runtime.jit import njit
from ..walk import Walk, descend


@njit
def polyak_size(g: float, norm: float) -> float:
    """Return the h at which a step against a subgradient of this norm lowers the tangent by g."""
    return g / norm / norm


@generic
def find_multiplier(domain: Dispatched, walk: Walk, g: float, norm: float) -> None:
    """After `slope`: set the walk's `multiplier` and `length` for a projection on the tangent."""
    walk.at.multiplier = polyak_size(g, norm)
    walk.at.length = g / norm


@njit
def polyak_step(function: Any, domain: Any, walk: Walk, log: Log, g: float, norm: float) -> float:
    """Project on the half-space in which the tangent at x is at most 0, and then on the domain."""
    find_multiplier(domain, walk, g, norm)
    h = walk.at.multiplier
    if log.gradient.size:
        add_minorant(function, walk, log, False, g, h)
    descend(function, domain, walk, h)
    return walk.at.length


@generic
def project(
    function: Dispatched, domain: Dispatched, walk: Walk, log: Log, g: float, norm: float
) -> float:
    """After `slope`, where the function is g > 0: take the step, and add it to the certificate.

    Return ‖x′ − x‖, which is 0 only if the function is nowhere in the domain less than at x. The
    walk is left with the projection's `multiplier`.
    """
    return polyak_step(function, domain, walk, log, g, norm)
