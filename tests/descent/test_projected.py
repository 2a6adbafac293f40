"""The projected method: its guarantee at any slope, and the reference's iterates."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support import SOLVERS, agree, optimum, without
from support.catalogue import CONSTRAINTS, DOMAINS, FUNCTIONS, N

import fastmirror as fm
from bench.workloads.solves import few_heavy
from fastmirror._descent import forecast, strategy
from fastmirror._descent.strategy import Shortcut

TARGET = fm.FermatTorricelli([3.0, 4.0])


def oracle_of(g):
    def top_row(x):
        values = g.A @ x - g.b
        return values.max() - g.shift, g.A[values.argmax()]

    return fm.Function(top_row)


def sparse(A):
    return scipy.sparse.csr_array(A * (abs(A) > 0.4))


KINDS = {
    "abs": lambda A: fm.MaxAbsLinear(abs(A), 0),
    "linear": lambda A: fm.MaxLinear(A, 0),
    "sparse abs": lambda A: fm.MaxAbsLinear(sparse(abs(A)), 0),
    "sparse linear": lambda A: fm.MaxLinear(sparse(A), 0),
    "ball": lambda A: fm.CoveringBall(A[:1] / 3),
    "covering": lambda A: fm.CoveringBall(A / 3),
    "median": lambda A: fm.FermatTorricelli(A / 3),
    "quadratic": lambda A: fm.MaxQuadratic(A / 3, 0),
    "sum": lambda A: fm.MaxAbsLinear(abs(A), 0) + fm.CoveringBall(A / 3),
}


@pytest.mark.parametrize("slope", [1, 1e4, 1e8])
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("kind", [*KINDS, "list", "oracle"])
def test_the_guarantee_holds_at_any_slope(kind, domain, slope):
    rng = np.random.default_rng([len(kind), len(domain), int(slope)])
    inside, eps = rng.dirichlet(np.full(N, 20)), 0.05
    names = {"list": ["ball", "sparse abs", "linear"], "oracle": ["linear"]}.get(kind, [kind])
    gentle = [KINDS[name](rng.normal(size=(5, N))) for name in names]
    gentle = [g - g(inside) - 0.05 for g in gentle]
    steep = [oracle_of(slope * g) if kind == "oracle" else slope * g for g in gentle]
    f = fm.FermatTorricelli(2 * rng.normal(size=(3, N)))
    best, solution = optimum(fm.Problem(f, gentle, DOMAINS[domain]))

    options = {"certify": True} if DOMAINS[domain] else {"x0": inside + 1}
    if not DOMAINS[domain]:
        options["theta2"] = np.sum((inside + 1 - solution) ** 2) / 2 + 1e-3
    result = fm.solve(fm.Problem(f, steep, DOMAINS[domain]), eps, "projected", ctol=eps, **options)
    assert result.success
    assert max(g(result.x) for g in steep) <= eps + 1e-14 * slope
    assert result.maxcv <= result.maxcv_bound == eps
    assert result.fun - best <= eps
    if DOMAINS[domain]:
        assert best - 3 * eps < result.lower_bound <= best + 1e-7


@pytest.mark.parametrize("slope", [1, 1e6])
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", sorted(CONSTRAINTS.keys() - {"quasi", "sqrt", "none"}))
def test_the_iterates_are_the_references(name, domain, slope, monkeypatch):
    parts = CONSTRAINTS[name] if name == "list" else [CONSTRAINTS[name]]
    f = fm.FermatTorricelli([[2, -1, 0.5, 3], [1, 2, 0, 2]])
    problem = fm.Problem(f, [slope * g for g in parts], DOMAINS[domain])
    options = {"x0": [0.1, 0.2, 0.3, 0.4], "theta2": 2, "certify": domain != "space"}
    # A surrogate's normal is a difference of nearby points, which leaves x about ten digits.
    agree(problem, 0.07, "projected", g_atol=max(1e-7, 1e-10 * slope), max_iter=150, **options)
    monkeypatch.setattr(strategy, "choose_surrogate", lambda *_, **__: strategy.Surrogate())
    ours = agree(problem, 0.07, "projected", max_iter=150, **options)
    assert ours.n_productive < ours.nit


@pytest.mark.parametrize("b", [0, 1, 1e5])
@pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear])
@pytest.mark.parametrize("domain", [fm.Ball(), fm.NonnegativeBall(), fm.Box(-0.01, 0.02)], ids=repr)
def test_long_rows_on_any_threads(domain, kind, b, rng):
    n = 30_000
    g = kind(rng.lognormal(7, 1, (6, n)), b)
    problem = fm.Problem(fm.FermatTorricelli(rng.normal(1, 1, (3, n))), g, domain)
    options = {"x0": fm.paper.start(n), "theta2": 2}
    result = agree(problem, 0.5, "projected", **options)
    assert result.success
    assert result.nit < 400
    alone = fm.solve(problem, 0.5, "projected", threads=1, **options)
    assert alone.x.tobytes() == result.x.tobytes()


@SOLVERS
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_step_is_the_soft_threshold(form, solve):
    problem = fm.Problem(fm.FermatTorricelli([9, 9, 9]), fm.MaxAbsLinear(form([[1.0, 1, 2]]), 2))
    result = solve(problem, 0.1, "projected", x0=[3, -2, 0.5], theta2=9, max_iter=1)
    np.testing.assert_allclose(result.x, [1.5, -0.5, 0], rtol=1e-11)


@SOLVERS
@pytest.mark.parametrize("slope", [1, 1e8])
@pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])
def test_one_step_lands_on_the_solution_and_fills_the_sum(kind, slope, solve):
    problem = fm.Problem(fm.FermatTorricelli([3.0, 0.0]), kind([slope, 0], slope))
    result = solve(problem, 0.125, "projected", x0=[3, 0], theta2=2)
    assert (result.success, result.nit, result.n_productive) == (True, 2, 1)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-11)


@SOLVERS
@pytest.mark.parametrize(
    ("constraint", "domain", "most"),
    [
        (fm.MaxAbsLinear([[1, 1], [1e6, 0]], [1, -1e-3]), fm.Ball(), 0),
        (fm.MaxAbsLinear(scipy.sparse.eye_array(2), [1, -9]), fm.Ball(), 0),
        (fm.MaxLinear([1e6, 1e6], -1), fm.Box(0, 1), 1),
        (fm.MaxLinear(scipy.sparse.csr_array([[1e6, 0]]), -1), fm.NonnegativeBall(), 0),
        (fm.MaxLinear([[1e6, 0], [-1e6, 0]], -1e5), fm.Ball(), 100),
        (1e6 * (fm.CoveringBall([5, 0]) - 1), fm.Ball(), 1),
        (fm.MaxLinear([1e6, 1e6], 9e5), fm.Simplex(), 140),
    ],
)
def test_no_feasible_point(constraint, domain, most, solve):
    result = solve(fm.Problem(TARGET, constraint, domain), 0.1, "projected", history=True)
    assert (result.status, result.n_productive) == (fm.Status.INFEASIBLE, 0)
    assert result.nit <= most
    assert result.maxcv == pytest.approx(constraint(result.x))


@SOLVERS
def test_a_quasiconvex_constraint_is_refused(solve):
    problem = fm.Problem(FUNCTIONS["median"], FUNCTIONS["quasi"], fm.Ball())
    with pytest.raises(ValueError, match=r"not convex, so a projection could cut off.*quasiconvex"):
        solve(problem, 0.1, "projected")


@pytest.mark.parametrize("rows", ["dense", "sparse"])
def test_in_the_span_under_a_limit_and_a_callback(rows, monkeypatch, rng):
    work, sizes = few_heavy(3, 30_000, 300, 100.0), []
    work = work._replace(A=1e4 * work.A)
    if rows == "dense":
        A = 1e4 * (rng.normal(size=(4, 30_000)) / 170 + work.points.mean(axis=0))
        work = work._replace(constraint=fm.MaxLinear, A=A)
    make = fm.kernels.walk.make_walk
    monkeypatch.setattr(
        fm.kernels.walk, "make_walk", lambda *a, **k: sizes.append(a[0]) or make(*a, **k)
    )
    options = {"eps": 0.02, "method": "projected", "max_iter": 2000, "certify": True}
    plain = work.run(fm.reference.solve, **options)
    for every in 210, 3 * 10**10:
        seen = []
        sizes.clear()
        ours = work.run(callback=seen.append, callback_every=every, **options)
        assert min(sizes) < 30_000 / 8
        assert (ours.nit, ours.n_productive) == (plain.nit, plain.n_productive)
        assert ours.n_productive < ours.nit
        np.testing.assert_allclose(ours.x, plain.x, atol=1e-8)
        assert ours.lower_bound == pytest.approx(plain.lower_bound, abs=1e-6)
        assert [result.nit for result in seen] == list(range(every, 2001, every))


def test_as_a_method_of_scipy_with_a_bar(capsys):
    result = scipy.optimize.minimize(
        lambda x: (TARGET(x), TARGET.subgradient(x)),
        [0, 0],
        jac=True,
        method=fm.scipy_method,
        bounds=[(-5, 5)] * 2,
        constraints=scipy.optimize.LinearConstraint([[1e7, 0]], ub=0),
        options={"method": "projected", "eps": 0.05, "progress": True},
    )
    assert result.success
    assert result.maxcv <= 0.05
    assert result.fun == pytest.approx(3, abs=0.05)
    assert "100%" in capsys.readouterr().err


def test_algorithm_1_names_a_method_that_projects():
    problem = fm.Problem(TARGET, fm.MaxLinear([[1e6, 1e6]], 0), fm.Box(-1, 1))
    result = fm.solve(problem, 0.1, "adaptive", x0=[1, 1], max_iter=5)
    assert 'method="halving"' in result.message
    with pytest.warns(UserWarning, match='method="halving"'):
        fm.solve(problem, 0.1, "adaptive", x0=[1, 1], callback=lambda _: True)


def test_a_run_between_two_close_rows_is_warned_of(monkeypatch):
    monkeypatch.setattr(forecast, "_TRIAL", 0.0)
    problem = fm.Problem(TARGET, fm.MaxLinear([[1e8, 0], [-1e8, 0]], -1), fm.Ball())
    assert fm.solve(problem, 0.1, "projected", max_iter=1000).status == fm.Status.INFEASIBLE
    solve = without(Shortcut.SURROGATE)
    with pytest.warns(UserWarning, match="projections do little"):
        solve(problem, 0.1, "projected", callback=lambda _: True, callback_every=1000)
