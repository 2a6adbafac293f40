"""Two boxes that hold a run's iterates, from which rows that were left out can be verified.

A step is *slack* if it is productive and g is under a threshold, and otherwise it is *tight*.
"""

import math
from typing import NamedTuple

import numpy as np

from .runtime.hints import Floats, Record, Scratch
from .runtime.jit import njit
from .walk import Walk, remembers, written


class Extremes(Record):
    threshold: float
    least_slack: float  # The least g at the slack steps, and at the tight ones.
    least_tight: float
    margin: float  # Steps that a leap skipped lie within this distance of the tight box.
    # These three describe the last step: its kind, and the walk's count of writes and scale.
    was_tight: bool
    writes: int
    scale: float


class Ranges(NamedTuple):
    """Row 0 of each box has the least value of every coordinate, and row 1 the largest."""

    slack: Scratch
    tight: Scratch
    extremes: Extremes


def make_ranges(n: int = 0, threshold: float = math.inf) -> Ranges:
    """Return ranges that hold no step yet. With n = 0 the loop notes none."""
    boxes = np.empty((2, 2, n))
    extremes = Extremes.zeros()
    boxes[:, 0] = math.inf
    boxes[:, 1] = -math.inf
    extremes.threshold = threshold
    extremes.least_slack = math.inf
    extremes.least_tight = math.inf
    return Ranges(boxes[0], boxes[1], extremes)


@njit(fastmath=True)
def _widen(least: Floats, most: Floats, v: Floats, scale: float) -> None:
    for j in range(v.size):
        x = scale * v[j]
        least[j] = x if x < least[j] else least[j]
        most[j] = x if x > most[j] else most[j]


@njit(inline=False)
def note_step(ranges: Ranges, walk: Walk, productive: bool, g: float) -> None:
    noted = ranges.extremes
    scale = walk.at.scale
    is_tight = not (productive and g < noted.threshold)
    box = ranges.tight if is_tight else ranges.slack
    least = box[0]
    most = box[1]
    if is_tight == noted.was_tight and scale == noted.scale and remembers(walk, noted.writes):
        for number in range(noted.writes, walk.at.writes):
            j = written(walk, number)
            least[j] = min(least[j], scale * walk.v[j])
            most[j] = max(most[j], scale * walk.v[j])
    else:
        _widen(least, most, walk.v, scale)
    noted.was_tight = is_tight
    noted.writes = walk.at.writes
    noted.scale = scale
    if is_tight:
        noted.least_tight = min(noted.least_tight, g)
    else:
        noted.least_slack = min(noted.least_slack, g)


def note_leap(ranges: Ranges, walk: Walk, eps: float, length: float) -> None:
    """Note a leap by steps of this length, at each of which g was over `eps`."""
    if ranges.tight.size:
        note_step(ranges, walk, False, eps)
        ranges.extremes.margin = max(ranges.extremes.margin, 2 * length)
