"""An orthonormal basis that grows, in which long vectors have few coordinates."""

import numpy as np

from ._vectors import ROUNDING, combination, norm, products
from .kernels.runtime.hints import Floats
from .kernels.runtime.pool import Team

_ORTHOGONAL = 1 / 4  # of its length: if a pass leaves so much of a vector, the rest is orthogonal
_PASSES = 3


class Basis:
    """Coordinates have `room` entries, of which those beyond `size` are 0."""

    def __init__(self, team: Team, n: int, room: int) -> None:
        self._team, self._vectors = team, np.empty((room, n))
        self.room, self.size = room, 0

    def include(self, vector: Floats) -> Floats:
        """Extend the basis to hold `vector`, by Gram and Schmidt's method. Return its coordinates."""
        coordinates, size, rest = np.zeros(self.room), self.size, vector
        whole = length = norm(vector)
        for _ in range(_PASSES if size else 0):
            parts = products(self._team, self._vectors[:size], rest)
            rest = rest - combination(self._team, self._vectors, np.arange(size), parts)
            coordinates[:size] += parts
            before, length = length, norm(rest)
            if length > _ORTHOGONAL * before or length <= ROUNDING * whole:
                break
        if length > 4 * ROUNDING * whole:
            np.divide(rest, length, out=self._vectors[size])
            coordinates[size], self.size = length, size + 1
        return coordinates

    def vector(self, coordinates: Floats) -> Floats:
        return combination(self._team, self._vectors, np.flatnonzero(coordinates), coordinates)
