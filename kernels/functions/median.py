"""The weighted mean of the distances to points, for few long points or a cloud of short ones."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.matrix import DISTANCE, Matrix, make_matrix, pull, row_sums
from ..runtime.blocks import Sums, block_of, sweep
from ..runtime.dispatch import Dispatched, implements, method
from ..runtime.hints import Buffer, Floats, Queue, Scratch, Table, Vector, indices
from ..runtime.jit import inline, vectorised
from ..runtime.pool import MOST_BLOCKS
from ..walk import Walk, subgradient, value

_CLOUD_BLOCK = 1024  # points


class MeanDistance(NamedTuple):
    """One pass for the distances and one for the subgradient, both cut by columns."""

    matrix: Matrix
    weights: Vector
    shift: float
    rows: Queue
    pulls: Buffer  # weight over distance


class Cloud(NamedTuple):
    """One pass for both, cut by points. A block leaves its share of subgradient and pull."""

    points: Table
    weights: Vector
    shift: float
    shares: Scratch


def make_mean_distance(points: Floats, weights: Floats, shift: float) -> MeanDistance | Cloud:
    count, n = points.shape
    blocks = min(count // max(n, _CLOUD_BLOCK), MOST_BLOCKS)  # so the shares take O(points) memory
    if blocks >= 2:
        return Cloud(points, weights, shift, np.empty((blocks, n + 9)))  # a cache line apart
    return MeanDistance(make_matrix(points), weights, shift, indices(count), np.empty(count))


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


@vectorised
def _plane(points: Floats, weights: Floats, x: float, y: float, share: Floats) -> float:
    """In the plane the vectors run across the points."""
    total = along_x = along_y = strength = 0.0
    for i in range(weights.size):
        dx, dy = x - points.flat[2 * i], y - points.flat[2 * i + 1]
        distance = math.sqrt(dx * dx + dy * dy)
        total += weights[i] * distance
        along_x += _pull(weights[i], distance) * dx
        along_y += _pull(weights[i], distance) * dy
        strength += _pull(weights[i], distance)
    share[0], share[1], share[2] = along_x, along_y, strength
    return total


@vectorised
def _space(points: Floats, weights: Floats, x: float, y: float, z: float, share: Floats) -> float:
    """Likewise in three dimensions."""
    total = along_x = along_y = along_z = strength = 0.0
    for i in range(weights.size):
        dx, dy, dz = x - points.flat[3 * i], y - points.flat[3 * i + 1], z - points.flat[3 * i + 2]
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        pull = _pull(weights[i], distance)
        total, strength = total + weights[i] * distance, strength + pull
        along_x, along_y, along_z = along_x + pull * dx, along_y + pull * dy, along_z + pull * dz
    share[0], share[1], share[2], share[3] = along_x, along_y, along_z, strength
    return total


@vectorised
def _cloud_block(
    k: int, count: int, points: Table, weights: Vector, v: Vector, scale: float, shares: Scratch
) -> Sums:
    part = block_of(k, count, weights.size)
    points, weights, share = points[part], weights[part], shares[k]
    if v.size == 2:
        return _plane(points, weights, scale * v[0], scale * v[1], share), 0.0, 0.0
    if v.size == 3:
        return _space(points, weights, scale * v[0], scale * v[1], scale * v[2], share), 0.0, 0.0
    for j in range(v.size):
        share[j] = 0.0
    total = pulled = 0.0
    for i in range(weights.size):
        a, square = points[i], 0.0
        for j in range(v.size):
            square += (scale * v[j] - a[j]) ** 2
        distance = math.sqrt(square)
        total += weights[i] * distance
        strength = _pull(weights[i], distance)
        pulled += strength
        for j in range(v.size):
            share[j] += strength * (scale * v[j] - a[j])
    share[v.size] = pulled
    return total, 0.0, 0.0


_cloud_pass = sweep(_cloud_block)


@implements(value, Cloud)
def _cloud_value(f: Cloud, walk: Walk) -> float:
    total, _, _ = _cloud_pass(
        walk.team,
        len(f.shares),
        4 * f.points.size,
        f.points,
        f.weights,
        walk.v,
        walk.at.scale,
        f.shares,
    )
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
