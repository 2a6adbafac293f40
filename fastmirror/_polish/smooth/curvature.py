"""A limited-memory BFGS model of the Lagrangian's inverse Hessian."""

import numpy as np

from ...kernels.linalg import secants
from ...kernels.runtime.hints import Floats, Mask

_MOST_PAIRS, _FEWEST_PAIRS, _PAIR_ENTRIES = 200, 8, 2**17


class Curvature:
    """It is built on a `diagonal`: a number, unless the pairs show the coordinates to differ."""

    def __init__(self, n: int, scale: float) -> None:
        self._room = min(max(_PAIR_ENTRIES // n, _FEWEST_PAIRS), _MOST_PAIRS, 2 * n + 2)
        self._moves, self._changes = np.empty((0, n)), np.empty((0, n))
        self._work, self._count = np.empty((2, self._room)), 0
        self.diagonal, self._sums, self._advantage = np.full(n, scale), np.zeros((2, n)), 0.0

    def add(self, move: Floats, change: Floats, free: Mask) -> None:
        """Note how the gradient changed over a move, if that shows curvature."""
        pair = move, change, free, self._sums, self._advantage, self.diagonal
        is_curved, self._advantage = secants.fit_diagonal(*pair)
        if is_curved:
            if self._count < self._room:  # the ring grows by need, since many runs soon give up
                self._moves = np.concatenate([self._moves, move[None]])
                self._changes = np.concatenate([self._changes, move[None]])
            place = self._count % self._room
            self._moves[place], self._changes[place] = move, change
            self._count += 1

    def times(self, vectors: Floats, free: Mask) -> Floats:
        """Multiply each row of `vectors`, in place, by the inverse of the Hessian's `free` part."""
        pairs = self._moves, self._changes, self._count
        secants.apply_inverse(*pairs, free.astype(float), self.diagonal, self._work, vectors)
        return vectors
