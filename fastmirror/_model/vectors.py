"""Products of vectors and dense matrices, with the same bits on any number of threads.

BLAS splits a long sum among its threads, in a way that depends on their number, and its idle
threads spin against the kernels'. So it gets only sums too short for it to split.
"""

import math
import sys

import numpy as np

from ..kernels.linalg import matrix
from ..kernels.linalg.combination import add_rows
from ..kernels.linalg.vectors import long_dot
from ..kernels.runtime.hints import Floats, Ints, as_entries, indices
from ..kernels.runtime.pool import Team

ROUNDING = sys.float_info.epsilon

_SHORT = 8192  # BLAS does not split a sum of at most this many numbers among threads.


def dot(x: Floats, y: Floats) -> float:
    return float(x.dot(y)) if x.size <= _SHORT else long_dot(x, y)


def norm(x: Floats) -> float:
    return math.sqrt(dot(x, x))


def join(vectors: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *vectors])


def union(*parts: Ints) -> Ints:
    """Return the indices in order, each once. `np.unique` takes fifty times as long on many."""
    return np.flatnonzero(np.bincount(np.concatenate(parts)) > 0)


def row_sums(team: Team, kind: matrix.Kind, rows: Floats, x: Floats) -> Floats:
    """Return each row's sum of the terms of this `kind` at x."""
    out = np.empty(len(rows))
    matrix.row_sums(team, kind, matrix.make_matrix(rows), indices(out.size), x, 1.0, out)
    return out


def products(team: Team, rows: Floats, x: Floats) -> Floats:
    """Return rows @ x. The rows may be sparse."""
    if rows.size <= _SHORT or not isinstance(rows, np.ndarray):
        return rows.dot(x)
    return row_sums(team, matrix.LINEAR, rows, x)


def add_combination(team: Team, rows: Floats, which: Ints, weights: Floats, out: Floats) -> None:
    """Add Σ weights[i]·(row i) over `which` to `out`."""
    add_rows(team, matrix.LINEAR, as_entries(rows), which, weights, out)


def combination(
    team: Team, rows: Floats, which: Ints, weights: Floats, kind: matrix.Kind = matrix.LINEAR
) -> Floats:
    """Return Σ weights[i]·(row i) over `which`, or with ABSOLUTE, Σ weights[i]·|row i|."""
    out = np.zeros(rows.shape[1])
    add_rows(team, kind, as_entries(rows), which, weights, out)
    return out


def differences(team: Team, points: Floats, which: Ints, weights: Floats, x: Floats) -> Floats:
    """Return Σ weights[k]·(x − point k) over `which`."""
    out = np.empty(x.size)
    matrix.weighted_differences(team, as_entries(points), which, weights, x, 1.0, out)
    return out


def distances(team: Team, points: Floats, x: Floats) -> Floats:
    return np.sqrt(row_sums(team, matrix.DISTANCE, points, x))
