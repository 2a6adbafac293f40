"""The verdict agrees with g at the x returned, and says where rounding is too coarse."""

import numpy as np
import pytest
import scipy.sparse
from support import SOLVERS, as_oracle, scaled_problems

import fastmirror as fm
from fastmirror._model import rows

NO_GUARANTEE = fm.Status.NO_GUARANTEE


@pytest.mark.parametrize("slope", [1e16, 1e18, 1e28, 1e40])
@pytest.mark.parametrize("seed", range(4))
def test_a_steep_sparse_row_hides_no_other(slope, seed):
    rng = np.random.default_rng(seed)
    A, b = np.eye(40), np.r_[0, np.full(39, 0.01)]
    A[0, :2] = slope * rng.uniform(1, 2, 2)
    g = fm.MaxAbsLinear(scipy.sparse.csr_array(A), b)
    problem = fm.Problem(fm.FermatTorricelli(rng.random(40)), g, fm.Ball())
    result = fm.solve(problem, 0.02, "projected", x0=rng.uniform(0, 0.25, 40))
    assert result.success
    assert result.maxcv == pytest.approx(max((A @ np.abs(result.x) - b).max(), 0))
    assert result.maxcv <= 0.02


@SOLVERS
@pytest.mark.parametrize("method", ["projected", "adaptive"])
@pytest.mark.parametrize("b", [-2e-3, 1e-3])
def test_steps_that_rounding_swallows(b, method, solve):
    center = np.array([1e8, 1e8])
    f, g = fm.FermatTorricelli(center + np.array([8e-6, 0])), fm.MaxLinear([1e3, -1e3], b)
    options = {"ctol": 5e-7} if method == "projected" else {}
    result = solve(fm.Problem(f, g, fm.Ball(1e-5, center)), 5e-7, method, max_iter=10**8, **options)
    assert (result.status, result.nit < 100) == (NO_GUARANTEE, True)
    assert "rounding" in result.message
    assert ("Raise ctol or eps" if options else "Raise eps") in result.message


@SOLVERS
def test_productive_steps_that_rounding_swallows(solve, rng):
    center = 1e8 * (1 + rng.random(40_000))
    problem = fm.Problem(fm.FermatTorricelli(center + 1), None, fm.Box(center - 1, center + 1))
    result = solve(problem, 1e-6, "normalized", theta2=1e-10, history=True, max_iter=20)
    assert result.status == NO_GUARANTEE or result.fun < 200 - 19e-6 * 0.9


@SOLVERS
def test_eps_under_the_rounding_of_g_in_the_span(solve, rng):
    n = 20_000
    center, a = 1e8 * rng.random(n), 1e6 * rng.normal(size=n)
    u = a / np.linalg.norm(a)
    f = fm.FermatTorricelli(center + 2 * u + rng.normal(size=(3, n)) / n**0.5)
    g = fm.MaxLinear(a, a @ center + 0.1 * (a @ u))
    result = solve(fm.Problem(f, g, fm.Ball(1, center)), 0.02, "projected", ctol=0.02)
    assert result.maxcv <= 0.02 if result.success else "rounding" in result.message
    assert result.status in (fm.Status.SUCCESS, NO_GUARANTEE)


@SOLVERS
@pytest.mark.parametrize("form", [lambda f: f, lambda f: f - 2e19, as_oracle])
def test_an_f_too_large_to_rank_the_iterates(form, solve):
    f = fm.FermatTorricelli([[1, 0], [1.1, 0.1], [0.9, -0.1], [1, 0.1], [1e20, 1e20]] * np.ones(2))
    result = solve(fm.Problem(form(f), None, fm.Ball(2)), 0.01, "normalized", x0=[0, 0])
    assert (result.status, result.nit < 100) == (NO_GUARANTEE, True)
    assert "rounding error in f exceeds" in result.message


@SOLVERS
def test_a_radius_too_large_to_measure_against_is_not_infeasible(solve):
    far = np.array([3e19, 4e19]) * 1.0123
    g = fm.CoveringBall(far) - np.nextafter(np.hypot(*far), 0)
    result = solve(fm.Problem(fm.FermatTorricelli([1, 1]), g, fm.Ball()), 0.1, "normalized")
    assert result.status != fm.Status.INFEASIBLE


@SOLVERS
def test_the_last_iterate_under_a_callback(solve):
    problem = fm.Problem(fm.FermatTorricelli([0, 0]), fm.MaxLinear([1, 0], -0.9), fm.Ball())
    result = solve(problem, 0.01, "normalized", max_iter=50, callback=lambda _: None)
    np.testing.assert_allclose(result.x, [-0.5, 0])


@pytest.mark.parametrize("method", ["normalized", "adaptive", "projected", "quasiconvex"])
def test_a_spoilt_shortcut_is_caught(method, monkeypatch):
    """The search for dominated rows drops the one that binds."""
    find = rows.find_dominance
    monkeypatch.setattr(rows, "find_dominance", lambda *a: find(*a)._replace(kept=np.int64([0])))
    g = fm.MaxAbsLinear([[2, 0], [0, 1]], [1.5, 0.1])
    result = fm.solve(fm.Problem(fm.FermatTorricelli([0, 3]), g, fm.Ball()), 0.05, method)
    assert result.status == NO_GUARANTEE
    assert "last check" in result.message
    assert result.maxcv == pytest.approx(abs(result.x[1]) - 0.1)


def test_the_last_check_asks_no_oracle():
    calls = []

    def half_plane(x):
        calls.append(x)
        return x[0] - 0.3, np.array([1.0, 0.0])

    constraints = [fm.Function(half_plane), fm.MaxLinear([0, 1], 0.5)]
    result = fm.solve(
        fm.Problem(fm.FermatTorricelli([3, 1]), constraints, fm.Ball()), 0.1, "normalized"
    )
    assert len(calls) == result.nit
    assert result.maxcv == pytest.approx(max(result.x - [0.3, 0.5]))


@SOLVERS
def test_rows_of_wild_scales(solve):
    seeds = range(300 if solve is fm.solve else 25)
    statuses = [scaled_problems.check(seed, solve).status for seed in seeds]
    assert statuses.count(fm.Status.SUCCESS) > len(seeds) / 2


def test_ordinary_rows_succeed():
    assert all(scaled_problems.check(seed, ordinary=True).success for seed in range(200))


@pytest.mark.parametrize("rows", [1, 1000])
def test_a_long_sparse_row_that_holds_on_the_whole_box(rows):
    low = np.r_[np.full(3000, 19.99), np.zeros(1000)]
    row = fm.MaxLinear(scipy.sparse.csr_array([1.0 * (low > 0)]), 59970)
    others = fm.MaxLinear(scipy.sparse.eye_array(4000, format="csr")[-rows:], 0.5)
    problem = fm.Problem(fm.CoveringBall(low + 2), [row, others], fm.Box(low, np.maximum(low, 1)))
    assert fm.solve(problem, 1, "diminishing", ctol=1e-9).success


@pytest.mark.parametrize(("ctol", "seeds"), [(1e-5, [29]), (1e-8, range(9))])
def test_leaving_the_span_does_not_round_g_past_ctol(ctol, seeds):
    n = 20_000
    for rng in map(np.random.default_rng, seeds):
        f = fm.FermatTorricelli((rng.normal(size=(5, n)) + 2) / n**0.5)
        g = fm.MaxLinear(rng.normal(size=(8, n)) * 1e4, -0.1 * 1e4 * n**0.5)
        result = fm.solve(fm.Problem(f, g, fm.Ball()), 0.01, "diminishing", ctol=ctol)
        assert result.success
        assert g(result.x) <= ctol


def test_a_row_within_its_tolerance_is_not_blamed():
    g = fm.MaxAbsLinear([1.0, 2.0], 1.0)
    problem = fm.Problem(fm.FermatTorricelli([9.0, 9.0]), g)
    result = fm.solve(problem, 0.1, "projected", ctol=1e-6, x0=[5, 5], theta2=0.1)
    assert 0 < result.maxcv < 1e-6
    assert "theta2 is too small" in result.message
    assert "violates" not in result.message
