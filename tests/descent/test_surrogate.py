"""The surrogate constraint: what it saves, and that bounds and verdicts stay true with it."""

import numpy as np
import pytest
from support import SOLVERS, without

import fastmirror as fm
from bench.workloads.wedges import WEDGES, noisy_equalities, projections_for_each_step
from fastmirror._descent.strategy import Shortcut


@pytest.mark.parametrize(("name", "most"), [*zip(WEDGES, [10, 20, 40], strict=True)])
def test_few_projections_for_each_productive_step(name, most):
    case = WEDGES[name]()
    least = fm.polish(case.problem).fun
    result = case.run("diminishing", certify=True)
    assert result.success
    assert projections_for_each_step(result) <= most
    assert result.fun == pytest.approx(least, abs=case.eps)
    assert least - 3 * case.eps <= result.lower_bound <= least


def test_noisy_equalities_are_found_infeasible_far_sooner():
    problem = fm.Problem(None, fm.MaxLinear(*noisy_equalities(400, 200)), fm.Box(-1, 1))
    result = fm.solve(problem, 1e-6)
    assert result.status == fm.Status.INFEASIBLE
    plain = without(Shortcut.SURROGATE)(problem, 1e-6, max_iter=20 * result.nit)
    assert plain.status == fm.Status.ITERATION_LIMIT


@SOLVERS
@pytest.mark.parametrize("seed", range(10))
def test_a_single_feasible_point_on_the_boundary_is_not_cut_off(seed, solve):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(4, 4)) + 3 * rng.normal(size=4)
    only = rng.normal(size=4)
    only /= np.linalg.norm(only)
    g = fm.MaxLinear(np.r_[A, -A], np.r_[A @ only, -A @ only])
    result = solve(fm.Problem(fm.FermatTorricelli(-only), g, fm.Ball()), 0.05, ctol=1e-9)
    assert result.success
    np.testing.assert_allclose(result.x, only, atol=1e-5)


def test_many_dense_rows_are_worth_a_span(rng, monkeypatch):
    n, sizes = 20_000, []
    points = (rng.normal(size=(5, n)) + 1) / n**0.5
    g = fm.MaxLinear(rng.normal(size=(200, n)) + 0.3, 0.1)
    make = fm.kernels.walk.make_walk
    monkeypatch.setattr(
        fm.kernels.walk, "make_walk", lambda *a, **k: sizes.append(a[0]) or make(*a, **k)
    )
    result = fm.solve(fm.Problem(fm.FermatTorricelli(points), g, fm.Ball()), 0.1, "diminishing")
    assert result.success
    assert min(sizes) < 300
