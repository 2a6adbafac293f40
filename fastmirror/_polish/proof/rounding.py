"""The main allowances for rounding. A few more stand in this folder, beside their sums."""

import math

import numpy as np

from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING
from ...kernels.runtime.hints import Floats, Ints
from ...kernels.runtime.pool import Team

SAFELY_WIDER = 1.001  # A computed enclosure is widened by this factor, to cover its rounding.

ROW_ROUNDING = 64 * ROUNDING  # A row may be violated by this share of its terms.
# A sum below this share of its terms could be made 0 by a change in the data's last digit.
CANCELLED = 4 * ROUNDING
# A constraint's cuts are lowered by this share of their terms. Otherwise the cuts of an equality
# could contradict each other.
CONSTRAINT_ROUNDING = 4 * ROUNDING
# An answer that is computed in float32 may be off by this share of its terms.
SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)

# A tangent may lie above a value by this share of its terms, in a function that is convex.
OWN_ROUNDING = 1e4 * ROUNDING
# The same share as OWN_ROUNDING, for a function that works in float32.
SINGLE_ROUNDING = 100 * SINGLE_PRECISION
CONVEXITY_SLACK = 1 / 10  # A tangent may also lie above a value by this share of the allowed gap.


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
