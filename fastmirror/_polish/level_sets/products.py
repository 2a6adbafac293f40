"""The cuts' inner products over the free coordinates, updated and not formed anew."""

import numpy as np

from ..._model.vectors import products
from ..._span.long_vectors import gram
from ...kernels.runtime.hints import Floats, Mask
from ...kernels.runtime.pool import Team

_STALE = 8  # The matrix is formed anew after this many times n columns have become free or fixed.


class Products:
    """The Gram matrix of the first `size` rows of `slopes`. The bundle reports each change."""

    def __init__(self, team: Team, slopes: Floats, size: int) -> None:
        self._team = team
        self._slopes = slopes
        self._size = size
        self._matrix = np.zeros((len(slopes), len(slopes)))
        self._every: Mask = np.ones(slopes.shape[1], bool)
        self._free = self._every
        self._changes = 0
        self._form()

    def _form(self) -> None:
        slopes = self._slopes[: self._size]
        self._changes = 0
        if self._size:
            columns = slopes if self._free is self._every else slopes.compress(self._free, axis=1)
            self._matrix[: self._size, : self._size] = gram(self._team, columns)

    def over(self, free: Mask | None) -> Floats:
        """Return the matrix for the coordinates marked `free`, or for all."""
        free = self._every if free is None or free.all() else free
        matrix = self._matrix[: self._size, : self._size]
        if free is self._free:
            return matrix
        changed = np.flatnonzero(free != self._free)
        self._free = free
        self._changes += changed.size
        if self._changes > _STALE * free.size or changed.size > np.count_nonzero(free):
            self._form()
            return matrix
        for sign, columns in (1, changed[free[changed]]), (-1, changed[~free[changed]]):
            if columns.size:
                matrix += sign * gram(self._team, self._slopes[: self._size].take(columns, axis=1))
        return matrix

    def with_cuts(self, vector: Floats) -> Floats:
        return products(self._team, self._slopes[: self._size], vector)

    def entered(self, i: int) -> None:
        self._size = max(self._size, i + 1)
        slope = self._slopes[i]
        row = self.with_cuts(slope if self._free is self._every else slope * self._free)
        self._matrix[i, : self._size] = self._matrix[: self._size, i] = row

    def merged(self, i: int, j: int, share: float) -> None:
        """Cut i has moved by `share` of the way to cut j."""
        for rows in self._matrix, self._matrix.T:
            rows[i] += share * (rows[j] - rows[i])
