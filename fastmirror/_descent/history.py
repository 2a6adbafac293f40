"""A history of bounded size: when it is full, every other row goes and the stride doubles."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._watch.limits import NEVER
from ..kernels.log import HISTORY_COLUMNS
from ..kernels.runtime.hints import Floats, indices
from ..kernels.tally import Tally

CAPACITY = 2**14


class History(NamedTuple):
    """Row i is step i·stride, and is written once. Counts are Python's, so they never overflow."""

    rows: Floats
    stride: int = 1

    def length(self, nit: int) -> int:
        return -(-nit // self.stride)

    def with_room(self, nit: int) -> "History":
        """Return this history, or a thinned copy, that has room for `nit` steps."""
        if self.length(nit) <= len(self.rows):
            return self
        thinning = 2 ** ((self.length(nit) - 1) // len(self.rows)).bit_length()
        return History(np.resize(self.rows[::thinning], self.rows.shape), thinning * self.stride)

    def arm(self, tally: Tally, nit: int) -> int:
        """Tell the loop which steps to record, and return for how many more there is room."""
        tally.history.row = self.length(nit)
        tally.history.stride = min(self.stride, NEVER)
        tally.history.step = tally.steps + min(-nit % self.stride, NEVER)
        return len(self.rows) * self.stride - nit

    def fill(
        self, nit: int, steps: int, values: Callable[[int, int, int], Floats], best: float
    ) -> None:
        """Record a leap of `steps` from step `nit`, given g by `values(first, stride, count)`."""
        rows = self.rows[self.length(nit) : self.length(nit + steps)]
        if len(rows):
            rows[:] = math.nan, math.nan, False, best
            rows[:, 1] = values(-nit % self.stride, self.stride, len(rows))

    def table(self, nit: int) -> np.recarray[Any, Any]:
        rows = self.rows[: self.length(nit)]
        step = indices(len(rows)) * (self.stride if nit < 2**63 else float(self.stride))
        f, g, productive, best = rows.T
        columns = [step, f, g, productive > 0, best]
        names = ["step", *HISTORY_COLUMNS]
        fields = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
        return np.rec.fromarrays(columns, dtype=fields)
