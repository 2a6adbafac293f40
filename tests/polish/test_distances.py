import numpy as np
import pytest
import scipy.sparse
from support import dense, optimum

import fastmirror as fm

OBJECTIVES = pytest.mark.parametrize("objective", [fm.FermatTorricelli, fm.CoveringBall])


def random_problem(seed):
    """Return a problem with rows scaled from 1e-6 to 1e6, its unscaled twin, and an inner point."""
    rng = np.random.default_rng(seed)
    n, count, m = rng.choice([2, 5, 30]), rng.choice([1, 3, 25]), rng.choice([1, 4, 40])
    points = rng.normal(1, 2, (count, n))
    f = fm.CoveringBall(points) if seed % 2 else fm.FermatTorricelli(points, rng.random(count))
    inner = rng.uniform(0.2, 1, n) / n**0.5
    domain = [
        None,
        fm.Ball(1.5),
        fm.Ball(1.5, 2 * inner),
        fm.NonnegativeBall(1.5),
        fm.Box(inner / 2, 1.5),
    ][seed % 5]
    kind = rng.choice([fm.MaxAbsLinear, fm.MaxLinear])
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.8)
    A = abs(A) if kind is fm.MaxAbsLinear else A
    room = [0.02, 0.5, 1000][seed % 3]  # without 0, binding, slack
    b = A @ inner + rng.uniform(0.5, 1, m) * room
    scale, form = 10 ** rng.uniform(-6, 6, m), rng.choice([np.asarray, scipy.sparse.csr_array])
    scaled = fm.Problem(f, kind(form(A * scale[:, None]), b * scale), domain)
    return scaled, fm.Problem(f, kind(A, b), domain), inner


@pytest.mark.parametrize("seed", range(120))
def test_random_problems_against_cvxpy(seed):
    problem, twin, inner = random_problem(seed)
    result, (best, x) = fm.polish(problem), optimum(twin)
    assert result.success
    assert result.fun == pytest.approx(best, rel=1e-6, abs=1e-6)
    assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-14)
    assert 0 <= result.gap <= 1e-8 * max(1, result.fun)
    assert twin.constraint(result.x) <= 1e-13 * max(1, twin.constraint.b.min())
    assert result.maxcv <= 1e-13 * abs(dense(problem.constraint.A)).sum(axis=1).max()
    if problem.domain:
        np.testing.assert_allclose(problem.domain.project(result.x), result.x, atol=1e-14)
        x = problem.domain.project(x)
    pulled = (x + share * (inner - x) for share in 2.0 ** np.arange(-45, 1))
    feasible = next(point for point in pulled if twin.constraint(point) <= 0)
    assert result.lower_bound <= problem.objective(feasible)


@OBJECTIVES
@pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear])
def test_multipliers_are_prices_of_the_users_own_rows(objective, kind, rng):
    A = rng.random((3, 6)) * [[1e-3], [1], [1e3]]
    A, b = np.vstack([A[1] / 2, A]), np.array([50, 1e-3, 1, 1e3])  # the first row is covered
    f = objective(rng.normal(2, 1, (4, 6)))

    def best(b):
        return fm.polish(fm.Problem(f, kind(A, b), fm.Ball(2)), tol=1e-12)

    prices = [(best(b - step).fun - best(b + step).fun) / 2e-5 for step in np.diag(1e-5 * b)]
    np.testing.assert_allclose(best(b).multipliers * b, prices, atol=1e-5)
    assert max(prices) > 0.01


@OBJECTIVES
def test_list_of_rows_with_an_equality_and_shifts(objective, rng):
    a = rng.normal(size=5)
    rows = [fm.MaxLinear([a, -a], [0.1, -0.1]), fm.MaxAbsLinear(np.ones(5), 0) - 1]
    problem = fm.Problem(objective(rng.normal(1, 1, (7, 5))) - 100, rows)
    result = fm.polish(problem, tol=1e-10)
    assert result.success
    assert result.fun == pytest.approx(optimum(problem)[0], abs=1e-6)
    assert result.multipliers.shape == (3,)


@OBJECTIVES
def test_hundreds_of_active_sparse_rows(objective, rng):
    A = scipy.sparse.random_array((1200, 1500), density=0.004, rng=rng)
    problem = fm.Problem(objective(rng.normal(size=(3, 1500))), fm.MaxAbsLinear(A, 0.3))
    result = fm.polish(problem)
    assert result.success
    assert np.count_nonzero(result.multipliers) > 400
    assert result.fun == pytest.approx(optimum(problem)[0], abs=1e-5)


def test_covering_ball_of_many_points(rng):
    points = rng.normal(size=(20_000, 50))
    points *= rng.uniform(0.9, 1, (20_000, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    points[:2] = np.eye(50)[0] * [[1], [-1]]  # a diameter, so the radius is 1
    result = fm.polish(fm.Problem(fm.CoveringBall(points + 3)))
    assert result.success
    assert result.lower_bound <= 1 == pytest.approx(result.fun, abs=1e-8)


@OBJECTIVES
@pytest.mark.parametrize(
    ("constraint", "domain"),
    [
        (fm.MaxAbsLinear([1, 1], -1e-3), None),
        (fm.MaxAbsLinear([1, 1], 1), fm.Box(0.6, 1)),
        (fm.MaxAbsLinear([1, 1], 1), fm.Ball(1, [2, 2])),
        (fm.MaxLinear([0, 0], -1), None),
        (fm.MaxLinear([1, 1], -1.415), fm.Ball()),
        (fm.MaxLinear([1, 1], -1e-3), fm.NonnegativeBall()),
        (fm.MaxLinear([[1e6, 0], [0, 1e-6], [-1, -1]], [0, 0, -1e-5]), None),
    ],
)
def test_infeasible_is_reported(constraint, domain, objective):
    result = fm.polish(fm.Problem(objective([[1, 2], [-3, 1]]), constraint, domain))
    assert (result.status, result.lower_bound) == (fm.Status.INFEASIBLE, None)
    assert result.maxcv == pytest.approx(constraint(result.x))
    assert result.maxcv > 0


@OBJECTIVES
def test_rows_that_only_touch_the_ball_give_their_point_and_a_true_bound(objective):
    result = fm.polish(fm.Problem(objective([4, 4]), fm.MaxLinear([-1, 0], -1), fm.Ball()))
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-6)
    assert result.lower_bound <= 5
    assert result.success == (result.gap <= 5e-8)


@OBJECTIVES
def test_zero_budget_pins_coordinates(objective):
    result = fm.polish(fm.Problem(objective([[3, 1], [3, 1]]), fm.MaxAbsLinear([1, 0], 0)))
    assert result.success
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-15)


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(
    "limit", [{"max_iter": 0}, {"max_iter": 2}, {"time_limit": 0}, {"tol": 1e-30}], ids=str
)
def test_limits_leave_a_feasible_point_and_a_true_bound(limit, number):
    problem = fm.paper.example(number)
    result = fm.polish(problem, **limit)
    assert not result.success
    assert problem.constraint(result.x) <= 1e-12
    assert result.lower_bound - 1e-6 <= [193.356595, 198.148934][number - 1] <= result.fun + 1e-6


def test_covering_ball_of_embeddings(rng):
    """Their norms differ in the eighth digit, so about n of them decide."""
    points = rng.normal(size=(700, 130)).astype(np.float32)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    problem = fm.Problem(f := fm.CoveringBall(points))
    result = fm.polish(problem)
    assert result.success
    assert result.nit < 100
    assert 1 - 1e-7 <= result.lower_bound <= f(np.zeros(130))
    for steps in 0, 3, 8:
        assert fm.polish(problem, max_iter=steps).fun <= f(f.points.mean(axis=0)) + 1e-12


@pytest.mark.parametrize("shape", [(5000, 2), (3000, 7), (20, 6), (9, 20_000)], ids=str)
def test_the_compiled_median_against_the_general_one(shape, rng):
    points = rng.normal(size=shape)
    points[: len(points) // 5] += 5
    f = fm.FermatTorricelli(points, rng.uniform(1, 2, len(points))) - 3
    free, plain = (fm.polish(fm.Problem(f, g)) for g in (None, fm.MaxLinear(points[0], 1e9)))
    assert (free.success, plain.success) == (True, True)
    assert free.nit < 25
    assert max(free.lower_bound, plain.lower_bound) <= min(free.fun, plain.fun)
    np.testing.assert_allclose(free.x, plain.x, atol=1e-6)


def test_bounds_stated_as_rows_on_the_simplex():
    """The rows that are active, with the simplex's sum, are dependent."""
    y = np.repeat([-2.0, -1, 0, 1, 2], 4000) * 3 / 20000
    caps = fm.MaxLinear(scipy.sparse.eye_array(y.size), 2 / y.size)
    result = fm.polish(fm.Problem(fm.FermatTorricelli(y), caps, fm.Simplex()))
    assert (result.success, result.fun) == (True, pytest.approx(0.0250998008, abs=1e-10))
