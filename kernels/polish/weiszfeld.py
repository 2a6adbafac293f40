"""The unconstrained median, where it is no data point: Weiszfeld's steps with a secant.

Weiszfeld's map has at most one slow direction. Extrapolating along the last two steps (Anderson's
method with a memory of one) removes it.
"""

import math

from ..functions.fermat_torricelli import weight_sum
from ..runtime.blocks import SLICE_WORK
from ..runtime.dispatch import Handle
from ..runtime.hints import Buffer, Floats, Record
from ..runtime.jit import njit
from ..walk import Walk, moved, subgradient, value

GOING, CONVERGED, FAILED = 0, 1, 2

_PATIENCE = 6  # The method gives up if the slope does not halve within this many steps.
_FARTHEST = 100.0  # An extrapolation is at most this many steps long.


class Iteration(Record):
    steps: int
    value: float  # The value of f at the walk's point.
    slope: float
    least_slope: float
    deadline: int  # The step by which `least_slope` must have halved.


@njit(fastmath=True)
def _extrapolate(walk: Walk, weight: float, first: bool, landed: Floats, stride: Floats) -> None:
    """Step on, given where the last plain step `landed` and its `stride`, and replace those."""
    x = walk.v
    d = walk.direction
    length = -1 / weight
    product = 0.0
    square = 0.0
    for j in range(x.size):
        change = length * d[j] - stride[j]
        product += change * length * d[j]
        square += change * change
    beyond = 0.0 if first or not square > 0 else min(max(-product / square, 0.0), _FARTHEST)
    for j in range(x.size):
        stride[j] = length * d[j]
        new = x[j] + stride[j]
        x[j] = new + beyond * (new - landed[j])
        landed[j] = new


@njit(entry=True)
def iterate(
    f: Handle, walk: Walk, landed: Buffer, stride: Buffer, now: Iteration, goal: float, last: int
) -> int:
    """From a point that has been evaluated, step until the slope is within `goal`.

    It pauses at step `last`, or after a slice of work.
    """
    walk.team.work = 0
    while not now.slope <= goal:
        if now.steps == 1 or now.slope <= now.least_slope / 2:
            now.least_slope = now.slope
            now.deadline = now.steps + _PATIENCE
        if now.steps > now.deadline:
            return FAILED
        if now.steps >= last or walk.team.work >= SLICE_WORK:
            return GOING
        _extrapolate(walk, weight_sum(f, walk), now.steps == 1, landed, stride)
        moved(walk, math.inf)
        before = now.value
        now.value = value(f, walk)
        now.slope = subgradient(f, walk)
        now.steps += 1
        if now.slope > goal and not now.value <= before * (1 + 1e-12):
            return FAILED
    return CONVERGED
