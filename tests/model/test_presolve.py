"""Rows that nothing can break, and points of weight 0."""

import numpy as np
import pytest
import scipy.sparse
from support import SOLVERS

import fastmirror as fm

STORAGE = pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
KINDS = pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])


@STORAGE
@KINDS
def test_a_row_that_is_switched_off(kind, store):
    problem = fm.Problem(fm.FermatTorricelli([3, 4, 5]), kind(store(np.eye(3)), [1, np.inf, 2]))
    result = fm.polish(problem)
    assert result.success
    assert result.fun == pytest.approx(13**0.5)
    np.testing.assert_allclose(result.multipliers, np.array([2, 0, 3]) / 13**0.5, atol=1e-6)
    for solve in fm.solve, fm.reference.solve:
        rough = solve(problem, 0.05, "projected", theta2=8, history=True)
        assert rough.success
        assert rough.fun == pytest.approx(13**0.5, abs=0.08)


@SOLVERS
def test_every_row_switched_off(solve):
    problem = fm.Problem(fm.FermatTorricelli([3, 4]), fm.MaxLinear(np.eye(2), np.inf), fm.Ball())
    for result in solve(problem, 0.05), fm.polish(problem):
        assert (result.success, result.maxcv) == (True, 0)
        assert result.fun == pytest.approx(4, abs=0.05)
    assert fm.polish(problem).multipliers.tolist() == [0, 0]


@STORAGE
def test_the_tails_of_a_gaussian_kernel(store):
    A = np.exp(-((np.arange(40.0)[:, None] - [0, 1]) ** 2) / 2)
    problem = fm.Problem(fm.MaxLinear([-1, -1], 0), fm.MaxLinear(store(A), 1), fm.Box(0, 9))
    result = fm.polish(problem)
    assert (result.success, result.multipliers.size) == (True, 40)
    assert result.fun == pytest.approx(-1.244919, abs=1e-6)
    assert fm.solve(problem, 0.05, "projected").fun == pytest.approx(-1.244919, abs=0.1)


def test_multipliers_keep_the_users_numbers():
    idle = fm.MaxLinear(np.ones((5, 2)), 99)
    rows = fm.MaxLinear([[1, 1], [1, 0], [0, 1]], [50, 0.5, 50])
    result = fm.polish(fm.Problem(fm.FermatTorricelli([3, 0]), [idle, rows], fm.Ball()))
    np.testing.assert_allclose(result.multipliers, [0, 0, 0, 0, 0, 0, 1, 0], atol=1e-7)


@SOLVERS
@pytest.mark.parametrize("fill", [-9999, -3.4e38])
@pytest.mark.parametrize("start", [{"x0": [0, 0]}, {}], ids=["from 0", "by default"])
def test_a_point_of_weight_0(start, fill, solve):
    points = [[0, 0], [2, 0], [0, 2], [2, 2], [fill, fill]]
    f = fm.FermatTorricelli(points, [1, 1, 1, 1, 0])
    ours, without = (
        solve(fm.Problem(f), 0.1, "normalized", **start) for f in (f, type(f)(points[:4]))
    )
    assert (ours.success, ours.nit) == (True, 800 if start else without.nit)
    np.testing.assert_array_equal(ours.x, without.x)
    assert f.points.tolist() == points


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_other_levels_that_are_no_number_are_refused_with_their_place(bad):
    with pytest.raises(ValueError, match=r"b\[1\] is"):
        fm.MaxLinear(np.eye(3), [np.inf, bad, 1])


@pytest.mark.parametrize("solver", [fm.polish, lambda problem: fm.solve(problem, 0.1)])
def test_rows_that_are_all_switched_off_are_refused_outside_a_constraint(solver):
    off, distance = fm.MaxLinear(np.eye(2), np.inf), fm.FermatTorricelli([3, 4])
    for parts in (off, None), (distance, off + distance):
        with pytest.raises(ValueError, match=r"all of b is inf.*whole constraint"):
            solver(fm.Problem(*parts, fm.Ball()))
