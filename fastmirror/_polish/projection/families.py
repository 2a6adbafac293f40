"""Families of convex functions that get one multiplier each: a matrix's rows, spheres or cuts."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from ..._model.matrices import Matrix, submatrix
from ..._model.rows import OfRows
from ..._model.vectors import add_combination, distances, products
from ...kernels.linalg import csr, matrix
from ...kernels.polish import separable
from ...kernels.runtime.hints import Floats, Ints, indices
from ...kernels.runtime.pool import Team
from ..proof.tangents import slack


class Family(ABC):
    """Member i is some function of x, minus levels[i]. Its slopes have a norm of about norms[i]."""

    levels: Floats
    norms: Floats

    @abstractmethod
    def values(self, x: Floats) -> Floats: ...

    @abstractmethod
    def add(self, y: Floats, which: Ints, linear: Floats, threshold: Floats) -> float:
        """Add Σ y_i·(member i) over `which` to a separable function, and return its curvature."""

    @abstractmethod
    def gradients(self, which: Ints, x: Floats, columns: Ints) -> Matrix:
        """Return some columns of some members' gradients at `x`, as a dense or sparse matrix."""


class Spheres(Family):
    """½‖x − a_k‖² − ½·radii[k]² + tilt·radii[k]."""

    def __init__(self, team: Team, centers: Floats, radii: Floats, tilt: float = 0.0) -> None:
        self._team = team
        self._centers = centers
        self.levels = radii**2 / 2 - tilt * radii
        self.norms = radii

    def values(self, x: Floats) -> Floats:
        return distances(self._team, self._centers, x) ** 2 / 2 - self.levels

    def add(self, y: Floats, which: Ints, linear: Floats, threshold: Floats) -> float:
        add_combination(self._team, self._centers, which, y, linear)
        return float(y[which].sum())

    def gradients(self, which: Ints, x: Floats, columns: Ints) -> Matrix:
        block = submatrix(self._centers, which, columns).astype(float, copy=False)
        return np.subtract(x[columns], block, out=block)


class Rows(Family):
    """A constraint's rows that no other dominates, with x measured from the point −kink."""

    def __init__(self, team: Team, function: OfRows, kink: Floats) -> None:
        self._team = team
        self._kink = kink
        self.function = function
        self.kept = indices(function.b.size) if function.sparse else function.dominance(team).kept
        self.levels = (function.b + function.shift)[self.kept]
        self.norms = np.where(function.norms > 0, function.norms, 1.0)[self.kept]
        # With a far origin, most digits of the levels cancel, so they are summed in twice the
        # precision.
        if kink.any():
            self.levels = slack(function, self.kept, np.abs(kink) if function.absolute else -kink)

    def values(self, x: Floats) -> Floats:
        f = self.function
        sums = np.empty(f.b.size)
        if f.absolute:
            magnitudes = np.empty(x.size)
            separable.magnitudes(x, self._kink, magnitudes)
            x = magnitudes
        if f.sparse:
            csr.product(self._team, f.compressed_rows, x, sums)
        else:
            table = matrix.make_matrix(f.A)
            matrix.row_sums(self._team, matrix.LINEAR, table, self.kept, x, 1.0, sums)
        return sums[self.kept] - self.levels

    def raised(self, level: float) -> "Rows":
        """Return the same rows with `level` subtracted from their values."""
        rows = copy.copy(self)
        rows.levels = self.levels + level
        return rows

    def spread(self, y: Floats) -> Floats:
        """Return one number for each of the user's rows: 0 for those that were not kept."""
        out = np.zeros(self.function.b.size)
        out[self.kept] = y
        return out

    def add(self, y: Floats, which: Ints, linear: Floats, threshold: Floats) -> float:
        f = self.function
        rows = self.kept[which]
        weights, out = (self.spread(y), threshold) if f.absolute else (-self.spread(y), linear)
        if f.sparse:
            csr.combine(f.compressed_rows, rows, weights, out)
        else:
            add_combination(self._team, f.A, rows, weights, out)
        return 0.0

    def gradients(self, which: Ints, x: Floats, columns: Ints) -> Matrix:
        f = self.function
        rows = self.kept[which]
        block = submatrix(f.A, rows, columns)
        if not f.absolute:
            return block
        sides = np.empty(x.size)
        separable.sides(x, self._kink, sides)
        return block * sides[columns]


class Planes(Family):
    """slopes[i]·x − levels[i]."""

    def __init__(self, team: Team, slopes: Floats, levels: Floats, norms: Floats) -> None:
        self._team = team
        self._slopes = slopes
        self.levels = levels
        self.norms = norms

    def values(self, x: Floats) -> Floats:
        return products(self._team, self._slopes, x) - self.levels

    def add(self, y: Floats, which: Ints, linear: Floats, threshold: Floats) -> float:
        add_combination(self._team, self._slopes, which, -y, linear)
        return 0.0

    def gradients(self, which: Ints, x: Floats, columns: Ints) -> Matrix:
        return submatrix(self._slopes, which, columns)
