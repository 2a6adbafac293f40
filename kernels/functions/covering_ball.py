"""`CoveringBall`, `QuasiCoveringBall` and `MaxQuadratic`: max_k φ_k(‖x − a_k‖).

Each φ_k increases, and `argmax/pieces.py` has its three forms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..argmax.float32_scan import (
    NO_FLOAT32_COPY,
    Float32Copy,
    filter_by_scan,
    find_largest,
    make_float32_copy,
)
from ..argmax.pieces import QUADRATIC, QUASI, piece_value
from ..argmax.screening import Screen, filter_queue, make_screen, new_bound, piece, read
from ..linalg.matrix import DISTANCE, Matrix, make_matrix, row_sums, weighted_differences
from ..linalg.tiles import suits_tiles
from ..options import KernelOptions
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Floats, Ints, Vector, indices
from ..walk import Walk, subgradient, value

# Points with more coordinates than this get no float32 copy, since a tile would leave the cache.
_LONGEST_COPIED = 512
# Points that are in float32 already are copied only up to this many coordinates.
_LONGEST_SINGLE = 64


class MaxDistance(NamedTuple):
    kind: int  # The form of the pieces, from `argmax/pieces.py`.
    matrix: Matrix
    factor: float
    levels: Vector
    shift: float
    weights: Buffer
    screen: Screen
    float32_copy: Float32Copy
    # Whether the largest piece is read again, so that its bits do not depend on the copy.
    rereads: bool


def make_max_distance(
    kind: int, points: Floats, factor: float, levels: Floats, shift: float, options: KernelOptions
) -> MaxDistance:
    count = len(points)
    float32_copy = NO_FLOAT32_COPY
    suits = options.float32_copy and suits_tiles(points, options.steps, _LONGEST_COPIED)
    is_optional = suits and points.shape[1] > _LONGEST_SINGLE
    if suits and not (is_optional and points.dtype == np.float32):
        float32_copy = make_float32_copy(DISTANCE, kind, factor, levels, points)
    return MaxDistance(
        kind=kind,
        matrix=make_matrix(points),
        factor=factor,
        levels=levels,
        shift=shift,
        weights=np.empty(count),
        screen=make_screen(indices(count), count),
        float32_copy=float32_copy,
        rereads=is_optional,
    )


@implements(read, MaxDistance)
def _read(f: MaxDistance, walk: Walk, rows: Ints) -> None:
    distance = f.screen.bounds
    row_sums(walk.team, DISTANCE, f.matrix, rows, walk.v, walk.at.scale, distance)
    for k in range(rows.size):
        distance[rows[k]] = math.sqrt(distance[rows[k]])


@implements(new_bound, MaxDistance)
def _new_bound(f: MaxDistance, i: int, distance: float, size: float) -> float:
    return f.screen.bounds[i] + distance


@implements(piece, MaxDistance)
def _piece(f: MaxDistance, i: int) -> float:
    return piece_value(f.kind, f.factor, f.screen.bounds[i], f.levels[i])


@implements(filter_queue, MaxDistance)
def _filter_queue(f: MaxDistance, walk: Walk, count: int) -> int:
    return filter_by_scan(f, walk, count)


@implements(value, MaxDistance)
def _value(f: MaxDistance, walk: Walk) -> float:
    find_largest(f, walk)
    i = f.screen.argmax.row
    if f.rereads:
        f.screen.queue[0] = i
        read(f, walk, f.screen.queue[:1])
    return piece(f, i) - f.shift


@implements(subgradient, MaxDistance)
def _subgradient(f: MaxDistance, walk: Walk) -> float:
    i = f.screen.argmax.row
    d = f.screen.bounds[i]
    if f.kind == QUADRATIC:
        f.weights[i] = f.factor
    elif d == 0.0:
        f.weights[i] = 0.0
    else:
        f.weights[i] = (f.factor if f.kind == QUASI and d <= f.levels[i] else 1.0) / d
    row = f.screen.queue[:1]
    row[0] = i
    weighted_differences(
        walk.team, f.matrix.entries, row, f.weights, walk.v, walk.at.scale, walk.direction
    )
    return f.weights[i] * d
