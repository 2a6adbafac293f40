"""Sparse rows: the reference's steps, at a cost that does not depend on n."""

import runpy

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog
from support import ROOT, agree

import fastmirror as fm
from fastmirror.kernels import walk
from fastmirror.kernels.argmax.incremental import make_ranking


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(
    "domain", [fm.Ball(3.0), fm.NonnegativeBall(3.0), fm.Box(-0.2, 0.3)], ids=repr
)
@pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear])
def test_long_sparse_run_through_running_sums(kind, domain, even, rng):
    n = 400  # b < 0 pushes a linear run against the ball, so its scale keeps changing
    A = scipy.sparse.random_array((n, n), density=0.01, rng=rng) + scipy.sparse.eye_array(n)
    b = (0.05 if kind is fm.MaxAbsLinear else -0.6) + (0 if even else 0.1 * rng.random(n))
    A = -A if kind is fm.MaxLinear else A
    problem = fm.Problem(fm.FermatTorricelli(rng.normal(size=(2, n))), kind(A, b), domain)
    result = agree(problem, 0.02, x0=rng.random(n), max_iter=6000)
    assert result.nit - result.n_productive > 2000


def test_sparse_scale_is_folded_before_it_underflows(rng):
    A = scipy.sparse.diags_array(rng.uniform(1, 2, 2000))
    problem = fm.Problem(
        fm.FermatTorricelli(np.zeros(2000)), fm.MaxLinear(A, -50 - rng.random(2000)), fm.Ball(0.01)
    )
    assert agree(problem, 1.0, theta2=300.0).status == fm.Status.INFEASIBLE


def rows(rng, m, n):
    A = scipy.sparse.random_array((m, n), density=4 / n, rng=rng, data_sampler=rng.standard_normal)
    return A.tocsr()


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(
    "domain", [None, fm.Ball(0.5), fm.NonnegativeBall(0.5), fm.Box(-0.2, 0.3)], ids=repr
)
def test_sparse_functions_follow_each_others_steps(domain, even, rng):
    n, b = 600, 0.03 if even else rng.uniform(0.02, 0.05, 900)
    g = [fm.MaxLinear(rows(rng, 900, n), b), fm.MaxAbsLinear(abs(rows(rng, 900, n)), 3 * b)]
    loads = abs(rows(rng, 40, n)) + scipy.sparse.eye_array(40, n)
    problem = fm.Problem(fm.MaxLinear(-loads, 0), g, domain)
    options = {
        "x0": rng.normal(size=n) / 50,
        "theta2": 9.0,
        "max_iter": 2500,
        "certify": bool(domain),
    }
    result = agree(problem, 0.01, **options)
    assert 100 < result.n_productive < result.nit - 100
    if domain:
        plain = fm.reference.solve(problem, 0.01, "normalized", **options)
        assert result.lower_bound == pytest.approx(plain.lower_bound, abs=1e-9)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])
def test_dense_steps_read_only_the_rows_near_the_top(kind, even, rng, monkeypatch):
    n, rankings = 5000, []
    A, b = abs(rows(rng, n, n)), 0.02 + (0 if even else 0.01 * rng.random(n))
    problem = fm.Problem(fm.FermatTorricelli(rng.normal(size=(2, n))), kind(A, b), fm.Ball())
    monkeypatch.setattr(
        "fastmirror._model.rows.make_ranking",
        lambda *args: rankings.append(make_ranking(*args)) or rankings[-1],
    )
    result = agree(problem, 0.02, max_iter=1500)
    assert 100 < result.n_productive < result.nit - 100
    drifts = []
    fm.solve(
        problem,
        0.02,
        "normalized",
        max_iter=300,
        callback=lambda _: drifts.append(rankings[-1].stale.drift),
    )
    assert np.count_nonzero(drifts) > 75


@pytest.mark.parametrize("domain", [None, fm.Ball(3.0), fm.Box(-50, 50)], ids=repr)
def test_a_truss_step_reads_no_more_on_a_large_grid(domain, monkeypatch):
    cantilever = runpy.run_path(str(ROOT / "examples" / "truss.py"))["cantilever"]
    teams, make = [], walk.make_walk
    monkeypatch.setattr(walk, "make_walk", lambda *args: teams.append(args[1]) or make(*args))

    def reads(side):
        _, bars, load = cantilever(2 * side, side)
        b = np.resize([1.0, 1.3, 0.8], 2 * bars.shape[0])
        strain = fm.MaxLinear(scipy.sparse.vstack([bars, -bars]), b)
        problem, slices = fm.Problem(fm.MaxLinear(-load, 0), strain, domain), []
        options = {"theta2": 1e5, "max_iter": 3000, "certify": bool(domain), "callback_every": 1000}
        fm.solve(
            problem, 0.1, "normalized", callback=lambda _: slices.append(teams[-1].work), **options
        )
        return sum(slices[1:])

    assert reads(150) < 2 * reads(15)


def test_the_truss_example_against_a_linear_program(tmp_path, monkeypatch):
    """The least Σ|volumes| whose forces balance the load."""
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "examples" / "truss.py"), run_name="__main__")
    forces, load = names["bars"].T.toarray(), names["load"].toarray()[0]
    least = linprog(np.ones(2 * forces.shape[1]), A_eq=np.c_[forces, -forces], b_eq=load).fun
    assert -names["exact"].fun == pytest.approx(least, rel=1e-7)
    np.testing.assert_allclose(forces @ (names["pulled"] - names["pushed"]), load, atol=1e-5)
    assert (tmp_path / "truss.png").exists()


@pytest.mark.parametrize("domain", [None, fm.Ball(2.5)], ids=repr)
@pytest.mark.parametrize("huge", [-1e16, 1e16])
def test_right_sides_of_very_different_sizes(huge, domain):
    rows = fm.MaxLinear(scipy.sparse.csr_array(np.diag([huge, 1, 1])), [huge * 0.5, 0.1, 0.1])
    problem = fm.Problem(fm.FermatTorricelli([2 if huge < 0 else -2, 0, 1]), rows, domain)
    result = agree(problem, 0.013, x0=[2 if huge < 0 else -2, 0, 0], theta2=0.5)
    assert result.fun == pytest.approx(0.896, abs=1e-3)


@pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])
def test_right_sides_of_both_signs_while_the_scale_changes(kind, rng):
    A, b = abs(rows(rng, 900, 600)) + scipy.sparse.eye_array(900, 600), rng.normal(0, 0.1, 900)
    A, b = A[:600], b[:600]
    problem = fm.Problem(fm.FermatTorricelli(rng.normal(size=600)), kind(A, b), fm.Ball(0.5))
    agree(problem, 0.02, x0=rng.normal(size=600), max_iter=2000)


def reads_a_step(problem, monkeypatch, **options):
    teams, make = [], walk.make_walk
    with monkeypatch.context() as patch:
        patch.setattr("fastmirror._descent.engine.SLICE_WORK", 2**62)
        patch.setattr(walk, "make_walk", lambda *args: teams.append(args[1]) or make(*args))
        result = fm.solve(problem, 0.03, "normalized", max_iter=200, **options)
    assert 10 < result.n_productive < 190
    return teams[-1].work / result.nit


def heavy_target(rng, n):
    return fm.FermatTorricelli(rng.normal(size=(2, n)) / n**0.5 + (np.arange(n) < 20))


@pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])
def test_a_dense_row_does_not_spoil_the_bound_for_the_others(kind, rng, monkeypatch):
    n, m = 2000, 60_000
    A = scipy.sparse.vstack([abs(rows(rng, m, n)), rng.uniform(0.5, 1, (2, n))])
    g = kind(A, np.r_[np.full(m, 0.3), 1.0, 1.1])
    problem, x0 = fm.Problem(heavy_target(rng, n), g, fm.Box(0, 1)), np.zeros(n)
    agree(problem, 0.03, x0=x0, max_iter=200)
    assert reads_a_step(problem, monkeypatch, x0=x0) < A.nnz


def test_a_sum_of_sparse_functions_reads_few_rows(rng, monkeypatch):
    n = 20_000
    terms = fm.MaxAbsLinear(abs(rows(rng, 3 * n, n)), 0.03), fm.MaxLinear(rows(rng, 3 * n, n), 0)
    problem = fm.Problem(heavy_target(rng, n), terms[0] + terms[1], fm.Ball())
    agree(problem, 0.03, max_iter=200)
    assert reads_a_step(problem, monkeypatch) < 4 * terms[0].A.nnz
