"""The theorems' bounds, and the certificate, against CVXPY and published optima."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support import agree, as_oracle, optimum

import fastmirror as fm


def binding(seed, objective, constraint, domain):
    rng = np.random.default_rng(seed)
    f = objective(rng.normal(2, 1, (6, 8)))
    A = rng.uniform(0, 3, (5, 8))
    A[:, 0] = 0.1  # so that the simplex has feasible points
    problem = fm.Problem(f, constraint(A, 0.5), domain)
    best, x = optimum(problem)
    assert problem.constraint(x) == pytest.approx(0, abs=1e-6)
    return problem, best


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
@pytest.mark.parametrize("constraint", [fm.MaxAbsLinear, fm.MaxLinear])
@pytest.mark.parametrize("objective", [fm.FermatTorricelli, fm.CoveringBall])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_on_f_and_g(seed, objective, constraint, method):
    (problem, best), eps = binding(seed, objective, constraint, fm.Ball()), 0.01
    result = fm.solve(problem, eps, method, certify=True)
    g = problem.constraint
    slopes = {"adaptive": 1, "normalized": np.linalg.norm(g.subgradient(result.x))}
    allowed = eps * slopes.get(method, np.linalg.norm(g.A, axis=1).max())
    assert result.success
    assert result.fun == pytest.approx(problem.objective(result.x))
    assert result.fun - best <= eps
    assert g(result.x) <= allowed == pytest.approx(result.maxcv_bound)
    assert result.lower_bound <= best
    assert result.gap <= eps


@pytest.mark.parametrize(
    "domain",
    [fm.Ball(2, np.full(8, 0.3)), fm.NonnegativeBall(), fm.Box(-0.5, 0.2), fm.Simplex()],
    ids=repr,
)
def test_certificate_on_each_domain(domain):
    problem, best = binding(0, fm.FermatTorricelli, fm.MaxLinear, domain)
    f = problem.objective
    own = fm.Problem(as_oracle(f), problem.constraint, domain)
    plain = fm.reference.solve(problem, 0.08, "normalized", certify=True)
    for result in (
        fm.solve(problem, 0.08, "normalized", certify=True),
        fm.solve(own, 0.08, "normalized", certify=True),
    ):
        assert result.lower_bound == pytest.approx(plain.lower_bound, abs=1e-9)
        assert result.fun - 0.08 <= result.lower_bound <= best
    assert fm.solve(problem, 0.08, "normalized", certify=True, max_iter=60).lower_bound <= best


def test_certificate_changes_no_step_and_explains_a_negative_gap():
    problem, start = fm.paper.example(1), fm.paper.start(1000)
    off, on = (
        fm.solve(problem, 1 / 6, "normalized", x0=start, certify=flag) for flag in (False, True)
    )
    assert off.lower_bound is None
    np.testing.assert_array_equal(off.x, on.x)
    assert on.lower_bound <= 193.356595
    tight = fm.Problem(fm.FermatTorricelli([5.0]), fm.MaxLinear([1.0], 0.0), fm.Ball())
    result = fm.solve(tight, 0.03, "normalized", certify=True)
    assert result.gap < 0 < result.maxcv
    assert "x is infeasible" in str(result)


def test_certificate_refuses_what_it_cannot_prove():
    quasi = fm.Function(lambda x: (0.0, x), convex=False)
    for problem in (
        fm.paper.example(3, 5),
        fm.paper.example(4, 5),
        fm.Problem(quasi, None, fm.Ball()),
    ):
        with pytest.raises(ValueError, match="certify needs a convex problem"):
            fm.solve(problem, 0.1, "normalized", certify=True)
    with pytest.raises(ValueError, match="certify needs a bounded domain"):
        fm.solve(fm.Problem(fm.CoveringBall([1, 2])), 0.1, "normalized", certify=True)


def test_algorithm_3_on_a_quasi_convex_constraint(rng):
    points, f = rng.normal(size=(4, 5)) / 3, fm.FermatTorricelli(np.full(5, 2.0))
    best, _ = optimum(fm.Problem(f, fm.CoveringBall(points) - 2, fm.Ball(3)))  # the same set
    problem = fm.Problem(f, fm.QuasiCoveringBall(points) - 3, fm.Ball(3))
    agree(problem, 0.04, "quasiconvex", max_iter=300)
    result = fm.solve(problem, 0.04, "quasiconvex")
    assert result.success
    assert result.fun - best <= 0.04
    assert 0 < result.maxcv <= 2 * 0.04


def test_too_small_a_lipschitz_constant_is_no_success():
    problem, _ = binding(0, fm.FermatTorricelli, fm.MaxLinear, fm.Ball())
    result = agree(problem, 0.1, "quasiconvex", lipschitz=0.01)
    assert not result.success
    assert "lipschitz is too small" in result.message


def strongly_convex(steepness, domain):
    rng = np.random.default_rng(1)
    f = fm.MaxQuadratic(rng.normal(0.8, 0.3, (3, 4)), rng.random(3))
    g = fm.MaxQuadratic(rng.normal(0, 0.1, (2, 4)), 0.2 * steepness, mu=steepness)
    return fm.Problem(f, g, domain)


@pytest.mark.parametrize("domain", [fm.Ball(), None], ids=repr)
@pytest.mark.parametrize("steepness", [1.0, 20.0])
def test_algorithm_4(steepness, domain):
    problem, steps = strongly_convex(steepness, domain), []
    best, solution = optimum(problem)
    assert problem.constraint(solution) == pytest.approx(0, abs=1e-5)
    for eps in 1e-2, 1e-3:
        result = fm.solve(problem, eps, "restarted", certify=domain is not None)
        assert result.success
        assert result.fun - best <= eps
        assert problem.constraint(result.x) <= eps
        assert np.sum((result.x - solution) ** 2) <= 2 * eps
        assert domain is None or best - 0.01 <= result.lower_bound <= best + 1e-7
        steps.append(result.nit)
    assert 6 < steps[1] / steps[0] < 20


def test_algorithm_4_matches_the_reference_and_keeps_its_point_at_a_limit():
    problem = strongly_convex(1.0, fm.Ball())
    whole = agree(problem, 1e-2, "restarted")
    assert agree(problem, 1e-2, "restarted", max_iter=whole.nit // 2).maxcv < 0.05


def test_algorithm_4_goes_on_from_an_infeasible_minimiser_of_f():
    problem = fm.Problem(fm.MaxQuadratic([1.05, 0]), fm.MaxQuadratic([0, 0], 0.5), fm.Ball(5))
    result = fm.solve(problem, 1e-3, "restarted", x0=[1.05, 0])
    assert result.success
    assert result.maxcv <= 1e-3


def test_algorithm_4_asks_for_each_constant_that_an_oracle_hides():
    f = fm.Function(lambda x: (abs(x - 1).sum() + x @ x, np.sign(x - 1) + 2 * x))
    problem, given = fm.Problem(f), {}
    for name, value in {"mu": 2, "radius": 1, "gradient_bound": 3, "smoothness": 2}.items():
        with pytest.raises(ValueError, match=f"^{name} is needed"):
            fm.solve(problem, 0.01, "restarted", x0=[0.1, 0.2], **given)
        given[name] = value
    assert agree(problem, 0.01, "restarted", x0=[0.1, 0.2], **given).fun <= 1.5 + 0.01


def test_matrix_game_against_linprog(rng):
    A, eps = rng.uniform(-1, 1, (30, 50)), 0.01
    rows, total = np.c_[A, -np.ones(30)], [[1] * 50 + [0]]
    game = linprog(
        np.eye(51)[-1], rows, np.zeros(30), total, [1], [(0, None)] * 50 + [(None, None)]
    )
    result = fm.solve(
        fm.Problem(fm.MaxLinear(A, 0), None, fm.Simplex()), eps, "normalized", certify=True
    )
    assert result.nit == np.ceil(2 * np.log(50) / eps**2)
    assert result.lower_bound <= game.fun <= result.fun <= game.fun + eps
    assert result.x.sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
def test_infeasible_problems_are_no_success(method):
    f = fm.FermatTorricelli([1.0, 2.0])
    flat = agree(fm.Problem(f, fm.MaxAbsLinear([1, 1], -0.01), fm.Ball()), 0.1, method)
    distant = agree(fm.Problem(f, fm.MaxLinear([1, 1], -9), fm.Ball()), 0.1, method)
    assert flat.status == distant.status == fm.Status.INFEASIBLE
    clash = agree(fm.Problem(f, fm.MaxLinear([[1, 0], [-1, 0]], -0.5), fm.Ball()), 0.1, method)
    assert "theta2 was derived from the data, so it is not the cause" in clash.message
    assert flat.maxcv == 0.01
    assert distant.maxcv > 7
    assert "row 0 cannot hold anywhere in the domain" in distant.message
