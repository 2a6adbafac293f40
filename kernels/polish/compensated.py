"""b − A·x as if in twice the precision, for where most digits cancel.

The errors of each product and sum are found exactly and added apart (Ogita, Rump and Oishi,
"Accurate sum and dot product", 2005). Beyond the result's own rounding, that leaves at most
(n·2⁻⁵³)²·Σ|terms|.
"""

from ..linalg.csr import Compressed, line
from ..linalg.fused import fma
from ..runtime.hints import Buffer, Indices, Table, Vector
from ..runtime.jit import njit


@njit
def _subtract_product(total: float, lost: float, a: float, x: float) -> tuple[float, float]:
    product = -a * x
    new = total + product
    part = new - total
    return new, lost + ((total - (new - part)) + (product - part) + fma(-a, x, -product))


@njit(entry=True)
def dense_slack(A: Table, rows: Indices, x: Vector, b: Vector, shift: float, out: Buffer) -> None:
    """Set out[k] to b + shift − A·x in row rows[k]."""
    for k in range(rows.size):
        total, lost = _subtract_product(b[rows[k]], 0.0, -1.0, shift)
        for j in range(x.size):
            total, lost = _subtract_product(total, lost, A[rows[k], j], x[j])
        out[k] = total + lost


@njit(entry=True)
def sparse_slack(A: Compressed, x: Vector, b: Vector, shift: float, out: Buffer) -> None:
    for i in range(out.size):
        index, data = line(A, i)
        total, lost = _subtract_product(b[i], 0.0, -1.0, shift)
        for p in range(index.size):
            total, lost = _subtract_product(total, lost, data[p], x[index[p]])
        out[i] = total + lost
