"""Two boxes that hold a run's iterates, from which rows that were left out can be verified.

A step is *slack* if it is productive and g is under a threshold, and otherwise it is *tight*.
"""

import math
from typing import NamedTuple

import numpy as np

from .runtime.hints import Floats, Record, Scratch
from .runtime.jit import vectorised
from .runtime.linker import separate
from .walk import Walk, remembers, written


class Extremes(Record):
    threshold: float
    least_slack: float  # the least g at each kind of step
    least_tight: float
    margin: float  # steps that were leapt lie within this distance of the tight box
    # The last step's kind, and the walk's count of writes and its scale then:
    was_tight: bool
    writes: int
    scale: float


class Ranges(NamedTuple):
    """Each box has the least value of every coordinate, and under it the largest."""

    slack: Scratch
    tight: Scratch
    extremes: Extremes


def make_ranges(n: int = 0, threshold: float = math.inf) -> Ranges:
    """Return ranges that hold no step yet. With n = 0 the loop notes none."""
    boxes, extremes = np.empty((2, 2, n)), Extremes.zeros()
    boxes[:, 0], boxes[:, 1] = math.inf, -math.inf
    extremes.threshold, extremes.least_slack, extremes.least_tight = threshold, math.inf, math.inf
    return Ranges(boxes[0], boxes[1], extremes)


@vectorised
def _widen(least: Floats, most: Floats, v: Floats, scale: float) -> None:
    for j in range(v.size):
        x = scale * v[j]
        least[j], most[j] = x if x < least[j] else least[j], x if x > most[j] else most[j]


@separate
def note_step(ranges: Ranges, walk: Walk, productive: bool, g: float) -> None:
    noted, scale = ranges.extremes, walk.at.scale
    is_tight = not (productive and g < noted.threshold)
    box = ranges.tight if is_tight else ranges.slack
    least, most = box[0], box[1]
    if is_tight == noted.was_tight and scale == noted.scale and remembers(walk, noted.writes):
        for number in range(noted.writes, walk.at.writes):
            j = written(walk, number)
            least[j], most[j] = min(least[j], scale * walk.v[j]), max(most[j], scale * walk.v[j])
    else:
        _widen(least, most, walk.v, scale)
    noted.was_tight, noted.writes, noted.scale = is_tight, walk.at.writes, scale
    if is_tight:
        noted.least_tight = min(noted.least_tight, g)
    else:
        noted.least_slack = min(noted.least_slack, g)


def note_leap(ranges: Ranges, walk: Walk, eps: float, length: float) -> None:
    """After a leap by steps of this length, at each of which g was over `eps`."""
    if ranges.tight.size:
        note_step(ranges, walk, False, eps)
        ranges.extremes.margin = max(ranges.extremes.margin, 2 * length)
