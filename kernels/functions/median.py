"""The weighted mean of the distances to points, for few long points or a cloud of short ones."""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from ..linalg.matrix import DISTANCE, Matrix, make_matrix, pull, row_sums
from ..linalg.tiles import TILE, make_tiles, suits_tiles, tile_sums
from ..runtime.blocks import Sums, block_of, sweep
from ..runtime.dispatch import Dispatched, implements, method
from ..runtime.hints import Buffer, Floats, IndexBuffer, Scratch, Table, Vector, array_of, indices
from ..runtime.jit import inline, vectorised
from ..walk import Walk, subgradient, value

_CLOUD_BLOCK, _FEWEST_IN_BLOCK = 16_384, 64  # numbers, and points
_LONGEST_POINT = 2048  # four of them stay in cache between their distances and their pulls
_LONGEST_COPIED = 32  # a loop along a longer one is as fast
_MOST_BLOCKS = 32
_NO_TILES = np.empty((0, 0, TILE))


class MeanDistance(NamedTuple):
    """One pass for the distances and one for the subgradient, both cut by columns."""

    matrix: Matrix
    weights: Vector
    shift: float
    rows: IndexBuffer
    pulls: Buffer  # weight over distance


class Cloud(NamedTuple):
    """One pass for both, cut by points. A block leaves its share of subgradient and pull."""

    points: Table
    weights: Vector
    shift: float
    shares: Scratch
    tiles: Annotated[Floats, array_of(float, 3)]  # a copy of the points, or empty


def make_mean_distance(
    points: Floats, weights: Floats, shift: float, steps: float
) -> MeanDistance | Cloud:
    count, n = points.shape
    blocks = min(points.size // _CLOUD_BLOCK, count // _FEWEST_IN_BLOCK, _MOST_BLOCKS)
    if count < 2 * _FEWEST_IN_BLOCK or n > _LONGEST_POINT:
        return MeanDistance(make_matrix(points), weights, shift, indices(count), np.empty(count))
    tiles, room = _NO_TILES, n + 9  # the shares lie a cache line apart
    if n > 3 and suits_tiles(points, steps, _LONGEST_COPIED):
        tiles, room = make_tiles(points, float, np.zeros(n)), room + n + TILE
    return Cloud(points, weights, shift, np.empty((max(blocks, 1), room)), tiles)


@method
def total_pull(function: Dispatched, walk: Walk) -> float:
    """After `value`: return the sum of the weights over the distances."""
    raise NotImplementedError


@implements(total_pull, MeanDistance)
def _total_pull(f: MeanDistance, walk: Walk) -> float:
    return f.pulls.sum()


@implements(total_pull, Cloud)
def _cloud_total_pull(f: Cloud, walk: Walk) -> float:
    return f.shares[:, walk.v.size].sum()


@inline
def _pull(weight: float, distance: float) -> float:
    return weight / distance if distance > 0.0 else 0.0


@implements(value, MeanDistance)
def _value(f: MeanDistance, walk: Walk) -> float:
    row_sums(walk.team, DISTANCE, f.matrix, f.rows, walk.v, walk.at.scale, f.pulls)
    total = 0.0
    for i in range(f.pulls.size):
        distance = math.sqrt(f.pulls[i])
        total += f.weights[i] * distance
        f.pulls[i] = _pull(f.weights[i], distance)
    return total - f.shift


@implements(subgradient, MeanDistance)
def _subgradient(f: MeanDistance, walk: Walk) -> float:
    return pull(walk.team, f.matrix.entries, f.rows, f.pulls, walk.v, walk.at.scale, walk.direction)


# Each of the next three adds some points' share of the subgradient and the pull to `share`, and
# returns their share of the value.


def _across_points(n: int) -> Callable[..., float]:
    """With n a constant, 2 or 3, the vectors run across the points, and need no copy."""

    def add(points: Floats, weights: Floats, v: Floats, scale: float, share: Floats) -> float:
        x, y, z = scale * v[0], scale * v[1], scale * v[n - 1]
        total = along_x = along_y = along_z = strength = 0.0
        for i in range(weights.size):
            dx, dy = x - points.flat[n * i], y - points.flat[n * i + 1]
            dz = z - points.flat[n * i + 2] if n == 3 else 0.0
            distance = math.sqrt(dx * dx + dy * dy + dz * dz)
            pull = _pull(weights[i], distance)
            total, strength = total + weights[i] * distance, strength + pull
            along_x, along_y, along_z = (
                along_x + pull * dx,
                along_y + pull * dy,
                along_z + pull * dz,
            )
        share[0], share[1], share[2] = along_x, along_y, along_z
        share[n] = strength
        return total

    add.__qualname__ = f"across_points_{n}"
    return vectorised(add)


_in_plane, _in_space = _across_points(2), _across_points(3)


@vectorised
def _by_columns(tile: Floats, weights: Floats, x: Floats, pulls: Floats, share: Floats) -> float:
    tile_sums(DISTANCE, tile, x, pulls)
    total = strength = 0.0
    for i in range(weights.size):
        distance = math.sqrt(pulls[i])
        pulls[i] = _pull(weights[i], distance)
        total, strength = total + weights[i] * distance, strength + pulls[i]
    for j in range(x.size):
        column, along = tile[j], 0.0
        for i in range(weights.size):
            along += pulls[i] * (x[j] - column[i])
        share[j] += along
    share[x.size] += strength
    return total


@vectorised
def _by_rows(points: Floats, weights: Floats, v: Floats, scale: float, share: Floats) -> float:
    """One loop measures two points, and adds the pulls of the two before, which are in cache."""
    total, last, p, q = 0.0, weights.size - 1, 0.0, 0.0
    a = b = points[0]
    for i in range(0, weights.size + 2, 2):
        c, d, to_c, to_d = points[min(i, last)], points[min(i + 1, last)], 0.0, 0.0
        for j in range(v.size):
            x = scale * v[j]
            share[j] += p * (x - a[j]) + q * (x - b[j])
            to_c, to_d = to_c + (x - c[j]) ** 2, to_d + (x - d[j]) ** 2
        (p, p_value), (q, q_value) = _weighed(weights, i, to_c), _weighed(weights, i + 1, to_d)
        a, b, total = c, d, total + p_value + q_value
        share[v.size] += p + q
    return total


@inline
def _weighed(weights: Floats, i: int, square: float) -> tuple[float, float]:
    """Return point i's pull and its weighted distance, which are 0 beyond the last point."""
    weight, distance = weights[i] if i < weights.size else 0.0, math.sqrt(square)
    return _pull(weight, distance), weight * distance


@sweep
@inline
def _cloud_pass(k: int, count: int, f: Cloud, v: Vector, scale: float) -> Sums:
    part, share, n, total = block_of(k, count, f.weights.size), f.shares[k], v.size, 0.0
    for j in range(n + 1):
        share[j] = 0.0
    if f.tiles.size:
        x, pulls = share[n + 1 : 2 * n + 1], share[2 * n + 1 :]
        for j in range(n):
            x[j] = scale * v[j]
        for t in range(k * len(f.tiles) // count, (k + 1) * len(f.tiles) // count):
            total += _by_columns(f.tiles[t], f.weights[t * TILE : (t + 1) * TILE], x, pulls, share)
    elif n == 2:
        total = _in_plane(f.points[part], f.weights[part], v, scale, share)
    elif n == 3:
        total = _in_space(f.points[part], f.weights[part], v, scale, share)
    else:
        total = _by_rows(f.points[part], f.weights[part], v, scale, share)
    return total, 0.0, 0.0


@implements(value, Cloud)
def _cloud_value(f: Cloud, walk: Walk) -> float:
    total, _, _ = _cloud_pass(walk.team, len(f.shares), 2 * f.points.size, f, walk.v, walk.at.scale)
    return total - f.shift


@implements(subgradient, Cloud)
def _cloud_subgradient(f: Cloud, walk: Walk) -> float:
    square = 0.0
    for j in range(walk.v.size):
        total = 0.0
        for k in range(len(f.shares)):
            total += f.shares[k, j]
        walk.direction[j] = total
        square += total * total
    return math.sqrt(square)
