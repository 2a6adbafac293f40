"""Distances under rows on |x|, which `polish` solves by steps on the multipliers."""

import numpy as np
import pytest
import scipy.sparse
from support import optimum, python

import fastmirror as fm
from bench.workloads import budgets
from fastmirror import _polish


def drawn_rows(rng, n, spent):
    """Return rows in units of their own, which allow some share of what `spent` would use."""
    if rng.random() < 0.4:
        A = rng.random((rng.choice([1, 5, 40]), n)) ** rng.choice([1, 6])
    elif rng.random() < 0.4:
        A = scipy.sparse.csr_array((rng.uniform(0.5, 2, n), (np.arange(n) // 10, np.arange(n))))
    else:
        m = rng.choice([3, 60, 400])
        A = scipy.sparse.csr_array(rng.random((m, n)) * (rng.random((m, n)) < 0.03))
    b = (A @ abs(spent)) * rng.choice([0.02, 0.3, 0.9, 3]) * rng.uniform(0.5, 1.5, A.shape[0])
    if scipy.sparse.issparse(A) and rng.random() < 0.2:
        b[0] = 0
    units = 10 ** rng.uniform(-4, 4, b.size)
    return fm.MaxAbsLinear(A * units[:, None], b * units)


def drawn_domain(rng, n, size):
    side = size / n**0.5
    domains = [
        None,
        fm.Ball(size * rng.choice([0.1, 10])),
        fm.Ball(size, 0.02 * side * rng.normal(size=n)),
        fm.NonnegativeBall(size * rng.choice([0.1, 10])),
        fm.Box(-0.3 * side, side * rng.random(n)),
        fm.Box(0, np.inf),
    ]
    return domains[rng.integers(len(domains))]


def drawn(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([200, 500])
    size = rng.choice([0.01, 1, 1000])
    common = size * rng.standard_t(3, n) / n**0.5
    count = rng.choice([1, 2, 7, 30])
    points = common + size * rng.choice([0.1, 1]) * rng.normal(size=(count, n)) / n**0.5
    points = points.astype(rng.choice([np.float32, np.float64]))
    if rng.random() < 0.5:
        f = fm.FermatTorricelli(points, rng.uniform(0.1, 1, count))
    else:
        f = fm.CoveringBall(points, rng.choice([0, 0.2]) * size * rng.random(count))
    has_penalty = rng.random() < 0.4
    if has_penalty:
        f = 3 * f + rng.choice([0.1, 1]) / n**0.5 * fm.MaxAbsLinear(rng.random(n), 0.5) - 2
    rows = [drawn_rows(rng, n, common) for _ in range(rng.choice([1, 1, 2]) - has_penalty)]
    return fm.Problem(f, rows or None, drawn_domain(rng, n, size))


@pytest.fixture
def by_newton(monkeypatch):
    def polish(problem):
        with monkeypatch.context() as patch:
            patch.setattr(_polish, "suits_budgets", lambda *_: False)
            return fm.polish(problem)

    return polish


def assert_true(problem, result, best):
    """`best` is another method's result, whose point is feasible and whose bound is proved."""
    rounding = 1e-12 * max(1, abs(best.fun))
    assert result.fun == pytest.approx(problem.objective(result.x), abs=rounding)
    assert result.lower_bound <= best.fun + rounding
    assert result.fun >= best.lower_bound - rounding
    assert result.x == pytest.approx(problem.simple_set.project(result.x), rel=1e-13, abs=1e-15)
    for g in problem.rows:
        assert (g.A @ abs(result.x) <= g.b * (1 + 1e-12)).all()


@pytest.mark.parametrize("seed", range(80))
def test_against_newtons_method_and_under_each_limit(seed, by_newton):
    problem = drawn(seed)
    best = by_newton(problem)
    result = fm.polish(problem)
    assert result.success
    assert_true(problem, result, best)
    for steps in 0, 1, 3:
        assert_true(problem, fm.polish(problem, max_iter=steps), best)

    seen = []
    watched = fm.polish(problem, callback=seen.append)
    assert (watched.success, watched.nit) == (True, result.nit)
    for partial in seen[:5]:
        assert_true(problem, partial, best)

    def interrupt(partial):
        if partial.nit >= 2:
            raise KeyboardInterrupt

    assert_true(problem, fm.polish(problem, callback=interrupt), best)


@pytest.mark.parametrize("objective", budgets.OBJECTIVES)
@pytest.mark.parametrize("matrix", list(budgets.MATRICES)[2:])
def test_against_cvxpy(matrix, objective):
    problem = budgets.under_budgets(matrix, objective, 400).problem()
    result = fm.polish(problem)
    assert result.success
    assert result.fun == pytest.approx(optimum(problem)[0], abs=1e-6)


@pytest.mark.parametrize("objective", budgets.OBJECTIVES)
@pytest.mark.parametrize("matrix", budgets.MATRICES)
def test_no_other_method_has_to_take_over(matrix, objective, monkeypatch):
    monkeypatch.setattr(_polish, "_methods", None)
    monkeypatch.setattr(_polish, "find_span", lambda *_: None)
    assert budgets.under_budgets(matrix, objective, 60_000).polish().success


def test_the_multipliers_are_the_prices_of_the_budgets():
    work = budgets.overlapping_rows(2000)
    result = work.polish(tol=1e-12)
    change = 1e-5 * work.b * np.random.default_rng(0).normal(size=work.b.size)
    moved = work._replace(b=work.b + change).polish(tol=1e-12)
    assert moved.fun - result.fun == pytest.approx(-result.multipliers @ change, rel=1e-2)


def test_a_loose_tolerance_and_a_limit_pay_under_many_rows():
    work = budgets.under_budgets("300,000 rows of 8 entries", "covering ball", 20_000)
    assert work.polish(tol=1e-2).nit < work.polish().nit / 4
    early = work.polish(max_iter=5)
    assert (early.maxcv, early.gap < 0.05 * early.fun) == (0, True)


def test_a_covering_ball_of_many_points_takes_few_steps():
    budget = fm.MaxAbsLinear(np.ones(1000), 0.5)
    result = fm.polish(fm.Problem(fm.CoveringBall(np.eye(1000)), budget))
    assert (result.success, result.fun) == (True, pytest.approx(0.9996249297, abs=1e-8))
    assert result.nit < 36


def test_a_median_at_a_data_point_is_handed_over():
    points = np.random.default_rng(0).normal(size=(4, 300))
    budget = fm.MaxAbsLinear(np.ones(300), 1.1 * abs(points[0]).sum())
    result = fm.polish(fm.Problem(fm.FermatTorricelli(points, [5, 1, 1, 1]), budget))
    assert result.success
    assert result.x == pytest.approx(points[0], abs=1e-6)


def test_two_threads_give_the_bits_of_one():
    code = """
        import zlib
        from bench.workloads import budgets
        for matrix in budgets.MATRICES:
            for objective in budgets.OBJECTIVES:
                result = budgets.under_budgets(matrix, objective, 100_000).polish(max_iter=12)
                print(zlib.crc32(result.x), result.lower_bound.hex())
    """
    assert python(code, NUMBA_NUM_THREADS="1") == python(code, NUMBA_NUM_THREADS="2")
