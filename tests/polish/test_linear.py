"""Linear programs, which `polish` gives to HiGHS."""

import runpy

import numpy as np
import pytest
import scipy.sparse
from support import ROOT, optimum

import fastmirror as fm
from fastmirror._polish.methods import linear

TRUSS = runpy.run_path(str(ROOT / "examples" / "truss.py"))


@pytest.fixture
def highs_alone(monkeypatch):
    monkeypatch.setattr("fastmirror._polish._methods", lambda problem: [linear.by_highs])


@pytest.mark.parametrize("reach", [200, 1e9, np.inf])
def test_the_truss(reach, highs_alone):
    _, bars, load = TRUSS["cantilever"](20, 10)
    result = fm.polish(TRUSS["stiffest"](bars, load, reach))
    assert result.success
    assert result.lower_bound <= -80 == pytest.approx(result.fun, abs=1e-8)
    pulled, pushed = result.multipliers.reshape(2, -1)  # the bars' forces balance the load
    np.testing.assert_allclose((pulled - pushed) @ bars, load.toarray()[0], atol=1e-8)


@pytest.mark.parametrize("domain", [fm.Box(-2, 3), fm.Box(0.1, 1e12), fm.Simplex(), None], ids=repr)
@pytest.mark.parametrize("objective", [fm.MaxLinear, fm.MaxAbsLinear])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"])
def test_rows_of_both_kinds_and_their_prices(form, objective, domain, rng, highs_alone):
    A, budget = rng.normal(size=(3, 6)), fm.MaxAbsLinear(form(rng.random((2, 6))), 0.5) - 0.2
    f, b = objective(form(rng.random((4, 6))), rng.random(4)) + 3, A.mean(axis=1) + 0.01

    def best(b):
        return fm.polish(fm.Problem(f, [fm.MaxLinear(form(A), b), budget], domain))

    twin = fm.Problem(
        f, [fm.MaxLinear(A, b), budget], fm.Box(0.1, 99) if "1e+12" in repr(domain) else domain
    )
    result = best(b)
    assert result.success
    assert result.fun == pytest.approx(optimum(twin)[0], abs=1e-6)
    prices = [(best(b - step).fun - best(b + step).fun) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(result.multipliers[:3], prices, atol=1e-5)


def test_generous_sides_do_not_set_the_scale_where_b_is_zero(rng, highs_alone):
    A = np.c_[-rng.random((30, 1)), rng.normal(size=(30, 8))]
    f, lower = fm.MaxLinear(np.r_[1, rng.random(8)], 0), np.r_[0, np.full(8, 1e-3)]
    result = fm.polish(fm.Problem(f, fm.MaxLinear(A, 0), fm.Box(lower, 1e12)))
    assert result.success
    assert result.fun == pytest.approx(
        optimum(fm.Problem(f, fm.MaxLinear(A, 0), fm.Box(lower, 99)))[0], abs=1e-7
    )


def test_limits_keep_their_meaning():
    _, bars, load = TRUSS["cantilever"](20, 10)
    problem = TRUSS["stiffest"](bars, load, 200)
    for limit, status in ({"max_iter": 5}, "ITERATION_LIMIT"), ({"time_limit": 1e-3}, "TIME_LIMIT"):
        result = fm.polish(problem, **limit)
        assert (result.status.name, result.maxcv, result.lower_bound) == (status, 0, None)
        assert result.nit <= limit.get("max_iter", 10**6)


def test_a_wrong_answer_from_highs_is_caught_and_mended(monkeypatch):
    solve = linear._Program.solve

    def wrong(*args):
        found = solve(*args)
        return found._replace(optimum=found.optimum._replace(x=found.optimum.x / 2))

    monkeypatch.setattr(linear._Program, "solve", wrong)
    result = fm.polish(
        fm.Problem(fm.MaxLinear([-1, -1], 0), fm.MaxLinear([[1, 2], [2, 1]], 3), fm.Box(0, 9))
    )
    assert (result.success, result.fun) == (True, pytest.approx(-2))


@pytest.mark.parametrize("domain", [fm.Simplex(), fm.Box(-0.01, 0.01)], ids=repr)
def test_a_large_dense_program_goes_to_the_level_method(domain, rng, monkeypatch):
    problem = fm.Problem(fm.MaxLinear(rng.uniform(-1, 1, (50, 2100)), 0), None, domain)
    with monkeypatch.context() as patch:
        patch.delattr(linear, "_Program")
        ours = fm.polish(problem)
    assert ours.success
    assert ours.fun == pytest.approx(optimum(problem)[0], abs=1e-7)
