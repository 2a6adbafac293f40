"""Degenerate point sets with closed-form answers, for `polish` and `solve` alike."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import brentq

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


CORNERS = SQUARE + 0.5


@pytest.mark.parametrize("far", [1e5, 1e12, 1e30, 1e90])
@pytest.mark.parametrize("boxed", [False, True])
def test_a_far_outlier_leaves_the_median_as_good(far, boxed):
    def median(points, constraint=None):
        domain = fm.Box(-20, 20) if boxed else None
        result = fm.polish(fm.Problem(MEDIAN(points), constraint, domain))
        assert result.success
        return result.x

    assert median(np.c_[[1, 2, 3, 4, far]]) == pytest.approx([3], abs=1e-7)
    assert median(np.c_[[-far, 1, 2, 3, 4, 5, far]]) == pytest.approx([3], abs=1e-7)
    assert median(np.c_[[far, 1, 1, 1]]) == pytest.approx([1], abs=1e-7)
    # On y = ½ the corners pull with 2·(cos + cos), and the outlier with 1.
    east = brentq(lambda t: 2 * t / np.hypot(t, 0.5) + 2 * (t - 1) / np.hypot(t - 1, 0.5) - 1, 0, 1)
    points = np.vstack([CORNERS, [far, 0.5]])
    assert median(points) == pytest.approx([east, 0.5], abs=1e-7)
    assert median(points, fm.MaxLinear([1, 0], 0.6)) == pytest.approx([0.6, 0.5], abs=1e-7)
    disc = COVER([-0.4, 0.5]) - 1  # which the level method takes, with half as many digits of x
    assert median(points, disc) == pytest.approx([0.6, 0.5], abs=1e-3)


@pytest.mark.parametrize("far", [1e7, 1e9, 1e11])
@pytest.mark.parametrize("place", [0, 9])
@pytest.mark.parametrize("limited", [False, True])
def test_a_far_cluster_with_a_stray_point_at_the_origin(limited, place, far, rng):
    points = np.insert(rng.integers(0, 1024, (9, 3)) / 1024, place, -far, axis=0)
    near, moved = (
        fm.polish(fm.Problem(MEDIAN(points + t), [fm.MaxLinear([1, 1, 1], 3 * t + 1)] * limited))
        for t in (0.0, far)
    )
    assert (near.success, moved.success) == (True, True)
    assert moved.lower_bound <= near.fun
    np.testing.assert_allclose(moved.x - far, near.x, rtol=0, atol=1e-7 + 8 * np.spacing(far))


def test_many_far_outliers_in_many_dimensions(rng):
    near, away = rng.normal(size=(30, 40)), rng.normal(size=(20, 40))
    f = MEDIAN(np.vstack([1e20 * away, near]))
    assert np.linalg.norm(f.subgradient(fm.polish(fm.Problem(f)).x)) < 1e-8


@pytest.mark.parametrize("far", [1e7, 1e9, 1e11])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("objective", [MEDIAN, COVER])
def test_the_bound_holds_for_a_far_cluster(objective, form, far, rng):
    """The distance from a point to a half-space, in exact arithmetic."""
    for _ in range(20):
        a, point = rng.random(6), far + rng.random(6)
        b = a @ point - 1
        excess = sum(Fraction(u) * Fraction(v) for u, v in zip(a, point, strict=True)) - Fraction(b)
        result = fm.polish(fm.Problem(objective(point), fm.MaxLinear(form(a[None]), b)))
        assert result.lower_bound <= float(excess) / np.linalg.norm(a) * (1 + 1e-15)
        assert result.lower_bound >= float(excess) / np.linalg.norm(a) - 2e-14 * far


@pytest.mark.parametrize(
    ("points", "radii", "x", "radius"),
    [
        ([[0, 0], [4, 0]], [1, 3], [3, 0], 4),
        ([[0, 0], [1, 0], [0, -2]], [5, 1, 3], [0, 0], 5),  # one holds the others
        ([[0, 0], [1, 0]], [5, 4.000002], [1e-6, 0], 5.000001),  # all but
        ([[1, 1]] * 2, [2, 3], [1, 1], 3),
        (SQUARE, 2.0, [0, 0], 2 + 0.5**0.5),
    ],
)
def test_the_ball_around_balls(points, radii, x, radius):
    problem = fm.Problem(COVER(points, radii=radii))
    exact = fm.polish(problem)
    assert exact.success
    assert exact.lower_bound <= radius == pytest.approx(exact.fun, rel=1e-8)
    np.testing.assert_allclose(exact.x, x, atol=1e-7)
    for solve in fm.solve, fm.reference.solve:
        assert radius - 1e-12 <= solve(problem, 0.05).fun <= radius + 0.05
    assert pickle.loads(pickle.dumps(problem)).objective([7, 1]) == problem.objective([7, 1])


@pytest.mark.parametrize(
    ("constraint", "domain", "x"),
    [(None, fm.Box(2, 2), 2), (None, fm.Simplex(), 1), (fm.MaxQuadratic([0.0]), None, 0)],
)
def test_a_set_of_one_point_raises_no_warning(constraint, domain, x, recwarn):
    constraints = [fm.CoveringBall([1.0]) - 3, *filter(None, [constraint])]
    result = fm.polish(fm.Problem(fm.FermatTorricelli([5.0]), constraints, domain))
    assert result.fun == pytest.approx(5 - x, abs=1e-3)
    assert not recwarn.list
