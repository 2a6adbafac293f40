"""A history of bounded size: when it is full, every other row goes and the stride doubles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._watch.limits import NEVER
from ..kernels.log import HISTORY_COLUMNS, Log
from ..kernels.runtime.hints import Floats

CAPACITY = 2**14


class History:
    """Row i of the log's history is step i·stride. Counts are Python's, so never overflow."""

    def __init__(self, log: Log) -> None:
        self._rows, self._tally, self._stride = log.history, log.tally, 1

    def _make_room(self, steps: int) -> None:
        while steps > CAPACITY * self._stride:
            kept = self._rows[: self._tally.rows : 2]
            self._rows[: len(kept)] = kept
            self._tally.rows, self._stride = len(kept), 2 * self._stride

    def arm(self, nit: int) -> int:
        """Tell the loop which steps to record, and return the count up to which there is room."""
        self._make_room(nit + 1)
        tally, stride = self._tally, self._stride
        tally.next_row = tally.steps + min(int(tally.rows) * stride - nit, NEVER)
        tally.stride = min(stride, NEVER)
        return CAPACITY * stride

    def fill(self, nit: int, steps: int, values: Callable[[int, int, int], Floats]) -> None:
        """Record a leap of `steps` from step `nit`, given g by `values(first, stride, count)`."""
        self._make_room(nit + steps)
        begin, end = int(self._tally.rows), self._length(nit + steps)
        if end > begin:
            self._rows[begin:end] = math.nan, math.nan, False, self._tally.f
            self._rows[begin:end, 1] = values(begin * self._stride - nit, self._stride, end - begin)
            self._tally.rows = end

    def _length(self, nit: int) -> int:
        return -(-nit // self._stride)

    def table(self, nit: int) -> np.recarray[Any, Any]:
        rows = self._rows[: min(self._tally.rows, self._length(nit))]
        step = np.arange(len(rows)) * (self._stride if nit < 2**63 else float(self._stride))
        f, g, productive, best = rows.T
        columns, names = [step, f, g, productive > 0, best], ["step", *HISTORY_COLUMNS]
        fields = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
        return np.rec.fromarrays(columns, dtype=fields)
