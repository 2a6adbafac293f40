"""`FermatTorricelli`: Σ w_k·‖x − a_k‖, for few long points or a cloud of short ones.

Its subgradient is Σ c_k·(x − a_k), with the coefficients c_k = w_k/‖x − a_k‖.
"""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from ..linalg.matrix import DISTANCE, Matrix, make_matrix, row_sums, term, weighted_differences
from ..linalg.tiles import TILE, make_tiles, suits_tiles, tile_sums
from ..options import KernelOptions
from ..runtime.blocks import EitherTable, Sums, block_of, by_blocks
from ..runtime.dispatch import Dispatched, generic, implements
from ..runtime.hints import (
    Buffer,
    Entries,
    Floats,
    IndexBuffer,
    Scratch,
    Vector,
    array_of,
    as_entries,
    indices,
)
from ..runtime.jit import njit
from ..walk import Walk, subgradient, value

_CLOUD_BLOCK = 16_384  # A block of a point cloud has at least this many numbers.
_FEWEST_IN_BLOCK = 64  # A block of a point cloud has at least this many points.
# Up to this length, four points stay in cache between their distances and their terms of ∇f.
_LONGEST_POINT = 2048
# Longer points than this are not copied into tiles, because that gains nothing.
_LONGEST_COPIED = 32
_MOST_BLOCKS = 32
_NO_TILES = np.empty((0, 0, TILE))


class MeanDistance(NamedTuple):
    """Few long points: one pass finds the distances, and a second the subgradient."""

    matrix: Matrix
    weights: Vector
    shift: float
    rows: IndexBuffer
    coefficients: Buffer


class PointCloud(NamedTuple):
    """Many short points: one pass finds both. Each block leaves its share of ∇f and of Σ c_k."""

    points: Entries
    weights: Vector
    shift: float
    shares: Scratch
    # The points copied column by column, or an empty array.
    tiles: Annotated[Floats, array_of(float, 3)]


def make_mean_distance(
    points: Floats, weights: Floats, shift: float, options: KernelOptions
) -> MeanDistance | PointCloud:
    count, n = points.shape
    blocks = min(points.size // _CLOUD_BLOCK, count // _FEWEST_IN_BLOCK, _MOST_BLOCKS)
    if count < 2 * _FEWEST_IN_BLOCK or n > _LONGEST_POINT:
        return MeanDistance(make_matrix(points), weights, shift, indices(count), np.empty(count))
    tiles = _NO_TILES
    room = n + 9  # The padding keeps the blocks' shares in separate cache lines.
    if options.tiled_points and n > 3 and suits_tiles(points, options.steps, _LONGEST_COPIED):
        tiles = make_tiles(points, float, np.zeros(n))
        room += n + TILE
    return PointCloud(as_entries(points), weights, shift, np.empty((max(blocks, 1), room)), tiles)


@generic
def weight_sum(function: Dispatched, walk: Walk) -> float:
    """After `value`: return Σ c_k, by which Weiszfeld's method divides."""
    raise NotImplementedError


@implements(weight_sum, MeanDistance)
def _weight_sum(f: MeanDistance, walk: Walk) -> float:
    return f.coefficients.sum()


@implements(weight_sum, PointCloud)
def _cloud_weight_sum(f: PointCloud, walk: Walk) -> float:
    return f.shares[:, walk.v.size].sum()


@njit
def _coefficient(weight: float, distance: float) -> float:
    return weight / distance if distance > 0.0 else 0.0


@implements(value, MeanDistance)
def _value(f: MeanDistance, walk: Walk) -> float:
    row_sums(walk.team, DISTANCE, f.matrix, f.rows, walk.v, walk.at.scale, f.coefficients)
    total = 0.0
    for i in range(f.coefficients.size):
        distance = math.sqrt(f.coefficients[i])
        total += f.weights[i] * distance
        f.coefficients[i] = _coefficient(f.weights[i], distance)
    return total - f.shift


@implements(subgradient, MeanDistance)
def _subgradient(f: MeanDistance, walk: Walk) -> float:
    return weighted_differences(
        walk.team, f.matrix.entries, f.rows, f.coefficients, walk.v, walk.at.scale, walk.direction
    )


# Each of the next three adds some points' share of the subgradient and of Σ c_k to `share`, and
# returns their share of the value.


def _across_points(n: int) -> Callable[..., float]:
    """Return the loop for points with n = 2 or 3 coordinates, which vectorises across points."""

    def add(points: Floats, weights: Floats, v: Floats, scale: float, share: Floats) -> float:
        x = scale * v[0]
        y = scale * v[1]
        z = scale * v[n - 1]
        total = along_x = along_y = along_z = coefficient_sum = 0.0
        for i in range(weights.size):
            dx = x - points.flat[n * i]
            dy = y - points.flat[n * i + 1]
            dz = z - points.flat[n * i + 2] if n == 3 else 0.0
            distance = math.sqrt(dx * dx + dy * dy + dz * dz)
            coefficient = _coefficient(weights[i], distance)
            total += weights[i] * distance
            coefficient_sum += coefficient
            along_x += coefficient * dx
            along_y += coefficient * dy
            along_z += coefficient * dz
        share[0] = along_x
        share[1] = along_y
        share[2] = along_z
        share[n] = coefficient_sum
        return total

    add.__qualname__ = f"across_points_{n}"
    return njit(fastmath=True)(add)


_in_plane = _across_points(2)
_in_space = _across_points(3)


@njit(fastmath=True)
def _by_tile(
    tile: Floats, weights: Floats, x: Floats, coefficients: Floats, share: Floats
) -> float:
    tile_sums(DISTANCE, tile, x, coefficients)
    total = coefficient_sum = 0.0
    for i in range(weights.size):
        distance = math.sqrt(coefficients[i])
        coefficients[i] = _coefficient(weights[i], distance)
        total += weights[i] * distance
        coefficient_sum += coefficients[i]
    for j in range(x.size):
        column = tile[j]
        along = 0.0
        for i in range(weights.size):
            along += coefficients[i] * (x[j] - column[i])
        share[j] += along
    share[x.size] += coefficient_sum
    return total


@njit(fastmath=True)
def _by_rows(points: Floats, weights: Floats, v: Floats, scale: float, share: Floats) -> float:
    """Add the points' shares row by row.

    One loop measures two points, and adds the terms of the two before, which are still in cache.
    They come from the two halves of `points`, since two long streams are read far faster than many
    short ones.
    """
    half = (weights.size + 1) // 2
    last = weights.size - 1
    total = p = q = 0.0
    a = b = points[0]
    for i in range(half + 1):
        c = points[min(i, last)]
        d = points[min(half + i, last)]
        to_c = to_d = 0.0
        for j in range(v.size):
            x = scale * v[j]
            share[j] += p * (x - a[j]) + q * (x - b[j])
            to_c += term(DISTANCE, c[j], x)
            to_d += term(DISTANCE, d[j], x)
        p, p_value = _weighed(weights[:half], i, to_c)
        q, q_value = _weighed(weights[half:], i, to_d)
        a, b = c, d
        total += p_value + q_value
        share[v.size] += p + q
    return total


@njit
def _weighed(weights: Floats, i: int, square: float) -> tuple[float, float]:
    """Return point i's coefficient and its weighted distance, which are 0 beyond the last point."""
    weight = weights[i] if i < weights.size else 0.0
    distance = math.sqrt(square)
    return _coefficient(weight, distance), weight * distance


@by_blocks
@njit
def _cloud_pass(
    k: int, count: int, points: EitherTable, f: PointCloud, v: Vector, scale: float
) -> Sums:
    part = block_of(k, count, f.weights.size)
    share = f.shares[k]
    n = v.size
    total = 0.0
    for j in range(n + 1):
        share[j] = 0.0
    if f.tiles.size:
        x = share[n + 1 : 2 * n + 1]
        coefficients = share[2 * n + 1 :]
        for j in range(n):
            x[j] = scale * v[j]
        for t in range(k * len(f.tiles) // count, (k + 1) * len(f.tiles) // count):
            total += _by_tile(
                f.tiles[t], f.weights[t * TILE : (t + 1) * TILE], x, coefficients, share
            )
    elif n == 2:
        total = _in_plane(points[part], f.weights[part], v, scale, share)
    elif n == 3:
        total = _in_space(points[part], f.weights[part], v, scale, share)
    else:
        total = _by_rows(points[part], f.weights[part], v, scale, share)
    return total, 0.0, 0.0


@implements(value, PointCloud)
def _cloud_value(f: PointCloud, walk: Walk) -> float:
    total, _, _ = _cloud_pass(
        walk.team,
        len(f.shares),
        2 * f.weights.size * walk.v.size,
        f.points,
        f,
        walk.v,
        walk.at.scale,
    )
    return total - f.shift


@implements(subgradient, PointCloud)
def _cloud_subgradient(f: PointCloud, walk: Walk) -> float:
    square = 0.0
    for j in range(walk.v.size):
        total = 0.0
        for k in range(len(f.shares)):
            total += f.shares[k, j]
        walk.direction[j] = total
        square += total * total
    return math.sqrt(square)
