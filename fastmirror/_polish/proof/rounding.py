"""The main allowances for rounding. A few more stand in this folder, beside their sums."""

import math

import numpy as np

from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING
from ...kernels.runtime.hints import Floats, Ints
from ...kernels.runtime.pool import Team

SAFELY_WIDER = 1.001  # than a computed enclosure

# Each of these is a share of the terms that went into a number.
ROW_ROUNDING = 64 * ROUNDING  # the most by which a row may be violated
CANCELLED = 4 * ROUNDING  # a change in the data's last digit would make so small a sum 0
CONSTRAINT_ROUNDING = 4 * ROUNDING  # of a constraint's value, or an equality's cuts may contradict
SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)  # of an answer computed in float32

# How far a tangent may lie above a value before the function is called not convex:
OWN_ROUNDING = 1e4 * ROUNDING  # of its terms
SINGLE_ROUNDING = 100 * SINGLE_PRECISION  # the same, if it works in float32
CONVEXITY_SLACK = 1 / 10  # and this share of the gap allowed


def summation_error(count: int) -> float:
    """Return the share of its terms' total size to which a sum of `count` terms is trusted.

    Roundings of either sign add up as a random walk does. The worst case is count·ROUNDING/2.
    """
    return (8 + math.sqrt(count)) * ROUNDING


def allowed_gap(tol: float, fun: float) -> float:
    return tol * max(1.0, abs(fun))


def row_rounding(rows: OfRows, which: Ints, x: Floats, values: Floats) -> Floats:
    """Return the largest violation tolerated in some rows, given all rows' `values` at `x`."""
    levels = rows.b[which] + rows.shift
    if rows.absolute and not rows.signed:
        return ROW_ROUNDING * (values[which] + levels + np.abs(levels))
    block = abs(rows.A[which])
    sums = block @ np.abs(x) if rows.sparse else np.einsum("ij,j->i", block, np.abs(x))
    return ROW_ROUNDING * (sums + np.abs(levels))


def within_rounding(rows: OfRows, x: Floats, values: Floats) -> bool:
    if values.max() <= 0:
        return True
    which = np.flatnonzero(~(values <= 0))
    return bool((values[which] <= row_rounding(rows, which, x, values)).all())


def meets_rows(rows: OfRows, x: Floats, team: Team) -> bool:
    return within_rounding(rows, x, rows.row_values(x, team))
