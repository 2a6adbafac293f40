"""Linear programs, which `polish` gives to HiGHS; and the last check, which every result passes."""

import runpy
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from support import ROOT, optimum

import fastmirror as fm
from fastmirror._polish import bound, linear, refine, verdict
from fastmirror.kernels.runtime.pool import make_team

P, L, B = fm.Problem, fm.MaxLinear, fm.Box
TRUSS = runpy.run_path(str(ROOT / "examples" / "truss.py"))


@pytest.fixture
def highs_alone(monkeypatch):
    monkeypatch.setattr("fastmirror._polish._methods", lambda problem: [linear.LinearSearch])


@pytest.mark.parametrize("reach", [200, 1e9, np.inf])
def test_the_truss(reach, highs_alone):
    _, bars, load = TRUSS["cantilever"](20, 10)
    result = fm.polish(TRUSS["stiffest"](bars, load, reach))
    assert result.success
    assert result.lower_bound <= -80 == pytest.approx(result.fun, abs=1e-8)
    pulled, pushed = result.multipliers.reshape(2, -1)  # the bars' forces balance the load
    np.testing.assert_allclose((pulled - pushed) @ bars, load.toarray()[0], atol=1e-8)


@pytest.mark.parametrize("domain", [B(-2, 3), B(0.1, 1e12), fm.Simplex(), None], ids=repr)
@pytest.mark.parametrize("objective", [L, fm.MaxAbsLinear])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"])
def test_rows_of_both_kinds_and_their_prices(form, objective, domain, rng, highs_alone):
    A, budget = rng.normal(size=(3, 6)), fm.MaxAbsLinear(form(rng.random((2, 6))), 0.5) - 0.2
    f, b = objective(form(rng.random((4, 6))), rng.random(4)) + 3, A.mean(axis=1) + 0.01

    def best(b):
        return fm.polish(P(f, [L(form(A), b), budget], domain))

    twin = P(f, [L(A, b), budget], B(0.1, 99) if "1e+12" in repr(domain) else domain)
    result = best(b)
    assert result.success
    assert result.fun == pytest.approx(optimum(twin)[0], abs=1e-6)
    prices = [(best(b - step).fun - best(b + step).fun) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(result.multipliers[:3], prices, atol=1e-5)


def test_generous_sides_do_not_set_the_scale_where_b_is_zero(rng, highs_alone):
    A = np.c_[-rng.random((30, 1)), rng.normal(size=(30, 8))]
    f, lower = L(np.r_[1, rng.random(8)], 0), np.r_[0, np.full(8, 1e-3)]
    result = fm.polish(P(f, L(A, 0), B(lower, 1e12)))
    assert result.success
    assert result.fun == pytest.approx(optimum(P(f, L(A, 0), B(lower, 99)))[0], abs=1e-7)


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
        found.x = found.x / 2
        return found

    monkeypatch.setattr(linear._Program, "solve", wrong)
    result = fm.polish(P(L([-1, -1], 0), L([[1, 2], [2, 1]], 3), B(0, 9)))
    assert (result.success, result.fun) == (True, pytest.approx(-2))


@pytest.mark.parametrize("domain", [fm.Simplex(), B(-0.01, 0.01)], ids=repr)
def test_a_large_dense_program_goes_to_the_level_method(domain, rng, monkeypatch):
    problem = P(L(rng.uniform(-1, 1, (50, 2100)), 0), None, domain)
    with monkeypatch.context() as patch:
        patch.delattr(linear, "_Program")
        ours = fm.polish(problem)
    assert ours.success
    assert ours.fun == pytest.approx(optimum(problem)[0], abs=1e-7)


def reviewed(problem, status, x, certificate=None, **fields):
    fields = {"fun": 0.0, "lower_bound": 0.0, "maxcv": 0.0, "nit": 1, "message": ""} | fields
    claim = fm.Result(x=np.array(x, float), status=status, **fields)
    return verdict.review(problem, claim, 1e-8, False, certificate, make_team(1)).status


def test_the_last_check_refuses_each_false_success():
    disc = fm.MaxQuadratic([0, 0], 2)
    problem, success = P(L([0, 0], 0), [L([1, 0], 0), disc], B(-1e15, 1.5)), fm.Status.SUCCESS
    assert reviewed(problem, success, [0, 1]) == success
    for x, fields in [
        ([1e-30, 1], {}),  # small beside x and the domain, but all of the row's own terms
        ([-2, 1], {}),
        ([0, 1.6], {}),
        ([0, 1], {"lower_bound": -1e-7}),
        ([0, 1], {"lower_bound": None}),
        ([0, 1], {"region": B(-1, 1)}),
    ]:
        assert reviewed(problem, success, x, **fields) == fm.Status.STALLED


@pytest.mark.parametrize(("upper", "infeasible"), [(1e7, True), (1e8, False), (np.inf, False)])
def test_the_last_check_wants_the_whole_domain_ruled_out(upper, infeasible):
    rows, x = L([[-1, 1e8], [0, -1]], [0, -0.5]), np.zeros(2)
    certificate = bound.Certificate(
        x, [bound.row_tangents(rows, np.array([1, 1e8]), x, None, False)]
    )
    problem = P(L([1, 0], 0), rows, B(0, [upper, 1]))
    status = reviewed(problem, fm.Status.INFEASIBLE, x, certificate)
    assert (status == fm.Status.INFEASIBLE) == infeasible
    assert reviewed(problem, fm.Status.INFEASIBLE, x) == fm.Status.STALLED


@pytest.mark.parametrize("seed", range(10))
def test_a_refined_bound_against_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    A, y, x = rng.normal(size=(5, 4)) * 10 ** rng.uniform(-6, 9, 4), rng.random(5), np.zeros(4)
    A[-1] = -y[:-1] @ A[:-1] / y[-1]
    rough = bound.Certificate(x, [bound.row_tangents(L(A, -1), y, x, None, True)])
    refined = refine.cancel_slope(rough, box := B(-1e19, 1e19), 1e-8)
    weights = [sum(map(Fraction, digits)) for digits in refined.parts[0].weights.T]
    slope = [sum(w * Fraction(a) for w, a in zip(weights, column, strict=True)) for column in A.T]
    exact = 1 - 10**19 * sum(map(abs, slope)) / sum(weights)
    bounds = [bound.lower_bound(bound.add_up(c, make_team(1)), [box]) for c in (rough, refined)]
    assert bounds[0] < -1 < 1 - 1e-12 < bounds[1] <= exact
