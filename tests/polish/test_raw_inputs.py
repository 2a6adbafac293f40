"""`polish` on generous boxes, raw units, steep and smooth functions, and no domain at all."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from sklearn.datasets import load_breast_cancer
from support import raw_problems

import fastmirror as fm
from bench.smooth import SMOOTH, with_lbfgsb

P, L, F, B = fm.Problem, fm.MaxLinear, fm.Function, fm.Box
SUM_IS_ONE = L([[1, 1, 1], [-1, -1, -1], [1, -1, 0]], [1, -1, 0])
C = np.array([1.0, 2, 3])


def oracle(f):
    return F(lambda x: (f(x), f.subgradient(x)))


AS_ROWS_OR_ORACLE = pytest.mark.parametrize("wrap", [lambda f: f, oracle], ids=["rows", "oracle"])


def proved(result, best, rel=2e-8):
    assert result.success, result.message
    assert result.fun == pytest.approx(best, rel=rel, abs=2e-8)
    assert result.lower_bound <= best + (rel > 2e-8) * rel * abs(best) + 1e-15 * abs(best)


@AS_ROWS_OR_ORACLE
@pytest.mark.parametrize("width", [1e6, 1e9, 1e19, 1e20, 1e30])
@pytest.mark.parametrize(("cost", "best"), [([0, 0, 0], 0), ([1, 2, 3], 1.5)])
def test_rows_hold_whatever_the_size_of_the_box(cost, best, width, wrap):
    result = fm.polish(P(wrap(L(cost, 0)), SUM_IS_ONE, B(0, width)))
    proved(result, best)
    assert max(result.maxcv, SUM_IS_ONE(result.x)) <= 3e-14


@pytest.mark.parametrize("width", [1e19, 1e30])
def test_a_square_on_a_huge_box(width):
    result = fm.polish(P(F(lambda x: (x @ x, 2 * x)), SUM_IS_ONE, B(0, width)))
    proved(result, 1 / 3)
    assert result.maxcv <= 3e-14


@pytest.mark.parametrize(
    "f", [L([0, 0], 0), oracle(L([0, 0], 0)), fm.CoveringBall([5, 1])], ids=repr
)
@pytest.mark.parametrize("domain", [B(0, 1e20), B(-1e19, 1e19), fm.Ball(1e15), None], ids=repr)
def test_rows_that_contradict_each_other(domain, f):
    result = fm.polish(P(f, L([[1, 1], [-1, -1]], [1, -2]), domain))
    assert (result.status, result.lower_bound) == (fm.Status.INFEASIBLE, None)


@AS_ROWS_OR_ORACLE
def test_a_far_feasible_set_is_found(wrap):
    rows = L([[-1, 1e8], [0, -1]], [0, -0.5])
    proved(fm.polish(P(wrap(L([1, 0], 0)), rows, B(0, [1e8, 1])), [0, 0]), 5e7)
    doubling = L(2 * np.eye(26, k=-1) - np.eye(26), -np.eye(26)[0])
    proved(fm.polish(P(wrap(L(np.eye(26)[-1], 0)), doubling, B(-1e9, 1e9))), 2**25)
    proved(fm.polish(P(fm.CoveringBall([0, 0]), rows)), math.hypot(5e7, 0.5))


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
    "cosh": (lambda x: (np.cosh(x - C).sum(), np.sinh(x - C)), np.zeros(3), B(-200, 200), 3),
    "eighth power": (
        lambda x: (((x - C) ** 8).sum(), 8 * (x - C) ** 7), np.zeros(3), B(-1e4, 1e4), 0
    ),
    "chained CB3": (chained_cb3, np.full(50, 2.0), B(-100, 130), 98),
    "time stamps": (time_stamps, np.zeros(2), B(-1e4, 1e4), 0.6359697),
    "raw least squares": (LEAST_SQUARES, np.zeros(30), B(-1e6, 1e6), RESIDUAL),
    "quadratic": (lambda x: (D @ (x - 1) ** 2 / 2, D * (x - 1)), np.zeros(200), B(-10, 10), 0),
}  # fmt: skip


@pytest.mark.parametrize("boxed", [True, False])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_problems(name, boxed):
    f, x0, box, best = ORDINARY[name]
    result = fm.polish(P(F(f), None, box if boxed else None), x0)
    proved(result, best, 1e-7 if name == "time stamps" else 2e-8)
    assert not (boxed and result.region)
    assert ("`region`" in result.message) == (result.region is not None)


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_problems_under_a_budget(name):
    f, x0, _, best = ORDINARY[name]
    result = fm.polish(P(F(f), fm.MaxAbsLinear(np.ones(x0.size))), x0)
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
    f = F(lambda x: (-p @ np.log(x), -p / x))
    proved(fm.polish(P(f, None, fm.Simplex()), np.full(10, 0.1)), -p @ np.log(p))


def barrier(x):
    return (x.sum() - np.log(x).sum(), 1 - 1 / x) if x.min() > 0 else (np.inf, 0 * x)


@pytest.mark.parametrize("domain", [B(0, 10), B(0, np.inf), None], ids=repr)
def test_infinity_is_stepped_back_from_but_is_an_error_at_the_start(domain):
    proved(fm.polish(P(F(barrier), None, domain), np.linspace(1, 9, 10)), 10)
    with pytest.raises(fm.OracleError, match=r"at step 0, .* the value is inf"):
        fm.polish(P(F(barrier), None, domain), np.zeros(10))


def test_a_huge_box_is_entered_near_zero():
    seen = []
    f = F(lambda x: seen.append(x) or barrier(x))
    proved(fm.polish(P(f, None, B(np.zeros(3), 1e12))), 3)
    assert seen[0].tolist() == [1, 1, 1]


def test_overflows_of_python_and_numpy_are_stepped_back_from():
    def naive(x):  # whose slope is ∞/∞ far out
        return np.logaddexp(0, x[0]) - x[0] / 1e4, np.exp(x) / (1 + np.exp(x)) - 1e-4

    with np.errstate(invalid="ignore"):
        assert fm.polish(P(F(naive)), [-5000.0]).x == pytest.approx(-math.log(9999), abs=0.05)
    steep = F(lambda x: (math.exp(x[0]) - x[0], [math.exp(x[0]) - 1]))
    proved(fm.polish(P(steep), [-1e5]), 1)


@pytest.mark.parametrize("other", [0, 1, 2])
@pytest.mark.parametrize("x0", [0, 3])
def test_a_slow_valley_is_not_taken_for_a_minimum(other, x0):
    def f(x):
        side = other * np.sign(x[1]) * abs(x[1]) ** max(other - 1, 0)
        slope = [1e-9 * np.sign(x[0] - 1e6), side]
        return 1e-9 * abs(x[0] - 1e6) + abs(x[1]) ** other, slope

    proved(fm.polish(P(F(f)), [0, x0]), float(other == 0))


@pytest.mark.parametrize("domain", [None, B(-1e20, 1e20), B(-np.inf, 5)], ids=repr)
@AS_ROWS_OR_ORACLE
def test_no_lower_bound(domain, wrap):
    result = fm.polish(P(wrap(L([[1, 1], [1, -1]], 0)), None, domain), [0, 0])
    assert (result.status, result.lower_bound) == (fm.Status.UNBOUNDED, None)
    assert "no lower bound" in result.message


def test_a_slow_fall_without_end():
    result = fm.polish(P(F(lambda x: (-np.log(x[0]), -1 / x)), None, B(1, np.inf)), [1.0])
    assert result.status == fm.Status.UNBOUNDED


@pytest.mark.parametrize("x0", [[300, -200], [30, 50], [0, -330]], ids=str)
def test_a_steep_constraint_from_far_outside(x0):
    g = F(lambda x: (np.cosh(x).sum() - 3, np.sinh(x)))
    proved(fm.polish(P(L([1, 1], 0), g, B(-1e6, 1e6)), x0), -2 * math.acosh(1.5))


def test_a_region_holds_x_and_its_bound():
    result = fm.polish(P(F(lambda x: (1 / x[0], -1 / x**2)), None, B(1, np.inf)), [1.0])
    assert result.success
    assert result.region.lower < 0.99 * result.x < 1.01 * result.x < result.region.upper
    assert result.lower_bound <= 1 / result.region.upper[0]


def single_taxicab(x, c=np.array([0.3, -0.7, 0.2, 1.1], np.float32)):  # noqa: B008
    offset = x.astype(np.float32) - c
    return abs(offset).sum(), np.sign(offset)


def advised(result):
    return float(re.search(r"Try tol=(\S+)\.( |$)", result.message)[1])


@pytest.mark.parametrize("domain", [B(-10, 10), B(-1000, 1000), None], ids=repr)
@pytest.mark.parametrize("tol", [1e-8, 1e-5])
@pytest.mark.parametrize("widened", [False, True])
def test_float32(widened, tol, domain):
    def in_doubles(x):
        value, slope = single_taxicab(x)
        return float(value), slope.astype(float)

    problem = P(F(in_doubles if widened else single_taxicab), None, domain)
    result = fm.polish(problem, np.zeros(4), tol=tol)
    assert result.fun <= 2e-5
    assert result.lower_bound is None or result.lower_bound <= 0
    if not result.success:
        assert (result.status, "float32" in result.message) == (fm.Status.STALLED, True)
        again = fm.polish(problem, np.zeros(4), tol=advised(result))
        assert (again.success, again.lower_bound <= 0) == (True, True)


@pytest.mark.parametrize("seed", range(12))
def test_fits_in_float32_are_never_called_non_convex(seed):
    rng = np.random.default_rng(seed)
    A, y = rng.normal(size=(200, 6)).astype(np.float32), rng.normal(9, 1, 200).astype(np.float32)
    value, slope, _ = raw_problems.LOSSES[["absolute", "squares", "soft maximum"][seed % 3]]

    def loss(dtype):
        A_, y_ = A.astype(dtype), y.astype(dtype)
        return F(
            lambda x: (value(A_ @ x.astype(dtype) - y_), slope(A_ @ x.astype(dtype) - y_) @ A_)
        )

    single, double = (fm.polish(P(loss(t), None, B(-50, 50)), np.zeros(6)) for t in ("f4", "f8"))
    assert (single.status, double.success) == (fm.Status.STALLED, True)
    assert single.lower_bound <= double.fun == pytest.approx(single.fun, rel=1e-4)


def test_each_stall_names_a_remedy_that_works(rng):
    tiny = P(F(lambda x: (1 + abs(x - 0.1).sum(), np.sign(x - 0.1))), None, fm.Ball())
    result = fm.polish(tiny, [0.3, 0.2], tol=1e-20)
    assert "rounding error" in result.message
    assert fm.polish(tiny, [0.3, 0.2], tol=advised(result)).success

    M, y = rng.normal(size=(12, 3)) @ rng.normal(size=(3, 8)), rng.normal(size=12)
    valley = F(lambda x: (abs(M @ x - y).sum(), np.sign(M @ x - y) @ M))
    assert "too wide" in fm.polish(P(valley, None, B(-1e15, 1e15)), np.zeros(8)).message
    assert all(fm.polish(P(valley, None, box), np.zeros(8)).success for box in (None, B(-99, 99)))

    walled = F(lambda x: (x[0] + (x[1] - 1) ** 2 if x[0] >= 0 else np.inf, [1, 2 * x[1] - 2]))
    result = fm.polish(P(walled), [0.5, 9])
    assert (result.status, "infinite" in result.message) == (fm.Status.STALLED, True)
    proved(fm.polish(P(walled, None, B([0, -np.inf], np.inf)), [0.5, 9]), 0)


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
    game = L(np.random.default_rng(seed).uniform(-1, 1, (8, 5000)), 0)
    A, sums = np.c_[game.A, -np.ones(8)], [np.r_[np.ones(5000), 0]]
    best = linprog(np.r_[np.zeros(5000), 1], A, np.zeros(8), sums, [1], [(0, 1)] * 5000 + [(-1, 1)])
    result = fm.polish(P(oracle(game), None, fm.Simplex()), np.full(5000, 1 / 5000))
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
        f = F(lambda x, A=A, b=b: (abs(A @ x - b).sum(), np.sign(A @ x - b) @ A))
        result = fm.polish(P(f, None, fm.Ball(np.linalg.norm(x) / 30)), np.zeros(8))
        assert result.success, result.message
        calls.append(result.nit)
    assert np.median(calls) <= 120


@pytest.mark.parametrize("n", [3, 50, 300])
def test_the_cuts_from_a_steep_start_do_not_slow_the_rest(n, rng):
    bowl = F(lambda x: (np.cosh(x).sum() - 2 * n, np.sinh(x)))
    result = fm.polish(P(fm.MaxLinear(-np.ones(n), 0), bowl, B(-1e3, 1e3)), 100 * rng.random(n))
    proved(result, -n * np.arccosh(2))
    assert result.nit < 100
