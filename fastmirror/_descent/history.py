"""A history of bounded size. When it is full, half of its rows go and the stride doubles.

Row i records one step of the i-th window of `stride` steps. If that were always the window's first
step, a run whose kinds of step alternate would show only one kind. So the step's offset in its
window is scrambled, in such a way that the rows of a thinned history are among those of the whole.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._watch.limits import NEVER
from ..kernels.log import HISTORY_COLUMNS, OFFSET
from ..kernels.runtime.hints import Floats, Ints, indices
from ..kernels.tally import Tally

CAPACITY = 2**14

# Offsets stay under 2 to this power. That suffices to miss the period of any pattern of steps.
_OFFSET_BITS = 16
# The multiples of 2³² over the golden ratio fall evenly on the 32-bit integers, with no period.
_SCRAMBLE = 2_654_435_769


class History(NamedTuple):
    """Each row is written once. Counts are Python's integers, so they never overflow.

    The table has a column for the offsets, and a spare row for the offset after the last.
    """

    rows: Floats
    stride: int = 1

    def length(self, nit: int) -> int:
        """Return how many of the first `nit` steps have a row."""
        whole_windows, rest = divmod(nit, self.stride)
        return whole_windows + (int(self.rows[whole_windows, OFFSET]) < rest)

    def step_of(self, row: int) -> int:
        return row * self.stride + int(self.rows[row, OFFSET])

    def with_room(self, nit: int) -> "History":
        """Return this history, or a thinned copy, that has room for `nit` steps."""
        if nit <= CAPACITY * self.stride:
            return self
        factor = 2 ** ((nit - 1) // (CAPACITY * self.stride)).bit_length()
        offsets = _offsets(factor * self.stride)
        # Each new window spans `factor` old ones, and its offset says which of their rows it keeps.
        within = offsets // min(self.stride, 2**_OFFSET_BITS)
        sources = indices(offsets.size) * min(factor, CAPACITY) + within
        rows = self.rows[sources.clip(max=CAPACITY)]
        rows[:, OFFSET] = offsets
        return History(rows, factor * self.stride)

    def arm(self, tally: Tally, nit: int) -> int:
        """Tell the loop which step to record next, and return for how many steps there is room."""
        row = self.length(nit)
        tally.history.row = row
        tally.history.stride = min(self.stride, NEVER)
        tally.history.step = tally.steps + min(self.step_of(row) - nit, NEVER)
        return CAPACITY * self.stride - nit

    def fill(self, nit: int, steps: int, values: Callable[[Floats], Floats], best: float) -> None:
        """Record a leap of `steps` from step `nit`. `values` gives g after counts of its steps."""
        first = self.length(nit)
        rows = self.rows[first : self.length(nit + steps)]
        if len(rows):
            windows = float(first * self.stride - nit) + float(self.stride) * np.arange(len(rows))
            rows[:, :OFFSET] = math.nan, math.nan, False, best
            rows[:, HISTORY_COLUMNS.index("g")] = values(windows + rows[:, OFFSET])

    def table(self, nit: int) -> np.recarray[Any, Any]:
        rows = self.rows[: self.length(nit)]
        f, g, productive, best, offsets = rows.T
        stride = self.stride if nit < 2**63 else float(self.stride)
        step = indices(len(rows)) * stride + offsets.astype(np.int64)
        columns = [step, f, g, productive > 0, best]
        names = ["step", *HISTORY_COLUMNS]
        fields = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
        return np.rec.fromarrays(columns, dtype=fields)


def empty_history() -> History:
    return History(np.zeros((CAPACITY + 1, OFFSET + 1)))


def _offsets(stride: int) -> Ints:
    """Return the offset of each row's step, for a stride that is a power of two.

    A window keeps the row of one of its two halves, so the offset is found by halving repeatedly.
    """
    levels = stride.bit_length() - 1
    scrambled = min(levels, _OFFSET_BITS)
    # A window longer than 2**_OFFSET_BITS always keeps its first half. Only 32 bits matter.
    spacing = np.uint32(2 ** (levels - scrambled) % 2**32)
    windows = np.arange(CAPACITY + 1, dtype=np.uint32) * spacing
    for _ in range(scrambled):
        half = (windows * np.uint32(_SCRAMBLE)) >> np.uint32(31)
        windows = windows + windows + half
    return windows.astype(np.int64) % 2**scrambled
