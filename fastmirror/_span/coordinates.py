"""A problem in the span of its data, where a step's cost does not depend on n.

On a ball or the whole space, the steps never leave the span of the start, the points and the dense
rows, all measured from the centre. Distances and rows depend only on inner products, so in
orthonormal coordinates of that span the problem is the same one, in as many dimensions as it has
vectors. A step along a sparse row moves only that row's coordinates, and so does a side of a box.
Those coordinates are kept as they are.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy

from .._model.distances import OfDistances
from .._model.domains import Ball, Box, Domain
from .._model.function import BaseFunction, Sum
from .._model.problem import Problem
from .._model.rows import MaxLinear, OfRows
from .._model.vectors import dot, join, products, union
from ..kernels.linalg.cholesky import times
from ..kernels.linalg.gram import MAGNITUDE
from ..kernels.runtime.hints import Floats, Ints, read_only
from ..kernels.runtime.pool import Team
from .axes import MOST_CONDITION, Axes, copies, find_axes
from .long_vectors import LongVectors, all_rows

Chosen: TypeAlias = dict[OfRows, Ints]  # The rows that are kept, for each sparse function.

# n must be at least this many times the number of vectors, and of kept coordinates.
LEAST_LENGTH = 8
# The coordinates are padded with zeros to a multiple of this, which the kernels take fastest.
_LANES = 16


class Vectors:
    """The start and the points, which count from `origin`, and then the dense rows."""

    def __init__(self, problem: Problem, x0: Floats, team: Team) -> None:
        self.problem = problem
        self.team = team
        domain = problem.simple_set
        self.origin = domain.center_in(x0.size) if domain.radius < math.inf else x0
        self.has_start = (x0 != self.origin).any()
        points = [f.entries for f in problem.terms() if isinstance(f, OfDistances)]
        rows = [f.A for f in problem.terms() if isinstance(f, OfRows) and not f.sparse]
        points = [x0[None], *points] if self.has_start else points
        self.point_count = sum(map(len, points))
        parts = [*(all_rows(block, are_points=True) for block in points), *map(all_rows, rows)]
        self.all = LongVectors(parts, self.origin)
        self.products = self.all.gram(team)
        self.copies = copies(self.all, self.products)


class Span:
    """`problem` and `x0` are those in z: the coordinates along the axes, and then the `kept` ones.

    Raises ValueError if the coordinates exceed the sizes that a problem allows.
    """

    def __init__(self, vectors: Vectors, chosen: Chosen, kept: Ints, axes: Axes) -> None:
        self.vectors = vectors
        self.chosen = chosen
        self.kept = kept
        self._basis = axes.basis
        self._weights = axes.weights
        self.size = len(axes.weights)  # The number of axes.
        self._padded = self.size + -self.size % _LANES
        along_axes = np.pad(axes.coordinates, [(0, 0), (0, self._padded - self.size)])
        kept_columns = vectors.all.columns(kept, from_origin=False)
        # The kernels need contiguous rows, and joining arrays may give Fortran order.
        coordinates = np.ascontiguousarray(np.hstack([along_axes, kept_columns]))
        points, rows = map(iter, np.split(coordinates, [vectors.point_count]))
        center = self._joined(0.0, vectors.origin)
        self.x0: Floats = read_only(next(points) if vectors.has_start else center)
        functions = vectors.problem.functions.values()
        f, *constraints = (self._restated(f, points, rows) for f in functions)
        self.problem = Problem(f, constraints, self._domain(center))

    def _joined(self, along_axes: float, x: Floats) -> Floats:
        return join([np.full(self._padded, along_axes), x[self.kept]])

    def _domain(self, center: Floats) -> Domain | None:
        domain = self.vectors.problem.simple_set
        if domain.has_bounds:
            lower, upper = domain.sides(self.vectors.origin.size)
            return Box(self._joined(-math.inf, lower), self._joined(math.inf, upper))
        return Ball(domain.radius, center) if domain.radius < math.inf else None

    def _restated(self, f: BaseFunction, points: Iterator[Floats], rows: Iterator[Floats]) -> Any:
        if isinstance(f, Sum):
            return Sum([(w, self._restated(g, points, rows)) for w, g in f.terms()]) - f.shift
        if isinstance(f, OfDistances):
            return f.with_entries([next(points) for _ in f.entries])
        assert isinstance(f, OfRows)
        if f.sparse:
            A = f.A[self.chosen[f]]
            parts = A.data, self._padded + np.searchsorted(self.kept, A.indices), A.indptr
            A = scipy.sparse.csr_array(parts, (A.shape[0], self.x0.size))
            return type(f)(A, f.b[self.chosen[f]]) - f.shift
        origin = self.vectors.origin.copy()
        origin[self.kept] = 0.0  # The kept coordinates' part of the rows' values is still in z.
        b = f.b - products(self.vectors.team, f.A, origin) if origin.any() else f.b
        return MaxLinear([next(rows) for _ in f.A], b) - f.shift

    def copy_data(self) -> None:
        """Make `unprojected` independent of the caller's arrays."""
        self._basis = self._basis.copied()

    def expand(self, dz: Floats, team: Team) -> Floats:
        """Return the vector in full whose coordinates are `dz`."""
        dx = self._basis.combination(team, times(dz[: self.size], self._weights))
        dx[self.kept] = dz[self._padded :]
        return dx

    def contract(self, dx: Floats) -> Floats:
        """Return the coordinates of a vector that lies in the span."""
        dz = self._joined(0.0, dx)
        along_axes = dx.copy()
        along_axes[self.kept] = 0.0
        dots = np.array([dot(self._basis.vector(i), along_axes) for i in range(self.size)])
        dz[: self.size] = times(dots, self._weights.T)
        return dz

    def unprojected(self, z: Floats, team: Team) -> Floats:
        x = self.expand(z, team)
        x += self._basis.origin
        x[self.kept] = z[self._padded :]
        return x

    def point(self, z: Floats, team: Team) -> Floats:
        return self.vectors.problem.simple_set.nearest(self.unprojected(z, team))

    def coordinates(self, x: Floats) -> Floats:
        z = self.contract(x - self.vectors.origin)
        z[self._padded :] = x[self.kept]
        return z

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the sides of a box that holds every x whose z lies between these."""
        team = self.vectors.team
        middle = self.unprojected((low + high) / 2, team)
        halves = (high - low) / 2
        widths = np.zeros(middle.size)
        weights = halves[: self.size, None] * self._weights
        self._basis.combine(team, weights, MAGNITUDE, widths[None])
        widths[self.kept] = halves[self._padded :]
        return middle - widths, middle + widths


def make_span(
    vectors: Vectors, chosen: Chosen, sides: Ints, most_condition: float = MOST_CONDITION
) -> Span | None:
    """Return the span that keeps the `chosen` rows and the `sides`, unless it is too large."""
    kept = union(sides, *(f.A[rows].indices for f, rows in chosen.items()))
    if kept.size > vectors.origin.size / LEAST_LENGTH:
        return None
    axes = find_axes(
        vectors.team, vectors.all, vectors.products, vectors.copies, kept, most_condition
    )
    with contextlib.suppress(ValueError):
        return Span(vectors, chosen, kept, axes) if axes.weights.size else None
    return None
