"""Degenerate point sets with closed-form answers, for `polish` and `solve` alike."""

import numpy as np
import pytest

import fastmirror as fm

LINE = np.array([[2.0], [2], [2], [9], [30]])
SQUARE = np.array([[0.5, 0.5], [0.5, -0.5], [-0.5, 0.5], [-0.5, -0.5]])
CROSS = np.array([[0.0, 0], [1, 0], [-2, 0], [0, 3], [0, -4]])
OBTUSE = np.array([[0, 0], [1, 0], [-0.5, 0.75**0.5]])  # 120 degrees: the pulls balance exactly
MEDIAN, COVER = fm.FermatTorricelli, fm.CoveringBall
CASES = {
    "one point": (MEDIAN([3, 4]), [3, 4], 0),
    "one point, covering": (COVER([3, 4]), [3, 4], 0),
    "equal points": (MEDIAN([[1, 2]] * 4), [1, 2], 0),
    "equal points, covering": (COVER([[1, 2]] * 4), [1, 2], 0),
    "repeats keep their weight": (MEDIAN(LINE), [2], 7),
    "collinear": (MEDIAN(LINE * [0.6, 0.8]), [1.2, 1.6], 7),
    "collinear, covering": (COVER(LINE * [0.6, 0.8]), [9.6, 12.8], 14),
    "all but balanced": (MEDIAN([[0], [10]], [1, 1.0001]), [10], 10 / 2.0001),
    "a zero weight": (MEDIAN([[0], [1], [9]], [0, 2, 1]), [1], 8 / 3),
    "optimum on a point": (MEDIAN(CROSS), [0, 0], 2),
    "optimum barely on a point": (MEDIAN(OBTUSE), [0, 0], 2 / 3),
    "far cluster": (MEDIAN(SQUARE + 1e7), [1e7, 1e7], 0.5**0.5),
    "far cluster, on a point": (MEDIAN(CROSS / 8 + 1e7), [1e7, 1e7], 1 / 4),
    "far cluster, covering": (COVER(np.vstack([SQUARE, [0.1, 0.2]]) + 1e7), [1e7, 1e7], 0.5**0.5),
}


@pytest.mark.parametrize("start", [None, 0, -1], ids=["default", "first point", "last point"])
@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name, start):
    f, x, best = CASES[name]
    problem, x0 = fm.Problem(f), None if start is None else f.points[start]
    exact = fm.polish(problem, x0)
    assert exact.success
    assert exact.lower_bound <= best + 1e-15
    assert exact.fun == pytest.approx(best, abs=1e-8)
    np.testing.assert_allclose(exact.x, x, rtol=0, atol=1e-6)
    eps = max(best, 1) / 50
    for solve in fm.solve, fm.reference.solve:
        rough = solve(problem, eps, x0=x0)
        assert rough.success
        assert best - 1e-9 <= rough.fun <= best + eps


def test_the_median_is_the_data_point_itself():
    assert fm.polish(fm.Problem(MEDIAN(LINE))).x.tolist() == [2]


@pytest.mark.parametrize("objective", [MEDIAN, COVER])
@pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])
def test_far_cluster_under_a_constraint(kind, objective, rng):
    points = rng.integers(0, 1024, (9, 6)) / 1024  # exact at 1e7 too
    near = fm.polish(fm.Problem(objective(points), fm.MaxLinear(np.ones(6), 1)), tol=1e-12)
    problem = fm.Problem(
        objective(points + 1e7), kind(np.ones(6), 6e7 + 1), fm.Ball(2, np.full(6, 1e7))
    )
    far = fm.polish(problem)
    assert far.success
    assert far.lower_bound <= near.fun == pytest.approx(far.fun, abs=2e-8)
    rough = fm.reference.solve(problem, 0.05, certify=True)
    assert rough.lower_bound <= near.fun >= rough.fun - 0.05


def test_optimum_on_a_point_that_lies_on_a_constraint():
    result = fm.polish(fm.Problem(MEDIAN([[0, 0], [5, 1], [5, -1]]), fm.MaxLinear([1, 0], 0)))
    assert result.success
    np.testing.assert_allclose(result.x, 0, atol=1e-9)


def test_two_distant_clusters(rng):
    """Nearly flat between them, where Weiszfeld's steps alone would take millions."""
    points = rng.normal(size=(20, 3)) * 1e-3 + np.repeat([[0, 0, 0], [9, 0, 0]], 10, axis=0)
    f = MEDIAN(points)
    result = fm.polish(fm.Problem(f), points[0])
    assert result.success
    assert result.nit < 500
    assert np.linalg.norm(f.subgradient(result.x)) < 1e-7
