"""max_i a_i·x − b_i and max_i a_i·|x| − b_i over the rows of a sparse matrix.

A step along one row moves only that row's columns. The other rows' sums are updated through those
columns and their maximum is kept in a tree, so the step's cost does not depend on n (Nesterov,
"Subgradient methods for huge-scale optimization problems").
"""

import math
from typing import Any, NamedTuple

from ..domains import Box, Centered, shrinkage
from ..linalg import tree
from ..linalg.csr import Compressed, line, line_sum, product
from ..runtime.dispatch import generic, implements
from ..runtime.hints import Buffer, Floats, Record, Vector
from ..runtime.jit import inline
from ..walk import Walk, descend, mirror, slope, subgradient, value
from .dense import partial_derivative

_UPDATE_COST = 8  # an update through a column, in entries of a plain pass
_REFRESH_AFTER = 4  # passes' worth of updates, after which the running sums are read anew
_LEAST_SCALE = 1e-20  # under this, the factor in x = scale·v is multiplied out before v overflows


class Running(Record):
    stamp: int  # where the keys are true
    scale: float  # the factor of x that they were made for
    updates: int  # since they were last read from the rows
    leader: int


class SparseRows(NamedTuple):
    """Key i is a_i·v − excess_i/scale: the keys rank the rows, whatever the scale if b is even."""

    absolute: bool
    rows: Compressed
    columns: Compressed
    b: Vector
    least_b: float
    even: bool
    shift: float
    nodes: Buffer
    first: int
    running: Running


def make_sparse_rows(
    absolute: bool, rows: Compressed, columns: Compressed, b: Floats, shift: float
) -> SparseRows:
    least = float(b.min())
    nodes, first = tree.make_tree(b.size)
    even = bool(b.max() == least)
    return SparseRows(absolute, rows, columns, b, least, even, shift, nodes, first, Running.zeros())


@implements(value, SparseRows)
def _value(f: SparseRows, walk: Walk) -> float:
    running, scale = f.running, walk.at.scale
    if running.stamp != walk.at.stamp or not (f.even or running.scale == scale):
        keys = f.nodes[f.first : f.first + f.b.size]
        product(walk.team, f.absolute, f.rows, walk.v, keys)
        for i in range(keys.size):
            keys[i] -= (f.b[i] - f.least_b) / scale
        tree.rebuild(f.nodes)
        running.stamp, running.scale, running.updates = walk.at.stamp, scale, 0
    running.leader = tree.winner(f.nodes, f.first)
    index, data = line(f.rows, running.leader)  # the keys choose the row; its value has no drift
    return scale * line_sum(f.absolute, index, data, walk.v) - f.b[running.leader] - f.shift


@inline
def _norm(f: SparseRows, walk: Walk) -> float:
    index, data = line(f.rows, f.running.leader)
    largest = square = 0.0
    for p in range(index.size):
        largest = max(largest, abs(partial_derivative(f.absolute, data[p], walk.v[index[p]])))
    if largest > 0.0:  # scaled, since the only entries that count may be too small to square
        for p in range(index.size):
            square += (partial_derivative(f.absolute, data[p], walk.v[index[p]]) / largest) ** 2
    return largest * math.sqrt(square)


@implements(subgradient, SparseRows)
def _subgradient(f: SparseRows, walk: Walk) -> float:
    for j in range(walk.v.size):
        walk.direction[j] = 0.0
    index, data = line(f.rows, f.running.leader)
    for p in range(index.size):
        walk.direction[index[p]] = partial_derivative(f.absolute, data[p], walk.v[index[p]])
    return _norm(f, walk)


@implements(slope, SparseRows, Centered)
@implements(slope, SparseRows, Box)
def _slope(f: SparseRows, domain: Any, walk: Walk) -> float:
    walk.at.has_direction = False
    return _norm(f, walk)


@generic
def _clip(domain: Any, j: int, v: float) -> float:
    """Return coordinate j of v, within the domain's bounds on it."""
    return max(v, domain.floor)


@implements(_clip, Box)
def _clip_to_box(domain: Box, j: int, v: float) -> float:
    return min(max(v, domain.lower[j]), domain.upper[j])


@generic
def _finish(domain: Any, walk: Walk, growth: float) -> None:
    """Finish a step that changed ‖v‖² by `growth`."""
    walk.at.square = math.inf


@implements(_finish, Centered)
def _finish_centered(domain: Centered, walk: Walk, growth: float) -> None:
    at = walk.at
    at.square += growth
    at.scale *= shrinkage(domain.radius, at.scale * at.scale * at.square)
    at.has_zeros = True


@implements(descend, SparseRows, Centered)
@implements(descend, SparseRows, Box)
def _descend(f: SparseRows, domain: Any, walk: Walk, h: float) -> None:
    running, v = f.running, walk.v
    index, data = line(f.rows, running.leader)
    updates = 0
    for p in range(index.size):
        updates += f.columns.start[index[p] + 1] - f.columns.start[index[p]]
    whole = f.rows.data.size + f.b.size + v.size
    running.updates += updates
    if (
        _UPDATE_COST * updates > whole
        or running.updates > _REFRESH_AFTER * whole
        or walk.at.scale < _LEAST_SCALE
    ):
        subgradient(f, walk)
        mirror(domain, walk, h)
        return

    h /= walk.at.scale
    growth = 0.0
    for p in range(index.size):
        j = index[p]
        old = v[j]
        new = v[j] = _clip(domain, j, old - h * partial_derivative(f.absolute, data[p], old))
        growth += (new - old) * (new + old)
        change = abs(new) - abs(old) if f.absolute else new - old
        rows, entries = line(f.columns, j)
        for q in range(rows.size):
            node = f.first + rows[q]
            tree.update(f.nodes, node, f.nodes[node] + entries[q] * change)
    _finish(domain, walk, growth)
    running.stamp = walk.at.stamp + 1
    walk.team.work += 4 * _UPDATE_COST * updates
