"""A history of bounded size: when it is full, every other row goes and the stride doubles."""

from typing import Any

import numpy as np

from ..kernels.log import HISTORY_COLUMNS, Log

CAPACITY = 2**14
_FIELDS = [
    (name, {"step": np.int64, "productive": np.bool_}.get(name, np.float64))
    for name in HISTORY_COLUMNS
]


def make_room(log: Log) -> int:
    """Thin a full history, and return the step count up to which it now has room."""
    tally = log.tally
    if tally.steps == CAPACITY * tally.stride:
        log.history[: CAPACITY // 2] = log.history[::2]
        tally.rows, tally.stride = CAPACITY // 2, 2 * tally.stride
    return int(CAPACITY * tally.stride)


def table(log: Log) -> np.recarray[Any, Any]:
    return np.rec.fromarrays(list(log.history[: log.tally.rows].T), dtype=_FIELDS)
