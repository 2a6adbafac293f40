"""Halving steps: the stop that they prove, the lower bound, and the worst case."""

import itertools

import numba
import numpy as np
import pytest
import scipy.sparse
from support import SOLVERS, optimum, proved_problems

import fastmirror as fm
from bench.workloads.accuracy import readme_example
from fastmirror._descent import forecast


@pytest.fixture
def cloud(rng):
    """A problem that takes thousands of steps, and its optimum."""
    f = fm.CoveringBall(rng.normal(size=(60, 20)))
    problem = fm.Problem(f, fm.MaxLinear(np.ones(20), -1), fm.Ball(2))
    return problem, optimum(problem)[0]


@pytest.mark.parametrize("first", range(0, 300, 30))
def test_no_bound_or_verdict_is_false(first):
    for seed in range(first, first + 30):
        assert proved_problems.outcome(seed) == "SUCCESS", seed


def test_the_steps_are_not_halved_and_doubled_without_end():
    """With a theta2 a thousand times too large, windows of a few steps once took turns here."""
    for seed in 31, 62, 93, 249, 573:
        result, _ = proved_problems.check(seed)
        assert result.n_productive < 2000


@pytest.mark.parametrize("inverse", [3, 10, 40])
def test_the_worst_case_takes_under_twice_the_papers_count(inverse):
    n = 2 * inverse**2
    f = fm.MaxLinear(scipy.sparse.eye_array(n), 0)
    result = fm.solve(fm.Problem(f, None, fm.Ball()), 1 / inverse)
    assert result.success
    assert result.n_productive <= 2 * inverse**2
    assert result.lower_bound <= -(n**-0.5) <= result.fun <= -(n**-0.5) + 1 / inverse


def test_three_digits_of_the_readmes_problem_with_its_zeros():
    problem = readme_example(30_000)._replace(b=3e4).problem()
    exact = fm.polish(problem)
    result = fm.solve(problem, 1e-3)
    assert result.n_productive < 1000
    assert result.lower_bound <= exact.fun <= result.fun + 1e-6 <= result.lower_bound + 2e-3
    assert np.count_nonzero(result.x) <= 1.2 * np.count_nonzero(exact.x)


@SOLVERS
@pytest.mark.parametrize("ending", ["max_iter", "time_limit", "callback", "Ctrl-C"])
def test_a_run_that_is_cut_short_has_a_true_bound(ending, cloud, solve):
    problem, least = cloud

    def interrupt(_):
        raise KeyboardInterrupt

    options = {
        "max_iter": {"max_iter": 500},
        "time_limit": {"time_limit": 0.3},
        "callback": {"callback": lambda _: True, "callback_every": 500},
        "Ctrl-C": {"callback": interrupt, "callback_every": 500},
    }[ending]
    result = solve(problem, 1e-9, **options)
    assert not result.success
    assert least - 0.5 < result.lower_bound <= least


def test_the_bound_only_rises(cloud):
    problem, least = cloud
    seen = []
    result = fm.solve(problem, 0.01, callback=lambda so_far: seen.append(so_far.lower_bound))
    bounds = [*itertools.dropwhile(lambda bound: bound is None, seen), result.lower_bound]
    assert len(bounds) > len(seen) - 20
    assert bounds == sorted(bounds)
    assert result.fun - 0.01 - 1e-9 <= result.lower_bound <= least


def test_a_quasiconvex_objective_gets_no_bound():
    result = fm.solve(fm.Problem(fm.QuasiCoveringBall([[1, 0], [-1, 0]]), None, fm.Ball()), 0.01)
    assert (result.success, result.lower_bound) == (True, None)


def barrier(x):
    """Its minimum is at 0.9, and it has no value from 1 on."""
    if x[0] >= 1:
        return np.inf, x
    return -x[0] - 0.1 * np.log(1 - x[0]), np.array([0.1 / (1 - x[0]) - 1])


@SOLVERS
@pytest.mark.parametrize("oracle", [barrier, numba.njit(barrier)], ids=["python", "njit"])
def test_a_step_to_where_f_is_infinite_is_taken_back(oracle, solve):
    result = solve(fm.Problem(fm.Function(oracle), None, fm.Ball(50)), 0.01, x0=[0.0])
    assert result.success
    assert result.x[0] == pytest.approx(0.9, abs=0.01)


@SOLVERS
@pytest.mark.parametrize("theta2", [0.02, 0.5, 20])
def test_a_theta2_that_is_too_small_is_noticed(theta2, solve):
    result = solve(fm.Problem(fm.FermatTorricelli([30, 40])), 0.01, x0=[0, 0], theta2=theta2)
    if result.success:
        assert result.fun <= 0.01
    else:
        assert (result.status, result.lower_bound) == (fm.Status.NO_GUARANTEE, None)
        assert "theta2 is too small" in result.message


def test_the_bar_and_the_warning_follow_the_bound(cloud, capsys, monkeypatch):
    problem, _ = cloud
    fm.solve(problem, 1e-4, progress=True, max_iter=2000)
    last = capsys.readouterr().err.split("\r")[-1]
    assert 30 < int(last.split("%")[0].split()[-1]) < 100  # The paper's count is 4e8.
    monkeypatch.setattr(forecast, "_TRIAL", 0.0)
    with pytest.warns(UserWarning, match="has proved an accuracy of"):
        fm.solve(problem, 1e-12, callback=lambda _: True, callback_every=1000)


@SOLVERS
@pytest.mark.parametrize("domain", [fm.Simplex(), fm.Box(1, 1)], ids=str)
def test_a_domain_of_one_point_with_a_generous_theta2(domain, solve):
    result = solve(fm.Problem(fm.FermatTorricelli([3.0]), None, domain), 0.01, theta2=300)
    assert (result.success, result.fun) == (True, 2)
