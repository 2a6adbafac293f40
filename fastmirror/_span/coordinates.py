"""A problem in the span of its data, where a step's cost does not depend on n.

On a ball or the whole space, the steps never leave the span of the start, the points and the rows,
all measured from the centre. Distances and rows depend only on inner products, so in orthonormal
coordinates of that span the problem is the same one, in as many dimensions as it has vectors.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._model.distances import CoveringBall, FermatTorricelli, MaxQuadratic, QuasiCoveringBall
from .._model.domains import Ball, Space
from .._model.function import BaseFunction, Sum
from .._model.problem import Problem
from .._model.result import Result
from .._model.rows import MaxLinear
from .._model.vectors import ROUNDING, combination, norm, products
from ..kernels.linalg import matrix
from ..kernels.linalg.gram import gram
from ..kernels.runtime.hints import Floats, indices, read_only
from ..kernels.runtime.pool import Team

_OF_POINTS = FermatTorricelli, CoveringBall, QuasiCoveringBall, MaxQuadratic

# When the span repays its cost, for k vectors of length n:
_MOST_VECTORS = 512
_LEAST_LENGTH = 8  # n, over k
_LEAST_WORK = 10**7  # n times the steps, to outweigh building a second problem
_GRAM_STEPS, _GRAM_PAIRS = 2, 16  # the products cost 2k plain steps, or if that is more, k²/16
_ORTHOGONALISING = 4  # times as much again
_CALLBACK_STEPS = 8  # for the full x that each call of the callback gets

_LANES = 16  # the coordinates are padded with zeros to a multiple, which the kernels take fastest
_MOST_CONDITION = 1e4  # of the scaled products, and so of the rounding that they leave
_ORTHOGONAL = 1 / 4  # of its length: if a pass leaves so much of a vector, the rest is orthogonal
_NEGLIGIBLE = 8 * ROUNDING  # of its length: a vector with so little left is in the span


class Span:
    """`problem` and `x0` are those in the span's coordinates z."""

    def __init__(self, full: Problem, x0: Floats, team: Team) -> None:
        self._full, self._team, domain = full, team, full.simple_set
        self._origin = domain.center_in(x0.size) if isinstance(domain, Ball) else x0
        functions = _all_terms(full)
        start = [x0[None]] if (x0 != self._origin).any() else []
        self._has_start = bool(start)
        self._points = _stacked([*start, *(f.points for f in functions if _has_points(f))], x0.size)
        self._rows = _stacked([f.A for f in functions if isinstance(f, MaxLinear)], x0.size)
        self._basis: Floats | None = None  # or else the vectors themselves serve, through `_factor`

    def factorise(self) -> bool:
        """Find the coordinates from the vectors' products, if they are far from dependent."""
        products = gram(self._team, self._rows, self._points, self._origin)
        zero = products.diagonal() == 0  # such a vector gets an axis to itself, which is not used
        lengths = np.sqrt(products.diagonal()) + zero
        if not (factor := _cholesky(products / np.outer(lengths, lengths) + np.diag(zero))).size:
            return False
        self._factor = factor * lengths[:, None]
        return self._restate(self._factor * ~zero[:, None])

    def orthogonalise(self) -> bool:
        """Find them by Gram and Schmidt's method, which loses nothing to dependence."""
        count = len(self._points) + len(self._rows)
        basis, coordinates, size = np.empty((count, self._origin.size)), np.zeros((count, count)), 0
        for i in range(count):
            rest = self._vector(i)
            whole = length = norm(rest)
            before = np.inf if size else 0.0
            while _NEGLIGIBLE * whole < length <= _ORTHOGONAL * before:
                parts = products(self._team, basis[:size], rest)
                rest = rest - combination(self._team, basis, indices(size), parts)
                coordinates[i, :size] += parts
                before, length = length, norm(rest)
            if length > _NEGLIGIBLE * whole:
                basis[size], coordinates[i, size], size = rest / length, length, size + 1
                continue
            # Equal vectors must stay equal: ties are broken, and distances vanish, as they did.
            misses = np.abs(coordinates[:i] - coordinates[i]).max(axis=1, initial=0.0)
            for twin in np.flatnonzero(misses <= count * _NEGLIGIBLE * whole).tolist():
                if np.array_equal(self._vector(twin), self._vector(i)):
                    coordinates[i] = coordinates[twin]
        self._basis = basis[:size]
        return size > 0 and self._restate(coordinates[:, :size])

    def _vector(self, i: int) -> Floats:
        count = len(self._points)
        return self._points[i] - self._origin if i < count else self._rows[i - count]

    def _restate(self, coordinates: Floats) -> bool:
        self._size = coordinates.shape[1]
        coordinates = np.pad(coordinates, [(0, 0), (0, -self._size % _LANES)])
        points, rows = np.split(coordinates, [len(self._points)])
        self.x0 = read_only(points[0] if self._has_start else np.zeros(points.shape[1]))
        points = points[self._has_start :]

        def restated(f: Any) -> BaseFunction:
            nonlocal points, rows
            if isinstance(f, Sum):
                return Sum([(w, restated(term)) for w, term in f.terms()]) - f.shift
            data, *others = f.arguments()
            if isinstance(f, MaxLinear):
                own, rows = np.split(rows, [len(data)])
                at_origin = products(self._team, data, self._origin) if self._origin.any() else 0
                return MaxLinear(own, f.b - at_origin) - f.shift
            own, points = np.split(points, [len(data)])
            return type(f)(own, *others) - f.shift

        try:
            objective, *constraints = map(restated, self._full.functions.values())
        except ValueError:  # the coordinates may exceed the sizes allowed
            return False
        ball = self._full.domain
        self.problem = Problem(
            objective, constraints, Ball(ball.radius) if isinstance(ball, Ball) else None
        )
        return True

    def point(self, z: Floats) -> Floats:
        team, z, count = self._team, z[: self._size], len(self._points)
        if self._basis is not None:
            x = self._origin + combination(team, self._basis, indices(z.size), z)
        else:
            weights = _solve_transposed(self._factor, z)
            x = self._origin + combination(
                team, self._rows, indices(z.size - count), weights[count:]
            )
            if count:
                move = np.empty(x.size)
                matrix.pull(team, self._points, indices(count), weights, self._origin, 1.0, move)
                x -= move
        return self._full.simple_set.nearest(x)

    def lift(self, result: Result) -> Result:
        """Return the result with the full x, and with f and the violation found there."""
        x = self.point(result.x)
        fun, *gs = (f.value_at(x, self._team) for f in self._full.functions.values())
        return replace(result, x=x, fun=fun, maxcv=max([0.0, *gs]))


def find_span(problem: Problem, x0: Floats, steps: float, calls: float, team: Team) -> Span | None:
    """Return the span if the problem has one that repays `steps`, with `calls` of the callback."""
    functions = _all_terms(problem)
    if not isinstance(problem.simple_set, Ball | Space) or not all(map(_stays_in_span, functions)):
        return None
    count, n = 1 + sum(len(f.arguments()[0]) for f in functions), x0.size
    saved, cost = steps - _CALLBACK_STEPS * calls, count * max(_GRAM_STEPS, count / _GRAM_PAIRS)
    if count > min(_MOST_VECTORS, n / _LEAST_LENGTH) or saved < max(cost, _LEAST_WORK / n):
        return None
    span = Span(problem, x0, team)
    found = span.factorise() or (saved >= _ORTHOGONALISING * cost and span.orthogonalise())
    return span if found else None


def _all_terms(problem: Problem) -> list[Any]:
    return [f for whole in problem.functions.values() for _, f in whole.terms()]


def _has_points(f: Any) -> bool:
    return type(f) in _OF_POINTS


def _stays_in_span(f: BaseFunction) -> bool:
    return _has_points(f) or (type(f) is MaxLinear and not f.sparse)


def _stacked(blocks: list[Floats], n: int) -> Floats:
    return blocks[0] if len(blocks) == 1 else np.concatenate([np.empty((0, n)), *blocks])


# LAPACK would do these two, but with bits that may depend on its threads.


def _cholesky(products: Floats) -> Floats:
    """Return the lower factor, or an empty array if the matrix is badly conditioned."""
    factor = np.zeros_like(products)
    for i in range(len(factor)):
        column = products[i:, i] - np.einsum("ij,j->i", factor[i:, :i], factor[i, :i])
        if not column[0] * _MOST_CONDITION > 1:
            return np.empty(0)
        factor[i:, i] = column / np.sqrt(column[0])
    return factor if np.linalg.cond(factor) ** 2 <= _MOST_CONDITION else np.empty(0)


def _solve_transposed(factor: Floats, z: Floats) -> Floats:
    weights = np.array(z)
    for i in reversed(range(z.size)):
        weights[i] /= factor[i, i]
        weights[:i] -= weights[i] * factor[i, :i]
    return weights
