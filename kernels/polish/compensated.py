"""b − A·x as if in twice the precision, for where most digits cancel.

The errors of each product and sum are found exactly and added apart (Ogita, Rump and Oishi,
"Accurate sum and dot product", 2005). Beyond the result's own rounding, that leaves at most
(n·2⁻⁵³)²·Σ|terms|.
"""

import math

import numpy as np

from ..linalg.csr import Compressed, line
from ..linalg.fused import fma
from ..runtime.hints import Buffer, Indices, Scratch, Table, Vector
from ..runtime.jit import njit

_MOST_LANES = 256  # A dense row is added up in at most this many separate sums.


@njit
def _subtract_product(total: float, lost: float, a: float, x: float) -> tuple[float, float]:
    product = -a * x
    new = total + product
    part = new - total
    return new, lost + ((total - (new - part)) + (product - part) + fma(-a, x, -product))


@njit(entry=True)
def _dense_slack(
    A: Table, rows: Indices, x: Vector, b: Vector, shift: float, lanes: Scratch, out: Buffer
) -> None:
    """Add each row up in many separate sums, which vectorise. `lanes` has room for them."""
    totals = lanes[0]
    errors = lanes[1]
    for k in range(rows.size):
        for j in range(totals.size):
            totals[j] = errors[j] = 0.0
        for first in range(0, x.size, totals.size):
            a = A[rows[k], first : first + totals.size]
            part = x[first : first + totals.size]
            for j in range(a.size):
                totals[j], errors[j] = _subtract_product(totals[j], errors[j], a[j], part[j])
        total, lost = _subtract_product(b[rows[k]], 0.0, -1.0, shift)
        for j in range(totals.size):
            total, lost = _subtract_product(total, lost + errors[j], -1.0, totals[j])
        out[k] = total + lost


def dense_slack(A: Table, rows: Indices, x: Vector, b: Vector, shift: float, out: Buffer) -> None:
    """Set out[k] to b + shift − A·x in row rows[k]."""
    lanes = np.empty((2, min(math.isqrt(x.size), _MOST_LANES)))
    _dense_slack(A, rows, x, b, shift, lanes, out)


@njit(entry=True)
def sparse_slack(A: Compressed, x: Vector, b: Vector, shift: float, out: Buffer) -> None:
    for i in range(out.size):
        index, data = line(A, i)
        total, lost = _subtract_product(b[i], 0.0, -1.0, shift)
        for p in range(index.size):
            total, lost = _subtract_product(total, lost, data[p], x[index[p]])
        out[i] = total + lost
