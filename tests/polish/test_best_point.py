"""The best point only improves, and points that rounding or ties make hard are still reached."""

import numpy as np
import pytest
import scipy.optimize

import fastmirror as fm


def seeded(seed):
    rng = np.random.default_rng(seed)
    n = [3, 10, 20_000][seed % 3]
    objective = [fm.CoveringBall, fm.FermatTorricelli][seed // 3 % 2]
    constraints = [
        fm.MaxAbsLinear(rng.lognormal(size=(20, n)), 10),
        fm.MaxLinear(rng.normal(size=(8, n)), rng.normal(size=8) + 1),
        None,
    ]
    domain = [None, fm.Ball(2 * n**0.5), fm.Box(-1, 2.2)][seed // 18]
    return fm.Problem(objective(rng.normal(size=(5, n)) + 2), constraints[seed // 6 % 3], domain)


def assert_never_worse(results):
    values = np.array([1e300 if "No feasible" in r.message else r.fun for r in results])
    assert (values[1:] <= values[:-1] * (1 + 1e-9)).all(), values


def test_more_steps_under_twenty_budgets(rng):
    f = fm.CoveringBall(rng.normal(size=(5, 10)) + 2)
    problem = fm.Problem(f, fm.MaxAbsLinear(rng.lognormal(size=(20, 10)), 10))
    results = [fm.polish(problem, max_iter=k) for k in range(20)]
    assert_never_worse(results)
    assert results[2].maxcv < 1e-12
    assert results[-1].fun < results[0].fun


@pytest.mark.parametrize("seed", [seed for seed in range(54) if seed % 18 not in (2, 5)])
def test_more_steps_never_give_a_worse_point(seed):
    problem, seen = seeded(seed), []
    assert_never_worse([fm.polish(problem, max_iter=k) for k in range(12)])
    last = fm.polish(problem, callback=seen.append, max_iter=30)
    assert_never_worse([*seen, last])


@pytest.mark.parametrize("also", [False, True], ids=["alone", "with 0 infeasible"])
def test_a_row_whose_terms_must_all_vanish(also, rng, monkeypatch):
    monkeypatch.delattr(scipy.optimize, "linprog")  # which takes many seconds on such a row
    a = np.r_[rng.normal(size=30_000) / 173, 0]
    rows = fm.MaxLinear([a, -np.eye(1, a.size, a.size - 1)[0]], [0, -also])
    result = fm.polish(fm.Problem(fm.FermatTorricelli(a), rows))
    assert result.success
    assert np.abs(result.x[:-1]).max() < 1e-15


def test_a_ball_about_unit_vectors_takes_few_more_steps_for_more_digits(rng):
    points = rng.normal(size=(20_000, 64)).astype(np.float32)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    problem = fm.Problem(fm.CoveringBall(points))
    rough, fine, exact = (fm.polish(problem, tol=tol) for tol in (1e-3, 1e-6, 1e-8))
    assert (rough.success, fine.success, exact.success) == (True, True, True)
    assert fine.nit <= rough.nit + 3
    assert exact.nit <= 40
