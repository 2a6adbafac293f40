"""Diminishing steps and `ctol`: the guarantee with a tight theta2, and the gain that is usual."""

import json

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support import SOLVERS, agree, optimum

import fastmirror as fm
from fastmirror._cli import main

PROJECTING = pytest.mark.parametrize("method", ["projected", "diminishing"])
CORNER = fm.Problem(fm.FermatTorricelli([[3, 4], [4, 3]]), fm.MaxLinear([1, 2], 1), fm.Ball())


def seeded(seed):
    """Return a problem whose f has the slope 1, and a start."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 5, 12]))
    inner = rng.dirichlet(np.full(n, 5.0))
    domain = [
        None,
        fm.Ball(1.5),
        fm.Ball(1.0, 1.5 * inner),
        fm.NonnegativeBall(1.5),
        fm.Box(inner - rng.random(n), inner + rng.random(n)),
        fm.Simplex(),
    ][seed % 6]
    f = rng.choice([fm.FermatTorricelli, fm.CoveringBall])(rng.normal(size=(rng.choice([1, 4]), n)))
    A = rng.normal(size=(rng.choice([1, 6]), n))
    store = [np.asarray, scipy.sparse.csr_array][rng.integers(2)]
    g = [fm.MaxLinear(store(A), 0), fm.MaxAbsLinear(store(abs(A)), 0), fm.CoveringBall(A / 3)]
    g = g[rng.integers(3)]
    slope = 10.0 ** rng.integers(-2, 5)
    if isinstance(domain, fm.Simplex):  # A steeper g would take tens of millions of steps there.
        slope = min(slope, 100.0)
    g = slope * (g - g(inner) - 0.05)
    x0 = rng.dirichlet(np.full(n, 5.0)) if seed % 6 == 5 else inner + rng.normal(size=n) / 3
    return fm.Problem(f, g, domain), domain.project(x0) if domain else x0


@pytest.mark.parametrize("seed", range(90))
def test_the_guarantee_with_a_tight_theta2(seed):
    problem, x0 = seeded(seed)
    g = problem.constraint
    gentle = g / np.linalg.norm(g.subgradient(x0 + 1))
    least, solution = optimum(fm.Problem(problem.objective, gentle, problem.domain))
    theta2 = np.sum((x0 - solution) ** 2) / 2
    if isinstance(problem.domain, fm.Simplex):
        theta2 = scipy.special.rel_entr(solution.clip(min=0), x0).sum()
    options = {"x0": x0, "theta2": 1.001 * theta2 + 1e-8, "certify": problem.domain is not None}
    for method in "projected", "diminishing":
        for eps, ctol in (0.3, 0.3), (0.3, None), (0.03, 1e-3), (0.01, 0.1):
            result = fm.solve(problem, eps, method, ctol=ctol, **options)
            # A theta2 that the caller gave is doubted if x drifts far where g > 0.
            assert result.success or (result.fun < least and "theta2 may be" in result.message)
            assert result.fun - least <= eps
            assert g(result.x) <= result.maxcv_bound <= (ctol or eps)
            assert ctol in (None, result.maxcv_bound)
            assert problem.domain is None or result.lower_bound <= least + 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_an_empty_set_is_infeasible_unless_ctol_covers_the_miss(seed):
    problem, x0 = seeded(seed)
    first = np.eye(x0.size)[0]
    clash = fm.MaxLinear([first, -first], [x0[0] - 0.01, -x0[0] - 0.01])
    problem = fm.Problem(problem.objective, clash, problem.domain)
    strict, loose = (
        fm.solve(problem, 0.05, "diminishing", x0=x0, theta2=9, ctol=c) for c in (1e-3, 0.1)
    )
    assert (strict.status, loose.status) == (fm.Status.INFEASIBLE, fm.Status.SUCCESS)


def test_the_error_is_far_smaller_for_a_quarter_more_steps(rng):
    problem = fm.Problem(fm.CoveringBall(rng.normal(size=(40, 10))), None, fm.Ball(2))
    least, _ = optimum(problem)
    constant, shorter = (agree(problem, 0.05, m, atol=1e-7) for m in ("projected", "diminishing"))
    assert shorter.fun - least < (constant.fun - least) / 20
    assert shorter.nit == pytest.approx(1.23 * constant.nit, rel=0.01)


@SOLVERS
def test_the_lengths_of_the_steps(solve):
    """With T = 4, the first step has λ = 1.5 and counts as 0.75."""
    problem = fm.Problem(fm.MaxLinear([1.0], 0), None, fm.Box(-9, 9))
    result = solve(problem, 0.5, "diminishing", theta2=0.5, history=True)
    expected = [1.5, 1.5 * (1 - 0.75 / 4) ** 0.5]
    np.testing.assert_allclose(-np.diff(result.history.f)[:2] / 0.5, expected)


@SOLVERS
def test_a_simplex_of_one_point(solve):
    result = solve(fm.Problem(fm.FermatTorricelli([3.0]), None, fm.Simplex()), 0.1, "diminishing")
    assert (result.success, result.nit, result.fun) == (True, 1, 2)


@SOLVERS
@pytest.mark.parametrize("far", [1e6, 1e9, 1e11])
def test_the_shortest_steps_do_not_count_as_lost_to_rounding(far, solve):
    center = np.full(2, far)
    f = fm.CoveringBall(center + np.array([[0.5, 0.1], [-0.3, 0.2], [0, -0.4]]))
    result = solve(fm.Problem(f, None, fm.Ball(1, center)), 0.01, "diminishing")
    assert result.success
    assert result.fun <= fm.polish(fm.Problem(fm.CoveringBall(f.points - center))).fun + 0.01


@SOLVERS
@PROJECTING
def test_a_tolerance_of_its_own_under_a_gentle_row(method, solve):
    problem = fm.Problem(fm.FermatTorricelli([1.0]), fm.MaxLinear([0.01], 0), fm.Ball())
    loose, strict = (solve(problem, 0.01, method, ctol=ctol) for ctol in (0.01, 1e-9))
    assert loose.fun < 0.02
    assert (strict.success, strict.maxcv_bound) == (True, 1e-9)
    assert strict.fun == pytest.approx(1, abs=0.01)
    assert "g(x) <= ctol" in strict.message


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex", "restarted"])
def test_the_other_methods_refuse_ctol(method):
    with pytest.raises(ValueError, match='ctol belongs to method="projected" or "diminishing"'):
        fm.solve(CORNER, 0.1, method, ctol=0.1)


def test_a_ctol_under_the_rounding_of_g_is_named():
    rows = fm.MaxLinear([[0.7, 0.3], [-0.7, -0.3]], [1e6 / 3, -np.nextafter(1e6 / 3, 1e9)])
    result = fm.solve(fm.Problem(None, rows), 0.1, "diminishing", ctol=1e-30)
    assert result.status == fm.Status.NO_GUARANTEE
    assert "ctol" in result.message


def test_as_a_method_of_scipy():
    result = scipy.optimize.minimize(
        lambda x: (CORNER.objective(x), CORNER.objective.subgradient(x)),
        [0, 0],
        jac=True,
        method=fm.scipy_method,
        bounds=[(-1, 1)] * 2,
        constraints=scipy.optimize.LinearConstraint([[1, 2]], ub=1),
        options={"method": "diminishing", "eps": 0.05, "ctol": 1e-9},
    )
    assert (result.success, result.maxcv_bound) == (True, 1e-9)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-3)


def test_the_command(capsys):
    assert (
        main(
            ["example", "1", "--eps", "1/6", "--method", "diminishing", "--ctol", "1e-6", "--json"]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["maxcv"] <= printed["maxcv_bound"] == 1e-6
    assert printed["fun"] == pytest.approx(193.356595, abs=0.01)
    assert main(["example", "1", "--polish", "--ctol", "0"]) == 2
    assert "--ctol needs --eps" in capsys.readouterr().err
