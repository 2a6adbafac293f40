"""The largest of increasing functions of the distances to points: covering balls and quadratics."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.matrix import DISTANCE, Matrix, make_matrix, pull, row_sums
from ..linalg.tiles import suits_tiles
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Floats, Ints, Vector, indices
from ..walk import Walk, subgradient, value
from .pieces import QUADRATIC, QUASI, piece_value
from .screening import Screen, filter_queue, make_screen, new_ceiling, piece, read
from .short_rows import NO_SHORT_ROWS, ShortRows, filter_by_scan, find_largest, make_short_rows

_LONGEST_COPIED = 512  # coordinates: a tile of longer points would leave the cache


class Farthest(NamedTuple):
    kind: int  # of piece
    matrix: Matrix
    factor: float
    levels: Vector
    shift: float
    weights: Buffer
    screen: Screen
    short: ShortRows


def make_farthest(
    kind: int, points: Floats, factor: float, levels: Floats, shift: float, steps: float
) -> Farthest:
    count, matrix, short = len(points), make_matrix(points), NO_SHORT_ROWS
    if suits_tiles(points, steps, _LONGEST_COPIED):
        short = make_short_rows(DISTANCE, kind, factor, levels, points)
    screen = make_screen(indices(count), count)
    return Farthest(kind, matrix, factor, levels, shift, np.empty(count), screen, short)


@implements(read, Farthest)
def _read(f: Farthest, walk: Walk, rows: Ints) -> None:
    distance = f.screen.ceiling
    row_sums(walk.team, DISTANCE, f.matrix, rows, walk.v, walk.at.scale, distance)
    for k in range(rows.size):
        distance[rows[k]] = math.sqrt(distance[rows[k]])


@implements(new_ceiling, Farthest)
def _new_ceiling(f: Farthest, i: int, distance: float, size: float) -> float:
    return f.screen.ceiling[i] + distance


@implements(piece, Farthest)
def _piece(f: Farthest, i: int) -> float:
    return piece_value(f.kind, f.factor, f.screen.ceiling[i], f.levels[i])


@implements(filter_queue, Farthest)
def _filter_queue(f: Farthest, walk: Walk, count: int) -> int:
    return filter_by_scan(f, walk, count)


@implements(value, Farthest)
def _value(f: Farthest, walk: Walk) -> float:
    find_largest(f, walk)
    return piece(f, f.screen.lead.row) - f.shift


@implements(subgradient, Farthest)
def _subgradient(f: Farthest, walk: Walk) -> float:
    i = f.screen.queue[0] = f.screen.lead.row
    d = f.screen.ceiling[i]
    if f.kind == QUADRATIC:
        f.weights[i] = f.factor
    elif d == 0.0:
        f.weights[i] = 0.0
    else:
        f.weights[i] = (f.factor if f.kind == QUASI and d <= f.levels[i] else 1.0) / d
    leader = f.screen.queue[:1]
    pull(walk.team, f.matrix.entries, leader, f.weights, walk.v, walk.at.scale, walk.direction)
    return f.weights[i] * d
