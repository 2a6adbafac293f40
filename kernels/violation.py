"""The test of a list of constraints, of any kinds, and the piece that fails it by the most.

Where tolerances follow the slopes, each row's b has been raised by its tolerance. So the largest
row is the one that most exceeds its own, and a steep row that passes cannot hide a gentle one.
"""

import math
from typing import NamedTuple

from .rule import Rule, tolerance_at
from .runtime.dispatch import Dispatched, Handle, Handles, generic
from .runtime.jit import njit
from .walk import Walk, slope, value

NOT_ROWS = -1.0


@generic
def row_tolerance(function: Dispatched, walk: Walk) -> float:
    """After `value`: return the tolerance that the largest row's b includes, or else NOT_ROWS."""
    return NOT_ROWS


class Violation(NamedTuple):
    """The piece that most exceeds its own tolerance or, if it has none, the largest."""

    member: int  # The position in the list of the constraint that holds the piece.
    excess: float  # The piece's value, less its own tolerance. It is NaN if any value is.
    g: float  # The piece's value.
    largest: float  # The largest value that was read.


@njit
def most_violated(constraints: Handles, domain: Handle, walk: Walk, rule: Rule) -> Violation:
    member = 0
    most = own = largest = -math.inf
    for i in range(constraints.size):
        g = excess = value(constraints[i], walk)
        if math.isnan(g):
            return Violation(i, g, g, g)
        if rule.follows_slopes:
            included = row_tolerance(constraints[i], walk)
            if included != NOT_ROWS:
                g += included
            elif 0.0 < g < math.inf:
                excess -= tolerance_at(rule, slope(constraints[i], domain, walk))
        largest = max(largest, g)
        if excess > most:
            member = i
            most = excess
            own = g
    return Violation(member, most, own, largest)


@njit
def largest_tolerance(constraints: Handles, domain: Handle, walk: Walk, rule: Rule) -> float:
    """After `most_violated`: return the largest tolerance of a member that is not rows."""
    largest = 0.0
    for i in range(constraints.size):
        if row_tolerance(constraints[i], walk) == NOT_ROWS:
            largest = max(largest, tolerance_at(rule, slope(constraints[i], domain, walk)))
    return largest
