"""The projected method under many rows, which it visits in turn."""

import numpy as np
import pytest
import scipy.sparse
from support import agree, optimum, python, same, without

import fastmirror as fm
from fastmirror._descent.strategy import Shortcut

M, N = 1100, 12
DOMAINS = {
    "space": lambda inner: None,
    "ball": lambda inner: fm.Ball(1.2),
    "off-centre ball": lambda inner: fm.Ball(0.8, 1.5 * inner),
    "non-negative ball": lambda inner: fm.NonnegativeBall(1.2),
    "box": lambda inner: fm.Box(inner - 0.4, inner + 0.3),
    "simplex": lambda inner: fm.Simplex(),
}
SETS = "wide", "thin", "equalities", "absolute"


def planted(seed, domain, shape, store=scipy.sparse.csr_array):
    """Return a problem whose rows hold at an inner point, and the options to solve it."""
    rng = np.random.default_rng(seed)
    inner = rng.dirichlet(np.full(N, 5.0))
    A = rng.normal(size=(M, N)) * (rng.random((M, N)) < 0.25) * rng.lognormal(0, 1, (M, 1))
    A = np.abs(A) if shape == "absolute" else A
    b = A @ inner + rng.uniform(0, 3e-3 if shape == "thin" else 0.5, M)
    if shape == "equalities":
        A[3:6] = -A[:3]
        b[:6] = A[:6] @ inner
    kind = fm.MaxAbsLinear if shape == "absolute" else fm.MaxLinear
    rows = [kind(store(A[:400]), b[:400]), kind(store(A[400:]), b[400:] - 1) - 1]
    f = fm.FermatTorricelli(rng.normal(size=(3, N)) + 1)
    options = {"x0": inner + rng.normal(size=N) / 3, "theta2": 3} if domain == "space" else {}
    return fm.Problem(f, rows, DOMAINS[domain](inner)), options


def violation(problem, x):
    values = [g.A @ (abs(x) if g.absolute else x) - g.b - g.shift for g in problem.constraints]
    return max(0.0, np.concatenate(values).max())


@pytest.mark.parametrize("shape", SETS)
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("seed", range(2))
def test_the_guarantee_and_the_bound(seed, domain, shape):
    problem, options = planted(seed, domain, shape)
    eps = 0.03
    result = fm.solve(problem, eps, "projected", certify=domain != "space", **options)
    least, _ = optimum(problem)
    assert result.success
    assert result.maxcv == pytest.approx(violation(problem, result.x), abs=1e-12)
    assert result.maxcv <= eps
    assert result.fun <= least + eps
    if domain != "space":
        assert least - 3 * eps <= result.lower_bound <= least + 1e-7
        np.testing.assert_allclose(problem.domain.project(result.x), result.x, atol=1e-12)


@pytest.mark.parametrize("shape", SETS)
@pytest.mark.parametrize("domain", DOMAINS)
def test_the_reference_takes_the_same_steps_however_the_rows_are_stored(domain, shape):
    results = []
    for store in scipy.sparse.csr_array, np.asarray:
        problem, options = planted(5, domain, shape, store)
        options |= {"max_iter": 150, "certify": domain != "space"}
        agree(problem, 0.011, "projected", **options)
        results.append(same(problem, 0.011, "projected", **options))
    np.testing.assert_allclose(results[0].x, results[1].x, atol=1e-9)


@pytest.mark.parametrize("has_objective", [True, False])
@pytest.mark.parametrize("shape", SETS)
@pytest.mark.parametrize("domain", DOMAINS)
def test_an_empty_set(domain, shape, has_objective):
    problem, options = planted(7, domain, shape)
    clash = fm.MaxLinear([np.eye(N)[0], -np.eye(N)[0]], [0.05, -0.3])
    f = problem.objective if has_objective else None
    problem = fm.Problem(f, [*problem.constraints, clash], problem.domain)
    result = fm.solve(problem, 0.03, "projected", **options)
    assert result.status == fm.Status.INFEASIBLE
    assert result.maxcv == pytest.approx(violation(problem, result.x))


@pytest.mark.parametrize("shape", SETS)
@pytest.mark.parametrize("domain", DOMAINS)
def test_a_feasible_point(domain, shape):
    problem, options = planted(3, domain, shape)
    problem = fm.Problem(None, problem.constraints, problem.domain)
    eps = 1e-3 if domain == "simplex" else 1e-6
    result = fm.solve(problem, eps, "projected", x0=options.get("x0"))
    assert (result.success, result.fun) == (True, 0)
    assert violation(problem, result.x) <= eps


def test_sweeps_begin_at_a_thousand_rows():
    problem, _ = planted(0, "ball", "wide")
    g = problem.constraints[1]

    def steps(count, solve):
        rows = fm.MaxLinear(scipy.sparse.vstack([g.A, g.A])[:count], np.r_[g.b, g.b][:count] + 1)
        result = solve(fm.Problem(problem.objective, rows, fm.Ball()), 0.05, "projected")
        return result.x.tobytes()

    assert steps(999, without(Shortcut.SWEEPS)) == steps(999, fm.solve)
    assert steps(1000, without(Shortcut.SWEEPS)) != steps(1000, fm.solve)


def test_the_callback_and_the_limits_pause_a_sweep_and_change_no_step():
    problem, options = planted(1, "space", "thin")
    seen = []
    watched = fm.solve(problem, 1e-3, "projected", callback=seen.append, max_iter=60, **options)
    assert [result.nit for result in seen] == list(range(1, 61))
    for result in watched, seen[6], seen[22]:
        cut = fm.solve(problem, 1e-3, "projected", max_iter=result.nit, **options)
        assert (cut.status, cut.n_productive) == (fm.Status.ITERATION_LIMIT, 0)
        np.testing.assert_array_equal(result.x, cut.x)
        assert result.maxcv == pytest.approx(violation(problem, result.x))


def test_a_time_limit_ends_a_sweep_that_would_not_end():
    rows = fm.MaxLinear(np.tile([[1.0], [-1.0]], (M, 1)), -1)
    result = fm.solve(fm.Problem(None, rows), 1e-6, "projected", time_limit=0.1)
    assert result.status == fm.Status.TIME_LIMIT
    assert result.maxcv >= 1


def test_the_same_bits_on_any_number_of_threads():
    code = """
        import zlib
        from bench.workloads.steep import steep_sparse
        from bench.workloads.systems import system

        works = system(30_000, 30_000), steep_sparse(3000, 20)
        print([zlib.crc32(work.run().x) for work in works])
    """
    assert len({python(code, NUMBA_NUM_THREADS=count) for count in "12"}) == 1
