"""A tangent is a linear function that lies under the objective, or under a constraint."""

import math
from typing import NamedTuple

import numpy as np

from ..._model import matrices
from ..._model.matrices import Matrix
from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, join, norm
from ...kernels.polish import compensated
from ...kernels.runtime.hints import Floats, Ints


class Candidate(NamedTuple):
    """A point, and what its evaluation gave."""

    x: Floats
    fun: float
    g: float = 0.0  # The largest value of the constraints that are not rows.


class Tangents(NamedTuple):
    """The functions y ↦ heights + (slopes[which]·factors)·(y − x), for the certificate's x."""

    owner: int  # The index of the tangents' function in the problem. The objective is 0.
    slopes: Matrix
    which: Ints
    heights: Floats  # The tangents' values at x, already rounded down.
    weights: Floats  # One row of weights, or several rows whose exact sum is the weights.
    factors: Floats | float = 1.0  # Each column of the slopes is multiplied by its factor.
    precision: float = 0.0  # Each entry of a slope may be off by this share of itself.
    # Whether the tangents stand for A·|y|. The factors are then the signs of y.
    absolute: bool = False
    nonnegative: bool = False  # Whether `slopes` is known to have no negative entry.

    def matrix(self) -> Matrix:
        return self.slopes[self.which] * self.factors


class Certificate(NamedTuple):
    """Weighted tangents. Either f* ≥ `cap`, or some solution lies within `radius` of x."""

    x: Floats
    parts: list[Tangents]
    radius: float = math.inf
    cap: float = math.inf


def row_tangents(
    problem: Problem, multipliers: list[Floats], x: Floats, signs: Floats | None
) -> list[Tangents]:
    """Return the rows that have a multiplier, given one vector for each function of rows.

    In A·|y|, signs·y stands for |y|: for any signs between −1 and 1, it is no more.
    """
    functions = enumerate(problem.functions.values())
    of_rows = [(owner, f) for owner, f in functions if isinstance(f, OfRows)]
    parts = []
    for (owner, rows), y in zip(of_rows, multipliers, strict=True):
        if not (which := np.flatnonzero(y > 0)).size:
            continue
        factors: Floats | float = 1.0
        if rows.absolute:
            assert signs is not None
            factors = np.where(np.abs(signs) < 1 - 8 * ROUNDING, signs, np.sign(signs))
            if rows.signed:
                factors = np.where(rows.A.sum(axis=0) < 0, 1.0, factors)
        # This bounds the error of a compensated sum, for a row of norm 1.
        lost = ((x.size + 2) * ROUNDING) ** 2 * norm(x)
        heights = -slack(rows, which, factors * x) - lost * rows.norms[which]
        part = Tangents(
            owner=owner,
            slopes=rows.A,
            which=which,
            heights=heights,
            weights=y[None, which],
            factors=factors,
            absolute=rows.absolute,
            nonnegative=rows.absolute and not rows.signed,
        )
        parts.append(part)
    return parts


def slack(rows: OfRows, which: Ints, x: Floats) -> Floats:
    """Return b − A·x in some rows, as if in twice the precision."""
    out = np.empty(which.size)
    if rows.sparse:
        block = rows.compressed_rows
        if which.size < rows.b.size:
            block = matrices.compressed(rows.A[which])
        compensated.sparse_slack(block, x, rows.b[which], rows.shift, out)
    else:
        compensated.dense_slack(rows.A, which, x, rows.b, rows.shift, out)
    return out


def multiplier_count(problem: Problem) -> int:
    """Return the number of multipliers: one for each row, and one for each other constraint."""
    return sum(g.b.size if isinstance(g, OfRows) else 1 for g in problem.constraints)


def multipliers(problem: Problem, certificate: Certificate) -> Floats:
    """Return a price for each row and for each other constraint, in the objective's units."""
    if not problem.constraints:
        return np.empty(0)
    functions = list(problem.functions.values())
    prices = [np.zeros(f.b.size if isinstance(f, OfRows) else 1) for f in functions]
    for part in certificate.parts:
        weights = part.weights.sum(axis=0)
        if isinstance(functions[part.owner], OfRows):
            prices[part.owner][part.which] += weights
        else:
            prices[part.owner] += weights.sum()
    return join(prices[1:]) / (prices[0].sum() or 1.0)
