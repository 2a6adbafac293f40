"""Anderson's acceleration of an iteration s ↦ G(s) on non-negative vectors."""

import numpy as np

from ..._model.vectors import combination, products
from ...kernels.runtime.hints import Floats, indices
from ...kernels.runtime.pool import Team

_MEMORY = 6  # This many of the latest steps are combined.
_DAMPING = 1e-10  # Each squared residual is raised by this share, since they may be dependent.
# The earlier steps are forgotten if a residual is this many times as long as the one before.
_SETBACK = 2.0


class Anderson:
    """It returns the mean of the latest G(s) whose mean residual G(s) − s is shortest.

    The weights sum to 1, and may be negative. `scales` make the entries comparable.
    """

    def __init__(self, scales: Floats, team: Team) -> None:
        self._scales = scales
        self._team = team
        self._images = np.empty((_MEMORY, scales.size))
        self._residuals = np.empty((_MEMORY, scales.size))
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self._count = 0
        self._last_square = np.inf

    def __call__(self, state: Floats, image: Floats) -> Floats:
        slot = self._count % _MEMORY
        self._count += 1
        size = min(self._count, _MEMORY)
        self._images[slot] = image
        self._residuals[slot] = (image - state) * self._scales
        row = products(self._team, self._residuals[:size], self._residuals[slot])
        self._gram[slot, :size] = self._gram[:size, slot] = row
        is_setback = row[slot] > _SETBACK**2 * self._last_square
        self._last_square = row[slot]
        if is_setback or not row[slot] > 0:
            self._count = 0
            return image
        gram = self._gram[:size, :size]
        weights = np.linalg.solve(gram + _DAMPING * np.diag(gram.diagonal()), np.ones(size))
        mean = combination(self._team, self._images, indices(size), weights / weights.sum())
        return np.maximum(mean, 0.0)
