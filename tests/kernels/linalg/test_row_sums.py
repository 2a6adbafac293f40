"""The pass that sums along rows takes them four at a time, and must miss none."""

import numpy as np
import pytest

import fastmirror as fm
from fastmirror._model.vectors import row_sums
from fastmirror.kernels.linalg import matrix
from fastmirror.kernels.runtime.pool import make_team


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("count", [*range(1, 14), 1001, 1002, 1003, 1004])
def test_every_point_is_measured(count, dtype):
    rng = np.random.default_rng(count)
    points = rng.normal(size=(count, 200)).astype(dtype)
    x = rng.normal(size=200)
    distances = np.linalg.norm(x - points, axis=1)
    assert fm.FermatTorricelli(points)(x) == pytest.approx(distances.mean(), rel=1e-13)
    assert fm.CoveringBall(points)(x) == pytest.approx(distances.max(), rel=1e-13)


@pytest.mark.parametrize("kind", ["LINEAR", "ABSOLUTE", "DISTANCE", "SQUARE", "POSITIVE_SQUARE"])
@pytest.mark.parametrize("shape", [(1, 3), (1, 300), (4, 3), (8, 300), (13, 5000)], ids=str)
def test_each_kind_of_sum_is_the_same_for_float32_and_its_widened_copy(kind, shape, rng):
    single = rng.random(shape, np.float32)
    double = single.astype(float)
    x = rng.normal(size=shape[1])
    terms = {"LINEAR": double * x, "ABSOLUTE": double * abs(x), "DISTANCE": (x - double) ** 2}
    expected = terms.get(kind, double**2).sum(axis=1)

    def sums(rows):
        return row_sums(make_team(1), getattr(matrix, kind), rows, x)

    assert sums(double) == pytest.approx(expected, rel=1e-13, abs=1e-12)
    assert sums(single).tolist() == sums(double).tolist()
