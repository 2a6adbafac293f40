"""Without `ctol`, the answer does not depend on the units of the constraint."""

import numpy as np
import pytest
import scipy.sparse
from support import SOLVERS, as_oracle
from support.proved_problems import draw_domain, draw_rows, in_other_units

import fastmirror as fm
from bench.workloads.accuracy import readme_example
from bench.workloads.budgets import groups

PROJECTING = pytest.mark.parametrize("method", ["halving", "diminishing", "projected"])


@PROJECTING
@pytest.mark.parametrize("seed", range(60))
def test_each_row_in_units_of_its_own(seed, method):
    rng = np.random.default_rng([13, seed])
    inner = rng.dirichlet(np.full(rng.choice([2, 5, 20]), 5.0))
    domain = draw_domain(rng, seed, inner)
    f = rng.choice([fm.FermatTorricelli, fm.CoveringBall])(rng.normal(size=(4, inner.size)))
    rows = [draw_rows(rng, inner) for _ in range(rng.integers(1, 3))]
    proof = fm.polish(fm.Problem(f, [kind(A, b) for kind, A, b in rows], domain))
    assert proof.success
    problem = fm.Problem(f, [in_other_units(rng, *parts) for parts in rows], domain)
    options = {} if domain else {"x0": inner, "theta2": np.sum((inner - proof.x) ** 2) + 0.1}
    result = fm.solve(problem, 0.03, method, **options)
    assert result.success
    assert abs(result.fun - proof.fun) <= 0.03
    assert result.maxcv <= result.maxcv_bound <= 0.03


@SOLVERS
@pytest.mark.parametrize("form", [lambda g: g, as_oracle], ids=["built in", "oracle"])
def test_a_steep_member_that_passes_hides_no_gentle_one(form, solve):
    steep = 1e6 * (fm.CoveringBall([0, 0]) - 1)
    gentle = 1e-6 * (fm.CoveringBall([0, -1]) - 1)
    problem = fm.Problem(fm.FermatTorricelli([0, 5]), [form(steep), form(gentle)], fm.Ball(3))
    assert solve(problem, 0.01).fun == pytest.approx(5, abs=0.01)


@SOLVERS
def test_a_given_tolerance_and_one_with_no_objective_stay_as_they_are(solve):
    g = fm.MaxLinear([1e-6, 0], -1e-7)
    assert solve(fm.Problem(None, g, fm.Ball()), 0.01).maxcv_bound == 0.01
    problem = fm.Problem(fm.FermatTorricelli([1, 1]), g, fm.Ball())
    assert solve(problem, 0.01, ctol=0.5).maxcv_bound == 0.5
    assert solve(problem, 0.01).maxcv_bound == pytest.approx(0.01 * 1e-6 / 1000)


def test_the_readmes_problem_in_its_own_and_in_tiny_units():
    work = readme_example()
    result = fm.solve(work.problem(), 0.1)
    assert result.success
    assert result.maxcv <= 0.1
    assert result.fun == pytest.approx(1.861, abs=0.02)
    tiny = work._replace(A=1e-10 * work.A, b=1e-10 * work.b)
    for method in "halving", "diminishing":
        assert fm.solve(tiny.problem(), 0.1, method).fun == pytest.approx(1.861, abs=0.02)


@SOLVERS
def test_two_steep_rows_that_cannot_both_hold(solve):
    result = solve(fm.Problem(None, fm.MaxLinear([[1e3], [-1e3]], -50), fm.Ball()), 0.1)
    assert result.status == fm.Status.INFEASIBLE


@SOLVERS
@PROJECTING
def test_a_narrow_wedge(method, solve):
    g = fm.MaxLinear([[0.01, 1], [0.01, -1]], 0)
    result = solve(fm.Problem(fm.FermatTorricelli([5.0, 0]), g, fm.Ball()), 0.02, method)
    assert result.success
    assert result.fun == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize("method", ["halving", "diminishing"])
def test_small_budgets_of_groups(method):
    work = groups()
    result = fm.solve(work.problem(), 0.1, method)
    assert result.success
    assert result.fun == pytest.approx(1.1195980, abs=5e-3)
    assert (work.A @ abs(result.x) <= 1.03 * work.b).all()


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("method", ["halving", "diminishing"])
def test_a_budget_leaves_exact_zeros(method, store, rng):
    signal = 3.0 * (np.arange(20_000) < 10)
    f = fm.FermatTorricelli(signal + 0.3 * rng.normal(size=(7, 20_000)))
    problem = fm.Problem(f, fm.MaxAbsLinear(store(np.ones((1, 20_000))), 25), fm.Ball(12))
    assert np.flatnonzero(fm.solve(problem, 0.2, method).x).tolist() == list(range(10))
