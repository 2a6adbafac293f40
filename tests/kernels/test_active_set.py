"""The small quadratic programs of `polish`."""

import numpy as np
import pytest
from scipy.optimize import nnls

from fastmirror._polish.projection.newton import Hessian
from fastmirror.kernels.polish import active_set


@pytest.mark.parametrize("m", [1, 7, 60, 700])
def test_the_active_set_kernel_against_nnls(m, rng):
    J, room = (
        rng.normal(size=(m, m + 3 if m <= 60 else 2 * m)),
        rng.random(m) * (rng.random(m) < 0.5),
    )
    H, slope, d = J @ J.T, 5 * rng.normal(size=m), np.zeros(m)
    L = np.linalg.cholesky(H)
    expected, _ = nnls(L.T, L.T @ room + np.linalg.solve(L, slope))
    work, free = np.empty((m + 5, m)), np.empty(m, np.int64)
    now, outcomes = active_set.Pivoting.zeros(), []
    while not outcomes or outcomes[-1] == active_set.PAUSED:
        outcomes.append(active_set.maximise(H, 1e-14, room, slope, d, work, free, now))
    assert (outcomes[-1], len(outcomes) > 1) == (active_set.SOLVED, m > 60)
    np.testing.assert_allclose(room + d, expected, atol=1e-9)


def test_a_newton_step_where_rounding_outweighs_the_least_damping(rng):
    """Long parallel rows: their products' rounding leaves H with negative eigenvalues."""
    for _ in range(20):
        J = rng.uniform(1, 2, (5, 1)) * np.full(20_000, 0.1)
        model = Hessian(J, 1.0, np.zeros(5), np.linalg.norm(J, axis=1))
        d = model.step(np.ones(5), J @ np.ones(20_000))
        np.testing.assert_allclose(d @ J, 1, rtol=1e-9)
