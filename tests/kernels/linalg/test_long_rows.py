"""The passes over long vectors, against NumPy and exact sums."""

import math

import numpy as np
import pytest

from fastmirror._model.vectors import dot, products
from fastmirror._span.long_vectors import LongVectors, all_rows
from fastmirror.kernels.linalg import matrix
from fastmirror.kernels.linalg.combination import add_rows
from fastmirror.kernels.runtime.hints import as_entries
from fastmirror.kernels.runtime.pool import make_team


@pytest.mark.parametrize(("m", "k", "n"), [(1, 0, 1), (3, 2, 700), (0, 9, 9001), (21, 5, 70_000)])
def test_the_products_against_numpy(m, k, n, rng):
    vectors, points, origin = rng.normal(size=(m, n)), rng.normal(size=(k, n)), rng.normal(size=n)
    whole = np.vstack([points - origin, vectors])
    given = LongVectors([all_rows(points, are_points=True), all_rows(vectors)], origin)
    np.testing.assert_allclose(given.gram(make_team(2)), whole @ whole.T, atol=1e-9)


@pytest.mark.parametrize(("m", "k", "n"), [(0, 2, 9), (1, 1, 1), (6, 0, 9), (7, 3, 9001)])
def test_products_with_a_few_vectors(m, k, n, rng):
    rows, vectors = rng.normal(size=(m, n)), rng.normal(size=(k, n))
    found = np.reshape([products(make_team(2), rows, vector) for vector in vectors], (k, m))
    np.testing.assert_allclose(found, vectors @ rows.T, atol=1e-10)


@pytest.mark.parametrize("which", [[], [3], [0, 1, 2, 3], [8, 0, 2, 3, 5, 6, 7]], ids=str)
@pytest.mark.parametrize(("kind", "take"), [(matrix.LINEAR, np.array), (matrix.ABSOLUTE, abs)])
def test_a_combination_is_added_in_place(which, kind, take, rng):
    rows, weights, out = rng.normal(size=(9, 9001)), rng.normal(size=9), rng.normal(size=9001)
    expected = out + weights[which] @ take(rows[which])
    add_rows(make_team(2), kind, as_entries(rows), np.array(which, np.int64), weights, out)
    np.testing.assert_allclose(out, expected, atol=1e-13)


def test_the_roundings_of_equal_terms_do_not_pile_up():
    x = np.full(2_000_003, 0.1)
    assert dot(x, x) == pytest.approx(math.fsum(x * x), rel=1e-14, abs=0)
    assert dot(x[::2], np.ones(1_000_002, int)) == pytest.approx(100_000.2, rel=1e-14)
