"""Orthonormal axes for the span of some long vectors, which may be dependent or nearly so.

A Cholesky factor of their inner products gives axes for the price of one pass, but only from
vectors that are far from dependent. What is left of the others is formed from the data, where it
keeps its digits. A residual that is not negligible takes its vector's place in another round.
"""

from typing import NamedTuple

import numpy as np

from .._watch.deadline import check_time
from ..kernels.linalg.cholesky import partial_cholesky, times
from ..kernels.linalg.gram import MOST_BLOCKS, SQUARE, STORE
from ..kernels.runtime.hints import Floats, Ints, indices
from ..kernels.runtime.pool import Team
from .long_vectors import LongVectors, all_rows, gram

# The inner products that give the axes may have this condition number, which bounds their rounding.
MOST_CONDITION = 1e4
# A vector is in the span if less than this share of its length is left outside it.
_NEGLIGIBLE = 1e-12
_DOUBTFUL = 1e-9  # Inner products cannot tell less than this share of a squared length from 0.
_SAMPLED = 64  # Two vectors are compared whole only if they agree in this many sampled columns.


class Axes(NamedTuple):
    """The axes are weights @ basis."""

    coordinates: Floats  # One row of coordinates for each vector.
    basis: LongVectors
    weights: Floats


def copies(vectors: LongVectors, products: Floats) -> Floats:
    """Return a matrix that maps each vector to its first duplicate, with a sign.

    Duplicates must get equal coordinates, so that ties and zero distances stay exact.
    """
    squares = products.diagonal()
    sample = vectors.columns(indices(_SAMPLED) * vectors.origin.size // _SAMPLED)
    making = np.diag(np.sign(squares))
    is_alike = np.abs(np.abs(products) - squares) < _DOUBTFUL * squares
    for i, first in zip(*np.nonzero(np.tril(is_alike, -1)), strict=True):
        sign = np.sign(products[i, first])
        may_be = making[i, i] and np.array_equal(sample[i], sign * sample[first])
        if may_be and np.array_equal(vectors.vector(i), sign * vectors.vector(first)):
            making[i] = sign * making[first]
    return making


def find_axes(
    team: Team,
    vectors: LongVectors,
    products: Floats,
    making: Floats,
    kept: Ints,
    most_condition: float,
) -> Axes:
    """Return the axes with the `kept` columns left out, given the `products` and the `copies`."""
    is_first = making.diagonal() > 0
    lengths = np.sqrt(products.diagonal()[is_first])
    negligible = _NEGLIGIBLE * lengths
    basis = vectors.only(is_first)
    if kept.size:
        products = products - gram(team, vectors.columns(kept))
        basis = basis._replace(skipped=np.bincount(kept, minlength=vectors.origin.size) > 0)
    products = products[np.ix_(is_first, is_first)]
    making = making[:, is_first]  # From here on, the vectors are making @ basis.
    while True:
        cosines = products / np.outer(lengths, lengths)
        chosen, factor, inverse = partial_cholesky(cosines, most_condition)
        left = cosines.diagonal() - (factor * factor).sum(axis=1)
        factor *= lengths[:, None]
        inverse /= lengths
        parts = times(factor, inverse)  # This is the part of each vector that lies along the axes.
        residuals = np.eye(chosen.size) - parts
        is_needed = ~chosen
        if (doubtful := is_needed & (left < _DOUBTFUL)).any():
            squares = np.zeros((MOST_BLOCKS, np.count_nonzero(doubtful)))
            basis.combine(team, residuals[doubtful], SQUARE, squares)
            is_needed[doubtful] = np.sqrt(squares.sum(axis=0)) > negligible[doubtful]
        if not is_needed.any():
            return Axes(times(making, factor), basis.only(chosen), inverse[:, chosen])

        check_time()
        stored = np.empty((np.count_nonzero(is_needed), basis.origin.size))
        basis.combine(team, residuals[is_needed], STORE, stored)
        basis = basis.only(chosen)
        basis.parts.append(all_rows(stored))
        through_others = times(making[:, ~chosen], parts[~chosen])
        making = np.c_[(making + through_others)[:, chosen], making[:, is_needed]]
        negligible = np.r_[negligible[chosen], negligible[is_needed]]
        products = basis.gram(team)
        lengths = np.sqrt(products.diagonal())
