"""The largest of many pieces, found without reading most of them.

Piece i is an increasing function of a *measure* of row i: a product with x, or a distance to it.
A measure moves by at most its Lipschitz constant times the path walked, so its last reading gives
an upper bound. A piece that is bounded below another's value cannot be the maximum.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.dispatch import generic
from ..runtime.hints import Buffer, IndexBuffer, Ints, Record
from ..runtime.jit import njit
from ..walk import Walk


class ArgMax(Record):
    row: int  # The row that was the largest at the last evaluation.
    stamp: int  # The walk's stamp at the point where that row was last read.
    path: float  # The walk's path when the other rows' bounds were last raised.
    tied: bool  # Whether another row had the same value.


class Screen(NamedTuple):
    rows: IndexBuffer  # The rows that can be the largest.
    bounds: Buffer
    queue: IndexBuffer
    argmax: ArgMax


def make_screen(rows: Ints, m: int) -> Screen:
    screen = Screen(rows, np.full(m, np.inf), np.empty(m, np.int64), ArgMax.zeros())
    screen.argmax.row = rows[0]
    return screen


@generic
def read(function: Any, walk: Walk, rows: Ints) -> None:
    """Set the bounds of `rows` to their measures at x."""
    raise NotImplementedError


@generic
def new_bound(function: Any, i: int, distance: float, size: float) -> float:
    """Bound row i anew: x has moved by `distance`, ‖x‖ ≤ size, and the argmax has been read."""
    raise NotImplementedError


@generic
def piece(function: Any, i: int) -> float:
    """Return piece i's value at the bound on its measure."""
    raise NotImplementedError


@generic
def filter_queue(function: Any, walk: Walk, count: int) -> int:
    """Shorten the queue of `count` rows that are about to be read, and return its new length."""
    return count


@njit
def update_argmax(function: Any, rows: Ints) -> None:
    """Make the first largest of the argmax and `rows`, all freshly read, the argmax."""
    argmax = function.screen.argmax
    best = piece(function, argmax.row)
    for k in range(rows.size):
        i = rows[k]
        candidate = piece(function, i)
        if candidate > best:
            argmax.row = i
            argmax.tied = False
            best = candidate
        elif candidate == best:
            argmax.row = min(argmax.row, i)
            argmax.tied = True


@njit
def find_argmax(function: Any, walk: Walk) -> None:
    """Make `function.screen.argmax.row` the first largest piece at x."""
    rows, bounds, queue, argmax = function.screen
    best_row = argmax.row
    if argmax.stamp != walk.at.stamp:
        queue[0] = best_row
        read(function, walk, queue[:1])
    argmax.stamp = walk.at.stamp
    argmax.tied = False
    if rows.size == 1 and rows[0] == best_row:
        return

    distance = walk.at.path - argmax.path
    argmax.path = walk.at.path
    size = walk.at.scale * np.sqrt(walk.at.square)
    best = piece(function, best_row)
    count = 0
    for k in range(rows.size):
        i = rows[k]
        if i != best_row:
            bounds[i] = new_bound(function, i, distance, size)
            queue[count] = i
            count += piece(function, i) >= best
    walk.team.work += rows.size
    count = filter_queue(function, walk, count)
    if count:
        read(function, walk, queue[:count])
        update_argmax(function, queue[:count])
