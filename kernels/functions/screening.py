"""The largest of many pieces, found without reading most of them.

Piece i is an increasing function of a *measure* of row i: a product with x, or a distance to it.
A measure moves by at most its Lipschitz constant times the path walked, so its last reading gives
a ceiling on it. A piece whose ceiling lies below the leader's value cannot be the maximum.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.dispatch import generic
from ..runtime.hints import Buffer, IndexBuffer, Ints, Record
from ..runtime.jit import inline
from ..walk import Walk


class Lead(Record):
    row: int  # the last winner
    stamp: int  # where its ceiling was exact
    path: float  # where the others' ceilings held
    tied: bool  # another row had the same value


class Screen(NamedTuple):
    rows: IndexBuffer  # those that can win
    ceiling: Buffer
    queue: IndexBuffer
    lead: Lead


def make_screen(rows: Ints, m: int) -> Screen:
    screen = Screen(rows, np.full(m, np.inf), np.empty(m, np.int64), Lead.zeros())
    screen.lead.row = rows[0]
    return screen


@generic
def read(function: Any, walk: Walk, rows: Ints) -> None:
    """Set the ceilings of `rows` to their measures at x."""
    raise NotImplementedError


@generic
def new_ceiling(function: Any, i: int, distance: float, size: float) -> float:
    """Return a ceiling for row i: x has moved by `distance`, ‖x‖ ≤ size, and the leader is read."""
    raise NotImplementedError


@generic
def piece(function: Any, i: int) -> float:
    """Return piece i's value at its ceiling."""
    raise NotImplementedError


@generic
def filter_queue(function: Any, walk: Walk, count: int) -> int:
    """Shorten the queue of `count` rows that are about to be read, and return its new length."""
    return count


@inline
def promote_largest(function: Any, rows: Ints) -> None:
    """Make the first largest of the leader and `rows`, all freshly read, the leader."""
    lead = function.screen.lead
    best = piece(function, lead.row)
    for k in range(rows.size):
        i = rows[k]
        candidate = piece(function, i)
        if candidate > best:
            lead.row, lead.tied, best = i, False, candidate
        elif candidate == best:
            lead.row, lead.tied = min(lead.row, i), True


@inline
def find_leader(function: Any, walk: Walk) -> None:
    """Make `function.screen.lead.row` the first largest piece at x."""
    rows, ceiling, queue, lead = function.screen
    leader = lead.row
    if lead.stamp != walk.at.stamp:
        queue[0] = leader
        read(function, walk, queue[:1])
    lead.stamp, lead.tied = walk.at.stamp, False
    if rows.size == 1 and rows[0] == leader:
        return

    distance, lead.path = walk.at.path - lead.path, walk.at.path
    size = walk.at.scale * np.sqrt(walk.at.square)
    best, count = piece(function, leader), 0
    for k in range(rows.size):
        i = rows[k]
        if i != leader:
            ceiling[i] = new_ceiling(function, i, distance, size)
            queue[count] = i
            count += piece(function, i) >= best
    walk.team.work += rows.size
    count = filter_queue(function, walk, count)
    if count:
        read(function, walk, queue[:count])
        promote_largest(function, queue[:count])
