"""The largest of increasing functions of the distances to points: covering balls and quadratics."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.matrix import DISTANCE, Matrix, make_matrix, pull, row_sums
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Floats, Ints, Vector, indices
from ..walk import Walk, subgradient, value
from .screening import Screen, find_leader, make_screen, piece, raised, read

# A piece, as a function of the distance d, the `factor` and the point's own `level`:
COVERING = 0  # d + level
QUASI = 1  # factor·d up to d = level, and with slope 1 beyond
QUADRATIC = 2  # ½·factor·d² − level


class Farthest(NamedTuple):
    kind: int
    matrix: Matrix
    factor: float
    levels: Vector
    shift: float
    weights: Buffer
    screen: Screen


def make_farthest(
    kind: int, points: Floats, factor: float, levels: Floats, shift: float
) -> Farthest:
    count = len(points)
    screen = make_screen(indices(count), count)
    return Farthest(kind, make_matrix(points), factor, levels, shift, np.empty(count), screen)


@implements(read, Farthest)
def _read(f: Farthest, walk: Walk, rows: Ints) -> None:
    distance = f.screen.ceiling
    row_sums(walk.team, DISTANCE, f.matrix, rows, walk.v, walk.at.scale, distance)
    for k in range(rows.size):
        distance[rows[k]] = math.sqrt(distance[rows[k]])


@implements(raised, Farthest)
def _raised(f: Farthest, i: int, distance: float, size: float) -> float:
    return f.screen.ceiling[i] + distance


@implements(piece, Farthest)
def _piece(f: Farthest, i: int) -> float:
    d = f.screen.ceiling[i]
    if f.kind == QUADRATIC:
        return 0.5 * f.factor * d * d - f.levels[i]
    if f.kind == QUASI:
        return d + (f.factor - 1.0) * f.levels[i] if d > f.levels[i] else f.factor * d
    return d + f.levels[i]


@implements(value, Farthest)
def _value(f: Farthest, walk: Walk) -> float:
    find_leader(f, walk)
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
