"""The vectors that the methods that project keep from step to step."""

from typing import NamedTuple

import numpy as np

from .runtime.hints import Buffer

# The places of the surrogate's two numbers in `Memory.row`.
LEVEL = 0
NORM = 1


class Memory(NamedTuple):
    """A vector is empty if the run has no use for it. Points are as `walk.remember` writes them."""

    normal: Buffer  # The surrogate is normal·x ≤ level, or normal·|x| ≤ level.
    row: Buffer  # The level, and the normal's Euclidean norm.
    round_start: Buffer
    stretch_start: Buffer
    window_start: Buffer

    def copied(self) -> "Memory":
        return Memory(*(vector.copy() for vector in self))


def make_memory(
    n: int, has_row: bool, has_rounds: bool, has_window: bool, is_chained: bool
) -> Memory:
    normal = np.zeros(n if has_row else 0)
    # A chained surrogate is used once, between the end of a stretch and the start of the next. So
    # one vector holds both.
    stretch_start = normal if is_chained else np.zeros(n if has_rounds else 0)
    return Memory(
        normal=normal,
        row=np.zeros(2),
        round_start=np.zeros(n if has_rounds else 0),
        stretch_start=stretch_start,
        window_start=np.zeros(n if has_window else 0),
    )
