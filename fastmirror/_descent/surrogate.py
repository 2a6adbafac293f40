"""The choice of a run's surrogate constraint. It depends on the rows, and not on their storage."""

import math
from typing import NamedTuple

import numpy as np

from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.zero import Zero
from ..kernels.steps.surrogate_schedule import HALF_SPACE, NO_SURROGATE, ON_MAGNITUDES

# A step along a row with at least this share of non-zero entries costs about a pass over x.
_FULL_ENOUGH = 1 / 8
# The share is estimated from at least this many rows, and from more if they are short.
_FEWEST_SAMPLED = 8
_SAMPLED_ENTRIES = 2**14
# A row on |x| serves only the later rounds. In fewer than this many it gains little for its memory.
_FEWEST_ROUNDS = 32


class Surrogate(NamedTuple):
    """The kind of the surrogate, and the settings that `SurrogateState` explains."""

    kind: int = NO_SURROGATE
    wait: int = 0
    period: int = 0
    is_chained: bool = False


def choose_surrogate(problem: Problem, n: int, rounds: float, is_swept: bool) -> Surrogate:
    """A surrogate costs a few passes over x, so it waits for steps that have read as much.

    `rounds` is the number of productive steps that the run is expected to take.
    """
    fullness = 1.0 if problem.not_rows else _fullness(problem.rows, n)
    takes_soft_thresholds = problem.simple_set.supports_row_projections and not problem.not_rows
    if takes_soft_thresholds and all(g.absolute for g in problem.rows):
        # A half-space would leave small numbers where the optimum has zeros.
        is_cheap = fullness >= _FULL_ENOUGH and not is_swept
        repays = is_cheap and rounds >= _FEWEST_ROUNDS
        return Surrogate(ON_MAGNITUDES, wait=1) if repays else Surrogate()
    period = math.ceil(1 / fullness)
    f = problem.objective
    if isinstance(f, Zero):
        # No productive step will need the sum of a whole round.
        return Surrogate(HALF_SPACE, wait=period, period=period, is_chained=True)
    if isinstance(f, OfRows) and _fullness([f], n) < _FULL_ENOUGH:
        return Surrogate(HALF_SPACE, wait=period, period=period)
    return Surrogate(HALF_SPACE, wait=1, period=period)


def _fullness(functions: list[OfRows], n: int) -> float:
    """Return the share of non-zero entries in rows that are spread evenly over the functions."""
    ends = np.cumsum([g.b.size for g in functions])
    m = int(ends[-1])
    count = min(max(_SAMPLED_ENTRIES // n, _FEWEST_SAMPLED), m)
    sample = (2 * np.arange(count) + 1) * m // (2 * count)
    parts = np.split(sample, np.searchsorted(sample, ends[:-1]))
    entries = 0
    for g, rows, end in zip(functions, parts, ends, strict=True):
        entries += g.entry_count(rows - (end - g.b.size))
    return max(entries / count, 1.0) / n
