"""Sums and multiples of functions."""

import copy
import pickle

import numba
import numpy as np
import pytest
import scipy.sparse
from support import SOLVERS, agree, optimum

import fastmirror as fm
from fastmirror import _polish
from fastmirror._span import budget

RNG = np.random.default_rng(3)
POINTS, A = RNG.normal(size=(4, 6)), RNG.normal(size=(3, 6))
MEDIAN, COVER = fm.FermatTorricelli(POINTS), fm.CoveringBall(POINTS[:2] / 3, 0.1)
BUDGET, QUADRATIC = fm.MaxAbsLinear(abs(A), 0.5), fm.MaxQuadratic(A / 3, 0.1, 2.0)
ROWS = fm.MaxLinear(scipy.sparse.csr_array(A), 0.1)
THREE = 2 * (MEDIAN - 1) + BUDGET / 10 + 0.3 * QUADRATIC + 5
X = RNG.normal(size=6)


def taxicab(x):
    return np.abs(x - 0.2).sum(), np.sign(x - 0.2)


def test_values_and_subgradients():
    parts = [(2, MEDIAN), (0.1, BUDGET), (0.3, QUADRATIC)]
    assert THREE(X) == pytest.approx(sum(w * f(X) for w, f in parts) + 3)
    np.testing.assert_allclose(THREE.subgradient(X), sum(w * f.subgradient(X) for w, f in parts))
    nested = np.float64(3) * (THREE - 1) / np.int64(2) + sum([COVER, ROWS, 1])
    assert nested(X) == pytest.approx(1.5 * (THREE(X) - 1) + COVER(X) + ROWS(X) + 1)
    assert repr(2 * (MEDIAN - 1) + COVER - 4) == f"2*({MEDIAN} - 1) + {COVER} - 4"


@pytest.mark.parametrize("domain", [fm.Ball(), fm.Box(-1, 0.3), fm.Simplex()], ids=repr)
def test_three_built_ins_against_the_reference_and_cvxpy(domain):
    problem = fm.Problem(THREE, [COVER + ROWS / 2 - 1.6, 3 * MEDIAN - 9], domain)
    best, _ = optimum(problem)
    for method in "adaptive", "normalized", "quasiconvex":
        assert agree(problem, 0.11, method, certify=True, max_iter=300).lower_bound <= best
    exact = fm.polish(problem)
    assert exact.success
    assert exact.fun == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("oracle", [taxicab, numba.njit(taxicab)], ids=["python", "njit"])
def test_oracles_as_terms(oracle):
    f = fm.Function(oracle)
    problem = fm.Problem(MEDIAN + 0.1 * f, f / 4 + COVER - 1.6, fm.Ball())
    rough, exact = agree(problem, 0.07, certify=True), fm.polish(problem)
    assert exact.success
    assert rough.lower_bound <= exact.fun <= rough.fun + 0.2
    assert exact.fun == pytest.approx(MEDIAN(exact.x) + 0.1 * f(exact.x))


@SOLVERS
def test_a_bad_term_is_named(solve):
    def spoilt(x):
        return np.nan, x

    with pytest.raises(fm.OracleError, match="the oracle 'spoilt'"):
        solve(fm.Problem(MEDIAN + fm.Function(spoilt), None, fm.Ball()), 0.1)


def test_a_float32_term_is_noticed():
    single = fm.Function(lambda x: tuple(np.float32(part) for part in taxicab(x)))
    result = fm.polish(fm.Problem(MEDIAN + single / 3, None, fm.Ball(9)))
    assert "float32" in result.message


@pytest.mark.parametrize(
    "f", [THREE, 3 * MEDIAN - 1, ((ROWS - 2) + COVER) * 3 + fm.Function(taxicab)], ids=repr
)
def test_pickles(f):
    stored = pickle.dumps(f)
    assert b"fastmirror._" not in stored
    for twin in pickle.loads(stored), copy.deepcopy(f):
        assert twin(X) == pytest.approx(f(X), rel=1e-15)


def test_the_constants_of_a_sum_are_derived():
    assert fm.solve(fm.Problem(MEDIAN + 2 * COVER), 0.1).success  # theta2, from the points
    steep = fm.solve(fm.Problem(MEDIAN, 2 * COVER + MEDIAN - 5), 0.1, "quasiconvex")
    assert (steep.success, steep.maxcv_bound) == (True, pytest.approx(0.3))
    problem = fm.Problem(QUADRATIC + MEDIAN, QUADRATIC / 2 + COVER - 2)
    restarted = fm.solve(problem, 0.01, "restarted")
    assert (restarted.success, restarted.maxcv <= 0.01) == (True, True)
    assert restarted.fun <= optimum(problem)[0] + 0.01


@pytest.mark.parametrize("f", [MEDIAN, COVER], ids=repr)
@pytest.mark.parametrize("c", [1e-3, 7.0])
def test_a_multiple_keeps_its_fast_paths(c, f):
    assert [type(c * g) for g in (ROWS, BUDGET, QUADRATIC)] == [
        *map(type, (ROWS, BUDGET, QUADRATIC))
    ]
    plain, scaled = (fm.Problem(g, [ROWS + 1, BUDGET - 9]) for g in (f - 2, c * (f - 1) - c))
    assert _polish._methods(scaled) == _polish._methods(plain)
    once, times = fm.polish(plain, tol=1e-11), fm.polish(scaled, tol=1e-11)
    assert times.success
    assert times.lower_bound <= c * once.fun == pytest.approx(times.fun, abs=1e-9)
    np.testing.assert_allclose(times.multipliers, c * once.multipliers, atol=1e-4 * c)


def test_a_sum_is_solved_in_the_span(rng):
    points, rows = rng.normal(size=(2, 3, 100_000))
    f = 2 * fm.FermatTorricelli(points) + fm.MaxLinear(rows) / 300 - 1
    problem = fm.Problem(f, fm.CoveringBall(rows / 999) / 2 - 0.4, fm.Ball())
    assert budget.Budget(problem, 100_000, 121).is_met
    agree(problem, 1 / 11)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: -2 * MEDIAN, "concave"),
        (lambda: MEDIAN / -2, "concave"),
        (lambda: -MEDIAN, "concave"),
        (lambda: 1 - MEDIAN, "concave"),
        (lambda: 0 * MEDIAN, "must be positive"),
        (lambda: MEDIAN / 0, "must be positive"),
        (lambda: MEDIAN * np.nan, "multiple"),
        (lambda: np.ones(2) * MEDIAN, "must be a real number"),
        (lambda: MEDIAN - COVER, "difference of functions is not convex"),
        (lambda: MEDIAN * COVER, "product or ratio"),
        (lambda: MEDIAN + fm.QuasiCoveringBall(POINTS), "QuasiCoveringBall.* is not convex"),
        (lambda: 2 * fm.Function(taxicab, convex=False) + MEDIAN, "taxicab.* is not convex"),
        (lambda: MEDIAN + fm.MaxLinear([1, 2]), "differ in their number of variables"),
    ],
)
def test_what_is_refused(make, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        make()


def test_a_multiple_of_a_quasi_convex_function_is_one():
    problem = fm.Problem(3 * fm.QuasiCoveringBall(POINTS), None, fm.Ball())
    assert agree(problem, 0.1).success
    with pytest.raises(ValueError, match="not convex"):
        fm.polish(problem)
