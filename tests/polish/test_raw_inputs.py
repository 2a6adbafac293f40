"""`polish` on generous boxes, raw units, steep and smooth functions, and no domain at all."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from sklearn.datasets import load_breast_cancer
from support import as_oracle, raw_problems
from support.proofs import AS_ROWS_OR_ORACLE, proved

import fastmirror as fm
from bench.workloads.smooth import SMOOTH, with_lbfgsb

SUM_IS_ONE = fm.MaxLinear([[1, 1, 1], [-1, -1, -1], [1, -1, 0]], [1, -1, 0])
C = np.array([1.0, 2, 3])


@AS_ROWS_OR_ORACLE
@pytest.mark.parametrize("width", [1e6, 1e9, 1e19, 1e20, 1e30])
@pytest.mark.parametrize(("cost", "best"), [([0, 0, 0], 0), ([1, 2, 3], 1.5)])
def test_rows_hold_whatever_the_size_of_the_box(cost, best, width, wrap):
    result = fm.polish(fm.Problem(wrap(fm.MaxLinear(cost, 0)), SUM_IS_ONE, fm.Box(0, width)))
    proved(result, best)
    assert max(result.maxcv, SUM_IS_ONE(result.x)) <= 3e-14


@pytest.mark.parametrize("width", [1e19, 1e30])
def test_a_square_on_a_huge_box(width):
    result = fm.polish(
        fm.Problem(fm.Function(lambda x: (x @ x, 2 * x)), SUM_IS_ONE, fm.Box(0, width))
    )
    proved(result, 1 / 3)
    assert result.maxcv <= 3e-14


@pytest.mark.parametrize(
    "f",
    [fm.MaxLinear([0, 0], 0), as_oracle(fm.MaxLinear([0, 0], 0)), fm.CoveringBall([5, 1])],
    ids=repr,
)
@pytest.mark.parametrize(
    "domain", [fm.Box(0, 1e20), fm.Box(-1e19, 1e19), fm.Ball(1e15), None], ids=repr
)
def test_rows_that_contradict_each_other(domain, f):
    result = fm.polish(fm.Problem(f, fm.MaxLinear([[1, 1], [-1, -1]], [1, -2]), domain))
    assert (result.status, result.lower_bound) == (fm.Status.INFEASIBLE, None)


@AS_ROWS_OR_ORACLE
def test_a_far_feasible_set_is_found(wrap):
    rows = fm.MaxLinear([[-1, 1e8], [0, -1]], [0, -0.5])
    proved(
        fm.polish(fm.Problem(wrap(fm.MaxLinear([1, 0], 0)), rows, fm.Box(0, [1e8, 1])), [0, 0]), 5e7
    )
    doubling = fm.MaxLinear(2 * np.eye(26, k=-1) - np.eye(26), -np.eye(26)[0])
    proved(
        fm.polish(fm.Problem(wrap(fm.MaxLinear(np.eye(26)[-1], 0)), doubling, fm.Box(-1e9, 1e9))),
        2**25,
    )
    proved(fm.polish(fm.Problem(fm.CoveringBall([0, 0]), rows)), math.hypot(5e7, 0.5))


def chained_cb3(x):
    a, b = x[:-1], x[1:]
    rise = 2 * np.exp(b - a)
    pieces = np.array([a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, rise])
    k = pieces.argmax(axis=0)
    left, right = np.choose(k, [4 * a**3, 2 * a - 4, -rise]), np.choose(k, [2 * b, 2 * b - 4, rise])
    return pieces.max(axis=0).sum(), np.r_[left, 0] + np.r_[0, right]


def time_stamps(b, k=np.arange(500)):  # noqa: B008
    t = 1.7e9 + 3600 * k
    r = b[0] + b[1] * t - (20 + 0.0036 * k + np.sin(k))
    return abs(r).mean(), np.array([np.sign(r).mean(), (np.sign(r) * t).mean()])


def raw_least_squares():
    data = load_breast_cancer().data
    A, y = np.c_[data[:, 1:], np.ones(len(data))], data[:, 0]
    best = ((A @ np.linalg.lstsq(A, y, rcond=None)[0] - y) ** 2).mean()
    assert best == pytest.approx(0.00325715, abs=5e-9)
    return lambda x: (((A @ x - y) ** 2).mean(), 2 * (A @ x - y) @ A / len(y)), best


D, (LEAST_SQUARES, RESIDUAL) = np.geomspace(1e-4, 1, 200), raw_least_squares()
ORDINARY = {
    "cosh": (lambda x: (np.cosh(x - C).sum(), np.sinh(x - C)), np.zeros(3), fm.Box(-200, 200), 3),
    "eighth power": (
        lambda x: (((x - C) ** 8).sum(), 8 * (x - C) ** 7), np.zeros(3), fm.Box(-1e4, 1e4), 0
    ),
    "chained CB3": (chained_cb3, np.full(50, 2.0), fm.Box(-100, 130), 98),
    "time stamps": (time_stamps, np.zeros(2), fm.Box(-1e4, 1e4), 0.6359697),
    "raw least squares": (LEAST_SQUARES, np.zeros(30), fm.Box(-1e6, 1e6), RESIDUAL),
    "quadratic": (lambda x: (D @ (x - 1) ** 2 / 2, D * (x - 1)), np.zeros(200), fm.Box(-10, 10), 0),
}  # fmt: skip


@pytest.mark.parametrize("boxed", [True, False])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_problems(name, boxed):
    f, x0, box, best = ORDINARY[name]
    result = fm.polish(fm.Problem(fm.Function(f), None, box if boxed else None), x0)
    proved(result, best, 1e-7 if name == "time stamps" else 2e-8)
    assert not (boxed and result.region)
    assert ("`region`" in result.message) == (result.region is not None)


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_problems_under_a_budget(name):
    f, x0, _, best = ORDINARY[name]
    result = fm.polish(fm.Problem(fm.Function(f), fm.MaxAbsLinear(np.ones(x0.size))), x0)
    assert (result.success, result.region) == (True, None), result.message
    assert abs(result.x).sum() <= 1 + 1e-13
    assert result.fun >= best - 1e-7
    if name in ("cosh", "eighth power", "quadratic"):  # smooth, and their solutions are positive
        budget = {"type": "ineq", "fun": lambda x: 1 - x.sum(), "jac": lambda x: -np.ones(x.size)}
        options = {"bounds": [(0, 1)] * x0.size, "constraints": budget, "tol": 1e-12}
        peer = minimize(f, 0 * x0, jac=True, method="SLSQP", **options)
        assert result.fun == pytest.approx(peer.fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_logarithms_on_the_simplex(seed):
    p = np.random.default_rng(seed).dirichlet(np.full(10, 2)) if seed else np.arange(1, 11) / 55
    f = fm.Function(lambda x: (-p @ np.log(x), -p / x))
    proved(fm.polish(fm.Problem(f, None, fm.Simplex()), np.full(10, 0.1)), -p @ np.log(p))


def barrier(x):
    return (x.sum() - np.log(x).sum(), 1 - 1 / x) if x.min() > 0 else (np.inf, 0 * x)


@pytest.mark.parametrize("domain", [fm.Box(0, 10), fm.Box(0, np.inf), None], ids=repr)
def test_infinity_is_stepped_back_from_but_is_an_error_at_the_start(domain):
    proved(fm.polish(fm.Problem(fm.Function(barrier), None, domain), np.linspace(1, 9, 10)), 10)
    with pytest.raises(fm.OracleError, match=r"at step 0, .* the value is inf"):
        fm.polish(fm.Problem(fm.Function(barrier), None, domain), np.zeros(10))


def test_a_huge_box_is_entered_near_zero():
    seen = []
    f = fm.Function(lambda x: seen.append(x) or barrier(x))
    proved(fm.polish(fm.Problem(f, None, fm.Box(np.zeros(3), 1e12))), 3)
    assert seen[0].tolist() == [1, 1, 1]


def test_overflows_of_python_and_numpy_are_stepped_back_from():
    def naive(x):  # whose slope is ∞/∞ far out
        return np.logaddexp(0, x[0]) - x[0] / 1e4, np.exp(x) / (1 + np.exp(x)) - 1e-4

    with np.errstate(invalid="ignore"):
        assert fm.polish(fm.Problem(fm.Function(naive)), [-5000.0]).x == pytest.approx(
            -math.log(9999), abs=0.05
        )
    steep = fm.Function(lambda x: (math.exp(x[0]) - x[0], [math.exp(x[0]) - 1]))
    proved(fm.polish(fm.Problem(steep), [-1e5]), 1)


@pytest.mark.parametrize("x0", [[300, -200], [30, 50], [0, -330]], ids=str)
def test_a_steep_constraint_from_far_outside(x0):
    g = fm.Function(lambda x: (np.cosh(x).sum() - 3, np.sinh(x)))
    proved(
        fm.polish(fm.Problem(fm.MaxLinear([1, 1], 0), g, fm.Box(-1e6, 1e6)), x0),
        -2 * math.acosh(1.5),
    )


@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_problems_take_few_calls(name):
    work = SMOOTH[name]()
    result = work.polish()
    assert result.success
    assert result.nit <= 3 * with_lbfgsb(work, result.lower_bound).nfev


def test_scipy_needs_no_bounds():
    options = {"method": fm.scipy_method, "jac": True, "options": {"method": "polish"}}
    result = minimize(time_stamps, [0, 0], **options)
    assert (result.success, result.fun) == (True, pytest.approx(0.6359697))
    assert ("region" in result) == ("`region`" in result.message)


def test_seeded_problems_against_highs_and_cvxpy():
    assert sum(raw_problems.check(seed)[1] for seed in range(150)) >= 148


@pytest.mark.parametrize("seed", range(5))
def test_a_long_simplex_passes_the_last_check(seed):
    game = fm.MaxLinear(np.random.default_rng(seed).uniform(-1, 1, (8, 5000)), 0)
    A, sums = np.c_[game.A, -np.ones(8)], [np.r_[np.ones(5000), 0]]
    best = linprog(np.r_[np.zeros(5000), 1], A, np.zeros(8), sums, [1], [(0, 1)] * 5000 + [(-1, 1)])
    result = fm.polish(fm.Problem(as_oracle(game), None, fm.Simplex()), np.full(5000, 1 / 5000))
    proved(result, best.fun)
    assert math.fsum(result.x) == pytest.approx(1, abs=4e-15)
    assert fm.Simplex().project(result.x).tolist() == result.x.tolist()


def test_a_ball_that_binds_is_searched_in_its_own_units():
    """Units that suit the columns would make it a needle, and take four times the calls."""
    rng, calls = np.random.default_rng(1), []
    for _ in range(20):
        units = 10 ** rng.uniform(-3, 3, 8)
        A, x = rng.normal(size=(40, 8)) * units, rng.normal(size=8) / units
        b = A @ x + rng.normal(size=40)
        f = fm.Function(lambda x, A=A, b=b: (abs(A @ x - b).sum(), np.sign(A @ x - b) @ A))
        result = fm.polish(fm.Problem(f, None, fm.Ball(np.linalg.norm(x) / 30)), np.zeros(8))
        assert result.success, result.message
        calls.append(result.nit)
    assert np.median(calls) <= 120


@pytest.mark.parametrize("n", [3, 50, 300])
def test_the_cuts_from_a_steep_start_do_not_slow_the_rest(n, rng):
    bowl = fm.Function(lambda x: (np.cosh(x).sum() - 2 * n, np.sinh(x)))
    result = fm.polish(
        fm.Problem(fm.MaxLinear(-np.ones(n), 0), bowl, fm.Box(-1e3, 1e3)), 100 * rng.random(n)
    )
    proved(result, -n * np.arccosh(2))
    assert result.nit < 100
