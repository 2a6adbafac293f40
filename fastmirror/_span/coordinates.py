"""A problem in the span of its data, where a step's cost does not depend on n.

On a ball or the whole space, the steps never leave the span of the start, the points and the dense
rows, all measured from the centre. Distances and rows depend only on inner products, so in
orthonormal coordinates of that span the problem is the same one, in as many dimensions as it has
vectors. A step along a sparse row moves only that row's coordinates, so those are kept as they are.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from .._model.distances import OfDistances
from .._model.domains import Ball
from .._model.function import BaseFunction, Sum
from .._model.matrices import stacked
from .._model.problem import Problem
from .._model.rows import MaxLinear, OfRows
from .._model.vectors import ROUNDING, add_combination, combination, dot, join, norm, products
from ..kernels.linalg import matrix
from ..kernels.linalg.cholesky import cholesky, solve_upper
from ..kernels.linalg.gram import gram, magnitudes
from ..kernels.runtime.hints import Floats, Ints, indices, read_only
from ..kernels.runtime.pool import Team

Chosen: TypeAlias = dict[OfRows, Ints]  # of each sparse function, the rows that are kept
Way: TypeAlias = Callable[["Vectors", Ints], "Axes | None"]

LEAST_LENGTH = 8  # n, over the number of vectors and over the coordinates that are kept
_LANES = 16  # the coordinates are padded with zeros to a multiple, which the kernels take fastest
_MOST_CONDITION = 1e4  # of the scaled products, and so of the rounding that they leave
_ORTHOGONAL = 1 / 4  # of its length: if a pass leaves so much of a vector, the rest is orthogonal
_NEGLIGIBLE = 8 * ROUNDING  # of its length: a vector with so little left is in the span


class Stacked(NamedTuple):
    """The `points` less the `origin`, and then the `rows`. The kernels subtract as they read."""

    rows: Floats
    points: Floats
    origin: Floats

    def part(self, columns: Ints) -> Floats:
        points = self.points.take(columns, axis=1) - self.origin[columns]
        return np.vstack([points, self.rows.take(columns, axis=1)])

    def one(self, i: int, without: Ints) -> Floats:
        count = len(self.points)
        vector = self.points[i] - self.origin if i < count else self.rows[i - count].copy()
        vector[without] = 0.0
        return vector

    def combination(self, team: Team, weights: Floats) -> Floats:
        count = len(self.points)
        x = np.zeros(self.origin.size)
        if count:
            matrix.weighted_differences(
                team, self.points, indices(count), -weights, self.origin, 1.0, x
            )
        add_combination(team, self.rows, indices(len(self.rows)), weights[count:], x)
        return x


class Vectors:
    """The start and the points, which count from `origin`, and then the dense rows."""

    def __init__(self, problem: Problem, x0: Floats, team: Team) -> None:
        self.problem = problem
        self.x0 = x0
        self.team = team
        domain = problem.simple_set
        self.origin = domain.center_in(x0.size) if domain.bounded else x0
        self.has_start = bool((x0 != self.origin).any())
        points = [f.points for f in problem.terms() if isinstance(f, OfDistances)]
        rows = [f.A for f in problem.terms() if isinstance(f, OfRows) and not f.sparse]
        points = [x0[None], *points] if self.has_start else points
        self.blocks = [*points, *rows]
        self.point_count = sum(map(len, points))
        if not (rows or self.has_start):  # then the objective's points need no copy
            points, rows = points[:1], [block - self.origin for block in points[1:]]
        none = [np.empty((0, x0.size))]
        self.all = Stacked(stacked(rows or none), stacked(points or none), self.origin)
        self.products = gram(team, *self.all)


class Axes(NamedTuple):
    """The orthonormal vectors factor⁻¹·basis, with the kept coordinates left out."""

    coordinates: Floats  # of each of the problem's vectors
    basis: Stacked | None  # or else the problem's vectors serve
    factor: Floats  # lower triangular


def factorise(vectors: Vectors, kept: Ints, most_condition: float = _MOST_CONDITION) -> Axes | None:
    """Find the axes from the vectors' products, if they are far from dependent."""
    products = vectors.products
    zero = products.diagonal() == 0  # such a vector gets an axis to itself, which is not used
    lengths = np.where(zero, 1.0, np.sqrt(products.diagonal()))
    if kept.size:
        products = products - gram(vectors.team, vectors.all.part(kept))
    factor = cholesky(products / np.outer(lengths, lengths) + np.diag(zero), most_condition)
    if factor is None:
        return None
    factor *= lengths[:, None]
    return Axes(np.where(zero[:, None], 0.0, factor), None, factor)


def orthogonalise(vectors: Vectors, kept: Ints) -> Axes | None:
    """Find them by Gram and Schmidt's method, which loses nothing to dependence."""
    count = len(vectors.products)
    n = vectors.x0.size
    team = vectors.team
    basis = np.empty((count, n))
    coordinates = np.zeros((count, count))
    size = 0
    for i in range(count):
        rest = vectors.all.one(i, kept)
        whole = length = norm(rest)
        before = np.inf if size else 0.0
        while _NEGLIGIBLE * whole < length <= _ORTHOGONAL * before:
            parts = products(team, basis[:size], rest)
            rest = rest - combination(team, basis, indices(size), parts)
            coordinates[i, :size] += parts
            before = length
            length = norm(rest)
        if length > _NEGLIGIBLE * whole:
            basis[size] = rest / length
            coordinates[i, size] = length
            size = size + 1
            continue
        # Equal vectors must stay equal: ties are broken, and distances vanish, as they did.
        misses = np.abs(coordinates[:i] - coordinates[i]).max(axis=1, initial=0.0)
        for twin in np.flatnonzero(misses <= count * _NEGLIGIBLE * whole).tolist():
            if np.array_equal(vectors.all.one(twin, kept), vectors.all.one(i, kept)):
                coordinates[i] = coordinates[twin]
    orthonormal = Stacked(basis[:size], basis[:0], vectors.origin)
    return Axes(coordinates[:, :size], orthonormal, np.eye(size)) if size + kept.size else None


class Span:
    """`problem` and `x0` are those in z: the coordinates along the axes, and then the `kept` ones.

    Raises ValueError if the coordinates exceed the sizes that a problem allows.
    """

    def __init__(self, vectors: Vectors, chosen: Chosen, kept: Ints, axes: Axes) -> None:
        self.vectors = vectors
        self.chosen = chosen
        self.kept = kept
        self._factor = axes.factor
        self._basis = axes.basis or vectors.all
        self._size = len(axes.factor)
        self._padded = self._size + -self._size % _LANES
        along_axes = np.pad(axes.coordinates, [(0, 0), (0, self._padded - self._size)])
        coordinates = np.c_[along_axes, np.vstack([block[:, kept] for block in vectors.blocks])]
        points, rows = map(iter, np.split(coordinates, [vectors.point_count]))
        center = join([np.zeros(self._padded), vectors.origin[kept]])
        self.x0: Floats = read_only(next(points) if vectors.has_start else center)
        functions = vectors.problem.functions.values()
        radius = vectors.problem.simple_set.radius
        f, *constraints = (self._restated(f, points, rows) for f in functions)
        self.problem = Problem(f, constraints, Ball(radius, center) if radius < math.inf else None)

    def _restated(self, f: BaseFunction, points: Iterator[Floats], rows: Iterator[Floats]) -> Any:
        if isinstance(f, Sum):
            return Sum([(w, self._restated(g, points, rows)) for w, g in f.terms()]) - f.shift
        if isinstance(f, OfRows) and f.sparse:
            A = f.A[self.chosen[f]]
            parts = A.data, self._padded + np.searchsorted(self.kept, A.indices), A.indptr
            A = scipy.sparse.csr_array(parts, (A.shape[0], self.x0.size))
            return type(f)(A, f.b[self.chosen[f]]) - f.shift
        data, *others = f.arguments()
        if isinstance(f, MaxLinear):
            origin = self.vectors.origin.copy()
            origin[self.kept] = 0.0  # their part of the rows' values is still in z
            b = f.b - products(self.vectors.team, data, origin) if origin.any() else f.b
            return MaxLinear([next(rows) for _ in data], b) - f.shift
        return type(f)([next(points) for _ in data], *others) - f.shift  # type: ignore[call-arg]

    def expand(self, dz: Floats) -> Floats:
        """Return the vector in full whose coordinates are `dz`."""
        along = solve_upper(self._factor.T, dz[: self._size])
        dx = self._basis.combination(self.vectors.team, along)
        dx[self.kept] = dz[self._padded :]
        return dx

    def contract(self, dx: Floats) -> Floats:
        """Return the coordinates of a vector that lies in the span."""
        dots = np.array([dot(self._basis.one(i, self.kept), dx) for i in range(self._size)])
        along = solve_upper(self._factor[::-1, ::-1], dots[::-1])[::-1]
        return join([along, np.zeros(self._padded - self._size), dx[self.kept]])

    def _unprojected(self, z: Floats) -> Floats:
        x = self.vectors.origin + self.expand(z)
        x[self.kept] = z[self._padded :]
        return x

    def point(self, z: Floats) -> Floats:
        return self.vectors.problem.simple_set.nearest(self._unprojected(z))

    def coordinates(self, x: Floats) -> Floats:
        z = self.contract(x - self.vectors.origin)
        z[self._padded :] = x[self.kept]
        return z

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the sides of a box that holds every x whose z lies between these."""
        middle = self._unprojected((low + high) / 2)
        halves = (high - low) / 2
        weights = solve_upper(self._factor.T, np.diag(halves[: self._size])).T
        widths = magnitudes(self.vectors.team, weights, *self._basis)
        widths[self.kept] = halves[self._padded :]
        return middle - widths, middle + widths


def make_span(vectors: Vectors, chosen: Chosen, *ways: Way) -> Span | None:
    """Return the span by the first of the ways that finds axes, unless it would be too large."""
    columns = (f.A[rows].indices for f, rows in chosen.items())
    kept = np.unique(np.concatenate([indices(0), *columns]))
    for way in ways if kept.size <= vectors.x0.size / LEAST_LENGTH else []:
        with contextlib.suppress(ValueError):
            if axes := way(vectors, kept):
                return Span(vectors, chosen, kept, axes)
    return None
