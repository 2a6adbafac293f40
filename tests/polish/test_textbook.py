"""A newcomer's first problems, against closed forms, planted answers and other solvers."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support import planted_problems

import fastmirror as fm
from fastmirror._polish.methods import linear


def proved(problem, best, x0=None):
    result = fm.polish(problem, x0)
    assert result.success, result.message
    assert result.lower_bound <= best + 1e-9 * max(1, abs(best))
    assert result.fun == pytest.approx(best, rel=2e-8, abs=2e-8)
    return result


def squared_distance(c):
    return fm.Function(lambda x: ((x - c) @ (x - c), 2 * (x - c)))


def test_vanishing_slopes_are_not_read_as_units():
    c, a = np.arange(20) % 7 - 3, np.cos(np.arange(20))
    y = scipy.optimize.brentq(lambda y: a @ np.clip(c - y * a, 0, 1) + 3, 0, 100, xtol=1e-14)
    best = ((np.clip(c - y * a, 0, 1) - c) ** 2).sum()
    assert best == pytest.approx(71.314028)
    proved(fm.Problem(squared_distance(c), fm.MaxLinear(a, -3), fm.Box(0, 1)), best)


@pytest.mark.parametrize("seed", range(8))
def test_a_portfolio_whose_weights_sum_to_1(seed):
    rng, ones = np.random.default_rng(seed), np.ones(200)
    S = np.cov((rng.normal(size=(900, 200)) + rng.normal(size=(900, 1))).T)
    w = scipy.optimize.nnls(np.r_[np.linalg.cholesky(S).T, [ones]], np.r_[0 * ones, 1])[0]
    risk, budget = (
        fm.Function(lambda w: (w @ S @ w, 2 * S @ w)),
        fm.MaxLinear([ones, -ones], [1, -1]),
    )
    proved(fm.Problem(risk, budget, fm.Box(0, 1)), risk(w / w.sum()))


def geometric_mean(n):
    c, g = np.arange(1.0, n + 1), lambda w: (-np.log(w).mean(), -1 / w / n)
    return c, g, (1e-6, np.inf), np.full(n, 2.0), n * np.exp(np.log(c).mean())


def exponentials(n):
    c, g = np.arange(1.0, n + 1), lambda w: (np.exp(w).sum() - 100, np.exp(w))
    return -c, g, (-30, 30), np.full(n, -5.0), -c @ np.log(100 * c / c.sum())


def ellipsoid(n):
    k = np.arange(1.0, n + 1) ** 2
    g = lambda w: (k @ w**2 - 1, 2 * k * w)  # noqa: E731
    return np.ones(n), g, (-np.inf, np.inf), np.zeros(n), -np.sqrt((1 / k).sum())


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from an old SLSQP
@pytest.mark.parametrize("n", [5, 30, 50, 100, 1000])
@pytest.mark.parametrize("make", [geometric_mean, exponentials, ellipsoid])
def test_a_linear_cost_under_one_smooth_constraint(make, n):
    c, g, sides, x0, best = make(n)
    result = proved(fm.Problem(fm.MaxLinear(c, 0), fm.Function(g), fm.Box(*sides)), best, x0)
    if n <= 100:
        holds = {"type": "ineq", "fun": lambda w: -g(w)[0], "jac": lambda w: -g(w)[1]}
        peer = scipy.optimize.minimize(
            lambda w: (c @ w, c), x0, (), "SLSQP", True, None, None, [sides] * n, holds, 1e-9
        )
        assert result.nit <= 3 * peer.nfev


def test_an_exponential_under_a_far_ceiling():
    g = fm.Function(lambda x: (np.exp(x[0]) - x[1], [np.exp(x[0]), -1]))
    cost, ceiling = fm.MaxLinear([-1, 0], 0), fm.MaxLinear([0, 1], 1e9)
    with np.errstate(over="ignore"):
        proved(fm.Problem(cost, [g, ceiling]), -np.log(1e9), [0, 2])
        proved(fm.Problem(cost, g, fm.Box(-np.inf, [np.inf, 1e9])), -np.log(1e9), [0, 2])


@pytest.mark.parametrize("n", [20, 100, 10_000])
def test_poles_on_the_simplex(n):
    a, c = np.linspace(0.1, 1, n), np.linspace(0, 10, n)
    roots = fm.Function(lambda x: (-a @ np.sqrt(x), -a / 2 / np.sqrt(x)))
    entropy = fm.Function(lambda x: (x @ (np.log(x) + c), np.log(x) + c + 1))
    for f, best in (roots, -np.linalg.norm(a)), (entropy, -np.log(np.exp(-c).sum())):
        assert proved(fm.Problem(f, None, fm.Simplex()), best, np.full(n, 1 / n)).nit < 50


def test_the_lasso(rng):
    X = rng.normal(size=(200, 1000))
    y = X[:, :10].sum(axis=1) + rng.normal(size=200)
    loss = fm.Function(lambda w: ((X @ w - y) @ (X @ w - y) / 400, (X @ w - y) @ X / 200))
    f, w, step = loss + 0.1 * fm.MaxAbsLinear(np.ones(1000), 0), np.zeros(1000), 1 / 11
    for _ in range(3000):  # the proximal gradient method
        w = w - step * loss.subgradient(w)
        w -= np.clip(w, -0.1 * step, 0.1 * step)
    assert proved(fm.Problem(f), f(w)).nit < 300


@pytest.mark.parametrize(
    "domain", [None, fm.Ball(9), fm.Box(-5, 5), fm.NonnegativeBall(9)], ids=repr
)
@pytest.mark.parametrize("form", ["sum", "oracle", "rows"])
def test_outliers_do_not_move_a_median(form, domain, rng):
    """An outlier pulls with the same force from any distance."""
    points = 1 + 0.1 * rng.normal(size=(20, 50))

    def answer(distance):
        f = fm.FermatTorricelli(np.r_[-distance * points[:4], points[4:]])
        g = {"oracle": squared_distance(0) - 1e4, "rows": fm.MaxLinear(np.ones(50), 48)}.get(form)
        result = fm.polish(
            fm.Problem(f if g else f + 0.01 * fm.CoveringBall(np.zeros(50)), g, domain)
        )
        assert result.success, result.message
        return result.x

    far = answer(1e14)
    assert far.mean() == pytest.approx(0.97, abs=0.02)
    np.testing.assert_allclose(far, answer(1e4), atol=2e-3)


@pytest.mark.parametrize("domain", [None, fm.Box(-1, 2), fm.Ball(0.3), fm.Simplex()], ids=repr)
@pytest.mark.parametrize("role", ["objective", "constraint"])
def test_a_sum_of_rows_is_held_exactly(role, domain, rng):
    cp = pytest.importorskip("cvxpy")
    A, b, c, x = (
        rng.normal(size=(90, 30)),
        rng.normal(size=90),
        rng.normal(size=30),
        cp.Variable(30),
    )
    total = fm.MaxLinear(A, b) + 0.2 * fm.MaxAbsLinear(np.ones(30), 0)
    formula = cp.max(A @ x - b) + 0.2 * cp.norm1(x)
    holds = {
        fm.Box: [x >= -1, x <= 2],
        fm.Ball: [cp.norm(x) <= 0.3],
        fm.Simplex: [x >= 0, cp.sum(x) == 1],
    }.get(type(domain), [])
    if role == "objective":
        ours, theirs = fm.Problem(total, None, domain), cp.Problem(cp.Minimize(formula), holds)
    else:
        ours = fm.Problem(fm.MaxLinear(c, 0), total - 3, domain)
        theirs = cp.Problem(cp.Minimize(c @ x), [*holds, formula <= 3])
    result = fm.polish(ours)
    assert result.success, result.message
    assert result.fun == pytest.approx(theirs.solve("CLARABEL"), abs=1e-6)


def transport(rng):
    """Supplies and demands balance, so one equality depends on the others."""
    supply, demand = rng.dirichlet(np.ones(12)) * 1e4, rng.dirichlet(np.ones(15)) * 1e4
    E = np.r_[np.kron(np.eye(12), np.ones(15)), np.kron(np.ones(12), np.eye(15))]
    c, b = rng.uniform(1, 9, 180), np.r_[supply, demand]
    rows = fm.MaxLinear(scipy.sparse.csr_array(np.r_[E, -E]), np.r_[b, -b])
    best = scipy.optimize.linprog(c, A_eq=E, b_eq=b).fun
    return fm.Problem(fm.MaxLinear(c, 0), rows, fm.Box(0, np.inf)), best


def spy_on_highs(monkeypatch, answer):
    real, calls = scipy.optimize.linprog, []

    def linprog(*args, **settings):
        calls.append(settings)
        return answer(real(*args, **settings), len(calls))

    monkeypatch.setattr(linear.scipy.optimize, "linprog", linprog)
    return calls


def test_highs_is_asked_again_when_it_gives_up(rng, monkeypatch):
    problem, best = transport(rng)
    gave_up = scipy.optimize.OptimizeResult(status=4, message="numerical trouble", nit=0)
    calls = spy_on_highs(monkeypatch, lambda found, count: gave_up if count == 1 else found)
    proved(problem, best)
    strict = ["primal_feasibility_tolerance" in call["options"] for call in calls]
    assert (strict[0], strict[-1]) == (True, False)


def test_an_optimum_is_mended_by_variables_at_their_bounds(monkeypatch):
    """x₁ + x₂ = 1 + 10⁻¹⁰ on the unit box, which HiGHS takes (1, 0) to meet."""
    rows = fm.MaxLinear([[1, 1], [-1, -1]], [1 + 1e-10, -1 - 1e-10])

    def at_the_corner(found, count):
        found.x = np.where(found.x < 1e-6 * found.x.max(), 0, found.x) if count == 1 else found.x
        return found

    spy_on_highs(monkeypatch, at_the_corner)
    assert proved(fm.Problem(fm.MaxLinear([1, 2], 0), rows, fm.Box(0, 1)), 1 + 2e-10).x[1] > 0


def test_highs_gets_what_is_left_of_the_time_limit(rng, monkeypatch):
    problem, _ = transport(rng)
    calls = spy_on_highs(monkeypatch, lambda found, _: found)
    fm.polish(problem, time_limit=50)
    assert 0 < calls[0]["options"]["time_limit"] < 50


def test_a_flat_tangent_proves_what_the_later_cuts_cannot():
    assert planted_problems.check(705).success


def test_a_share_of_the_planted_problems():
    seeds = [seed for seed in range(150) if planted_problems.make(seed).x0.size <= 100]
    assert sum(not planted_problems.check(seed).success for seed in seeds) <= 1
