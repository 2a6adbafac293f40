"""A small Cholesky factor that passes over dependent vectors, and does not depend on threads."""

import numpy as np

from ..runtime.hints import Floats, Mask


def times(left: Floats, right: Floats) -> Floats:
    """Return left @ right for a matrix `right`, without BLAS."""
    return np.einsum("...i,ij->...j", left, right)


def partial_cholesky(products: Floats, most_condition: float) -> tuple[Mask, Floats, Floats]:
    """Make orthonormal axes from those unit vectors that keep the factor well conditioned.

    Return which vectors were chosen, every vector's coordinates, and each axis as a combination
    of the vectors. The squared norm of such a combination's weights is under `most_condition`.
    """
    count = len(products)
    chosen = np.zeros(count, bool)
    transposed = np.zeros((count, count))  # This is the transpose of the factor.
    inverse = np.zeros((count, count))
    for i in range(count):
        column = products[i] - times(transposed[:i, i], transposed[:i])
        weights = -times(transposed[:i, i], inverse[:i])
        weights[i] = 1.0
        if column[i] * most_condition > (weights * weights).sum():
            column[chosen] = 0.0
            transposed[i] = column / np.sqrt(column[i])
            inverse[i] = weights / np.sqrt(column[i])
            chosen[i] = True
    return chosen, transposed[chosen].T, inverse[chosen]
