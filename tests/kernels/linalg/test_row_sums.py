"""The pass that sums along rows takes them four at a time, and must miss none."""

import numpy as np
import pytest

import fastmirror as fm


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("count", [*range(1, 14), 1001, 1002, 1003, 1004])
def test_every_point_is_measured(count, dtype):
    rng = np.random.default_rng(count)
    points = rng.normal(size=(count, 200)).astype(dtype)
    x = rng.normal(size=200)
    distances = np.linalg.norm(x - points, axis=1)
    assert fm.FermatTorricelli(points)(x) == pytest.approx(distances.mean(), rel=1e-13)
    assert fm.CoveringBall(points)(x) == pytest.approx(distances.max(), rel=1e-13)
