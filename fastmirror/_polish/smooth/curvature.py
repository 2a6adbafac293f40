"""A limited-memory BFGS model of the Lagrangian's inverse Hessian."""

import numpy as np

from ...kernels.polish import secants
from ...kernels.runtime.hints import Floats, Mask

_MOST_PAIRS = 200
_FEWEST_PAIRS = 8
_PAIR_ENTRIES = 2**17


class Curvature:
    """Pairs of moves and gradient changes, on top of a `diagonal` inverse Hessian.

    The diagonal is uniform unless the pairs show that the coordinates differ.
    """

    def __init__(self, n: int, scale: float) -> None:
        self._room = min(max(_PAIR_ENTRIES // n, _FEWEST_PAIRS), _MOST_PAIRS, 2 * n + 2)
        self._moves = np.empty((0, n))
        self._changes = np.empty((0, n))
        self._work = np.empty((2, self._room))
        self._count = 0
        self.diagonal = np.full(n, scale)
        self._sums = np.zeros((2, n))
        self._advantage = 0.0

    def add(self, move: Floats, change: Floats, free: Mask) -> None:
        """Note how the gradient changed over a move, if that shows curvature."""
        is_curved, self._advantage = secants.fit_diagonal(
            move, change, free, self._sums, self._advantage, self.diagonal
        )
        if is_curved:
            # The buffer grows only as needed, since many runs soon give up these steps.
            if self._count < self._room:
                self._moves = np.concatenate([self._moves, move[None]])
                self._changes = np.concatenate([self._changes, move[None]])
            place = self._count % self._room
            self._moves[place] = move
            self._changes[place] = change
            self._count += 1

    def times(self, vectors: Floats, free: Mask) -> Floats:
        """Multiply each row of `vectors`, in place, by the inverse of the Hessian's `free` part."""
        secants.apply_inverse(
            self._moves,
            self._changes,
            self._count,
            free.astype(float),
            self.diagonal,
            self._work,
            vectors,
        )
        return vectors
