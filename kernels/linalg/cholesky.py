"""A small Cholesky factor and its solves. LAPACK's bits could depend on its threads."""

import numpy as np

from ..runtime.hints import Floats


def cholesky(products: Floats, most_condition: float) -> Floats | None:
    """Return the lower factor, or None if the matrix is badly conditioned."""
    factor = np.zeros_like(products)
    for i in range(len(factor)):
        column = products[i:, i] - np.einsum("ij,j->i", factor[i:, :i], factor[i, :i])
        if not column[0] * most_condition > 1:
            return None
        factor[i:, i] = column / np.sqrt(column[0])
    return factor if np.linalg.cond(factor) ** 2 <= most_condition else None


def solve_upper(matrix: Floats, z: Floats) -> Floats:
    weights = np.array(z)
    for i in reversed(range(len(z))):
        weights[i] /= matrix[i, i]
        weights[:i] -= np.multiply.outer(matrix[:i, i], weights[i])
    return weights
