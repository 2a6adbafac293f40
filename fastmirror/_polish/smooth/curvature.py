"""A limited-memory BFGS model of the Lagrangian's inverse Hessian."""

import math

import numpy as np

from ..._model.vectors import dot
from ...kernels.linalg import secants
from ...kernels.runtime.hints import Floats, Mask

_MOST_PAIRS, _FEWEST_PAIRS, _PAIR_ENTRIES = 200, 8, 2**17
_FADING = 0.9  # of the weight of each older pair, in the diagonal
_WIDEST = 1e6  # ratio of the diagonal to its mean, either way
_BETTER = 0.1  # the mean logarithm by which it must explain new pairs better than a number does


class Curvature:
    """It is built on a diagonal: a number, unless the pairs show the coordinates to differ."""

    def __init__(self, n: int, scale: float) -> None:
        room = min(max(_PAIR_ENTRIES // n, _FEWEST_PAIRS), _MOST_PAIRS, 2 * n + 2)
        self._moves, self._changes = np.empty((2, room, n))
        self._work, self.count = np.empty((2, room)), 0
        self.diagonal = np.full(n, scale)
        self._squares = np.zeros((2, n))  # of the moves and of the changes, each over its curvature
        self._fitted, self._advantage = np.ones(n), 0.0

    def add(self, move: Floats, change: Floats, free: Mask) -> None:
        """Note how the gradient changed over a move, if that shows curvature."""
        s, y = move * free, change * free
        if not (curvature := dot(s, y)) > 0:
            return
        place = self.count % len(self._moves)
        self._moves[place], self._changes[place], self.count = move, change, self.count + 1
        # In a metric that fits, a move and its change are parallel.
        misfit = dot(s, s / self._fitted) * dot(y, y * self._fitted)
        self._advantage += (1 - _FADING) * (
            math.log(dot(s, s) * dot(y, y) / misfit) - self._advantage
        )
        self._fit(s * s / curvature, y * y / curvature)
        shape = self._fitted if self._advantage > _BETTER else np.ones(s.size)
        self.diagonal = shape * (curvature / dot(y, y * shape))

    def _fit(self, moves: Floats, changes: Floats) -> None:
        self._squares *= _FADING
        self._squares += moves, changes
        moves, changes = self._squares
        mean = math.sqrt(moves.sum() / changes.sum())
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.sqrt(moves / changes) / mean
        self._fitted = np.where((moves > 0) & (changes > 0), ratios, 1.0).clip(1 / _WIDEST, _WIDEST)

    def lengthen(self, factor: float) -> None:
        self.diagonal = factor * self.diagonal

    def times(self, vectors: Floats, free: Mask) -> Floats:
        """Return each row of `vectors` times the inverse of the Hessian's `free` part."""
        room, out = len(self._moves), vectors.copy()
        order = np.arange(max(self.count - room, 0), self.count, dtype=np.int64)[::-1] % room
        pairs = self._moves, self._changes, order
        secants.apply_inverse(*pairs, free.astype(float), self.diagonal, self._work, out)
        return out
