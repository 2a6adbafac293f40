"""A problem in the span of its data, where a step's cost does not depend on n.

On a ball or the whole space, the steps never leave the span of the start, the points and the dense
rows, all measured from the centre. Distances and rows depend only on inner products, so in
orthonormal coordinates of that span the problem is the same one, in as many dimensions as it has
vectors. A step along a sparse row moves only that row's coordinates, so those are kept as they are.
"""

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy

from .._model.distances import OfDistances
from .._model.domains import Ball
from .._model.function import BaseFunction, Sum
from .._model.matrices import stacked
from .._model.problem import Problem
from .._model.rows import MaxLinear, OfRows
from .._model.vectors import ROUNDING, add_combination, combination, join, norm, products
from ..kernels.linalg import matrix
from ..kernels.linalg.gram import gram
from ..kernels.runtime.hints import Floats, Ints, indices, read_only
from ..kernels.runtime.pool import Team

Chosen: TypeAlias = dict[OfRows, Ints]  # of each sparse function, the rows that are kept

# When the span repays its cost, for k vectors of length n:
_MOST_VECTORS = 512
_LEAST_LENGTH = 8  # n, over k and over the coordinates that are kept
_LEAST_WORK = 10**7  # n times the steps, to outweigh building a second problem
_GRAM_STEPS, _GRAM_PAIRS = 2, 16  # the products cost 2k plain steps, or if that is more, k²/16
_ORTHOGONALISING = 4  # times as much again
_CALLBACK_STEPS = 8  # for the full x that each call of the callback gets

_LANES = 16  # the coordinates are padded with zeros to a multiple, which the kernels take fastest
_MOST_CONDITION = 1e4  # of the scaled products, and so of the rounding that they leave
_ORTHOGONAL = 1 / 4  # of its length: if a pass leaves so much of a vector, the rest is orthogonal
_NEGLIGIBLE = 8 * ROUNDING  # of its length: a vector with so little left is in the span


class Vectors:
    """The start and the points, which count from `origin`, and then the dense rows."""

    def __init__(self, problem: Problem, x0: Floats, team: Team) -> None:
        self.problem, self.x0, self.team, domain = problem, x0, team, problem.simple_set
        self.origin = domain.center_in(x0.size) if domain.bounded else x0
        self.has_start = bool((x0 != self.origin).any())
        points = [f.points for f in all_terms(problem) if isinstance(f, OfDistances)]
        rows = [f.A for f in all_terms(problem) if isinstance(f, OfRows) and not f.sparse]
        points = [x0[None], *points] if self.has_start else points
        self.blocks, self.point_count = [*points, *rows], sum(map(len, points))
        self.count = sum(map(len, self.blocks))
        # The kernels take two matrices, and subtract the origin from the first as they read it.
        if not (rows or self.has_start):  # then the objective's points need no copy
            points, rows = points[:1], [block - self.origin for block in points[1:]]
        none = [np.empty((0, x0.size))]
        self._points, self._rows = stacked(points or none), stacked(rows or none)

    @cached_property
    def products(self) -> Floats:
        return gram(self.team, self._rows, self._points, self.origin)

    def part(self, columns: Ints) -> Floats:
        points = self._points.take(columns, axis=1) - self.origin[columns]
        return np.vstack([points, self._rows.take(columns, axis=1)])

    def one(self, i: int) -> Floats:
        count = len(self._points)
        return self._points[i] - self.origin if i < count else self._rows[i - count].copy()

    def combination(self, weights: Floats) -> Floats:
        count, x = len(self._points), np.zeros(self.x0.size)
        if count:
            matrix.pull(self.team, self._points, indices(count), -weights, self.origin, 1.0, x)
        if len(self._rows):
            add_combination(self.team, self._rows, indices(len(self._rows)), weights[count:], x)
        return x


class Span:
    """`problem` and `x0` are those in z: the span's coordinates, and then the `kept` ones."""

    def __init__(self, vectors: Vectors, chosen: Chosen) -> None:
        self.vectors, self._chosen, self._team = vectors, chosen, vectors.team
        self.kept = columns_of(chosen)
        self._basis: Floats | None = None  # or else the vectors themselves serve, through `_factor`

    def factorise(self, most_condition: float = _MOST_CONDITION) -> bool:
        """Find the coordinates from the vectors' products, if they are far from dependent."""
        products = self.vectors.products
        zero = products.diagonal() == 0  # such a vector gets an axis to itself, which is not used
        lengths = np.where(zero, 1.0, np.sqrt(products.diagonal()))
        if self.kept.size:
            products = products - gram(self._team, self.vectors.part(self.kept))
        factor = _cholesky(products / np.outer(lengths, lengths) + np.diag(zero), most_condition)
        if not factor.size:
            return False
        self._factor = factor * lengths[:, None]
        return self._restate(np.where(zero[:, None], 0.0, self._factor))

    def orthogonalise(self) -> bool:
        """Find them by Gram and Schmidt's method, which loses nothing to dependence."""
        count, n = self.vectors.count, self.vectors.x0.size
        basis, coordinates, size = np.empty((count, n)), np.zeros((count, count)), 0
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
        return size + self.kept.size > 0 and self._restate(coordinates[:, :size])

    def _vector(self, i: int) -> Floats:
        vector = self.vectors.one(i)
        vector[self.kept] = 0.0
        return vector

    def _restate(self, coordinates: Floats) -> bool:
        vectors, kept, self._size = self.vectors, self.kept, coordinates.shape[1]
        self._axes = axes = self._size + -self._size % _LANES
        coordinates = np.pad(coordinates, [(0, 0), (0, axes - self._size)])
        coordinates = np.c_[coordinates, np.vstack([block[:, kept] for block in vectors.blocks])]
        points, rows = np.split(coordinates, [vectors.point_count])
        center = join([np.zeros(axes), vectors.origin[kept]])
        self.x0 = read_only(center)
        if vectors.has_start:
            self.x0, points = read_only(points[0]), points[1:]

        def restated(f: BaseFunction) -> BaseFunction:
            nonlocal points, rows
            if isinstance(f, Sum):
                return Sum([(w, restated(term)) for w, term in f.terms()]) - f.shift
            if isinstance(f, OfRows) and f.sparse:
                A = f.A[self._chosen[f]]
                parts = A.data, axes + np.searchsorted(kept, A.indices), A.indptr
                A = scipy.sparse.csr_array(parts, (A.shape[0], center.size))
                return type(f)(A, f.b[self._chosen[f]]) - f.shift
            data, *others = f.arguments()
            if isinstance(f, MaxLinear):
                own, rows = np.split(rows, [len(data)])
                return MaxLinear(own, f.b - self._at_origin(data)) - f.shift
            own, points = np.split(points, [len(data)])
            return type(f)(own, *others) - f.shift  # type: ignore[call-arg]

        try:
            objective, *constraints = map(restated, vectors.problem.functions.values())
        except ValueError:  # the coordinates may exceed the sizes allowed
            return False
        radius = vectors.problem.simple_set.radius
        domain = Ball(radius, center) if radius < math.inf else None
        self.problem = Problem(objective, constraints, domain)
        return True

    def _at_origin(self, rows: Floats) -> Floats | float:
        """Return the part of the rows' values there that the kept coordinates do not hold."""
        origin = self.vectors.origin.copy()
        origin[self.kept] = 0.0
        return products(self._team, rows, origin) if origin.any() else 0.0

    def _along(self, z: Floats) -> Floats:
        """Return a combination of the axes. Its `kept` coordinates mean nothing."""
        if self._basis is not None:
            return combination(self._team, self._basis, indices(self._size), z[: self._size])
        return self.vectors.combination(_solve_transposed(self._factor, z[: self._size]))

    def _unprojected(self, z: Floats) -> Floats:
        x = self.vectors.origin + self._along(z)
        x[self.kept] = z[self._axes :]
        return x

    def point(self, z: Floats) -> Floats:
        return self.vectors.problem.simple_set.nearest(self._unprojected(z))

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the sides of a box that holds every x whose z lies between these."""
        middle, halves = self._unprojected((low + high) / 2), (high - low) / 2
        widths = np.zeros(middle.size)
        for k in np.flatnonzero(halves[: self._size]).tolist():
            axis = self._along(halves[k] * np.eye(1, self._size, k)[0])
            widths += np.abs(axis, out=axis)
        widths[self.kept] = halves[self._axes :]
        return middle - widths, middle + widths


class Budget:
    """Whether a span repays `steps`, with `calls` of the callback."""

    def __init__(self, problem: Problem, n: int, steps: float, calls: float = 0) -> None:
        functions, domain = all_terms(problem), problem.simple_set
        self.is_met = not domain.has_bounds and all(map(_stays_in_span, functions))
        if self.is_met:
            count = 1 + sum(len(f.arguments()[0]) for f in functions if not f.sparse)
            self._saved = steps - _CALLBACK_STEPS * calls
            self._cost = count * max(_GRAM_STEPS, count / _GRAM_PAIRS)
            self.is_met = 1 < count <= min(_MOST_VECTORS, n / _LEAST_LENGTH)
            self.is_met &= self._saved >= max(self._cost, _LEAST_WORK / n)

    def span(self, vectors: Vectors, chosen: Chosen) -> Span | None:
        span = Span(vectors, chosen)
        if span.kept.size > vectors.x0.size / _LEAST_LENGTH:
            return None
        affords_more = self._saved >= _ORTHOGONALISING * self._cost
        return span if span.factorise() or (affords_more and span.orthogonalise()) else None


def all_terms(problem: Problem) -> list[BaseFunction]:
    return [f for whole in problem.functions.values() for _, f in whole.terms()]


def columns_of(chosen: Chosen) -> Ints:
    each = [f.A[rows].indices for f, rows in chosen.items()]
    return np.unique(np.concatenate([indices(0), *each]))


def _stays_in_span(f: BaseFunction) -> bool:
    ours = type(f).__module__.startswith("fastmirror.")  # a user's subclass may be anything
    return ours and (isinstance(f, OfDistances | MaxLinear) or f.sparse)


# LAPACK would do these two, but with bits that may depend on its threads.


def _cholesky(products: Floats, most_condition: float) -> Floats:
    """Return the lower factor, or an empty array if the matrix is badly conditioned."""
    factor = np.zeros_like(products)
    for i in range(len(factor)):
        column = products[i:, i] - np.einsum("ij,j->i", factor[i:, :i], factor[i, :i])
        if not column[0] * most_condition > 1:
            return np.empty(0)
        factor[i:, i] = column / np.sqrt(column[0])
    return factor if np.linalg.cond(factor) ** 2 <= most_condition else np.empty(0)


def _solve_transposed(factor: Floats, z: Floats) -> Floats:
    weights = np.array(z)
    for i in reversed(range(z.size)):
        weights[i] /= factor[i, i]
        weights[:i] -= weights[i] * factor[i, :i]
    return weights
