"""Units for rows and columns in which a matrix's entries are near 1."""

import numpy as np

from .._model.checks import is_sparse
from .._model.matrices import Matrix
from ..kernels.runtime.hints import Floats

_SWEEPS = 8


def logarithmic_units(M: Matrix, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Return r and c for which log₂|M_ij| ≈ r_i + c_j, over the entries that are not 0.

    This is least squares on the logarithms (Curtis and Reid, "On the automatic scaling of matrices
    for Gaussian elimination", 1972). A row with one entry then says nothing about its column.
    The others are weighted by `weights`.
    """
    if is_sparse(M):
        M = M.tocoo()
        i, j, entries = (part[M.data != 0] for part in (*M.coords, M.data))
    else:
        i, j = np.nonzero(M)
        entries = M[i, j]
    m, n = M.shape
    logs = np.log2(np.abs(entries))
    in_row = np.bincount(i, minlength=m)
    entry_weights = np.where(in_row > 1, weights, 0.0)[i]
    in_column = np.bincount(j, entry_weights, n)
    columns = np.zeros(n)
    in_column = np.where(in_column, in_column, 1)

    def fitted_rows() -> Floats:
        return np.bincount(i, logs - columns[j], m) / np.maximum(in_row, 1)

    for _ in range(_SWEEPS if m > 1 else 1):
        columns = np.bincount(j, entry_weights * (logs - fitted_rows()[i]), n) / in_column
    return fitted_rows(), columns
