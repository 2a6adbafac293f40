"""Independent yardsticks: the reference solver, and CVXPY."""

import os
import subprocess
import sys
import textwrap
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import fastmirror as fm
from bench.workloads.nonsmooth import rosen_suzuki
from fastmirror._descent.solve import solve_with
from fastmirror._span import budget

ROOT = Path(__file__).parents[2]
SOLVERS = pytest.mark.parametrize(
    "solve", [fm.solve, fm.reference.solve], ids=["compiled", "reference"]
)


def agree(problem, eps, method="normalized", atol=1e-9, g_atol=1e-7, **options):
    """Hold `solve` to the reference step by step, and return its result.

    A history keeps every row in the run, so under rows the call with no history is held too.
    """
    ours = fm.solve(problem, eps, method, history=True, **options)
    plain = fm.reference.solve(problem, eps, method, history=True, **options)
    results = [ours]
    if problem.rows:
        results.append(fm.solve(problem, eps, method, **options))
    for result in results:
        for field in "nit", "n_productive", "status":
            assert getattr(result, field) == getattr(plain, field), field
        np.testing.assert_allclose(result.x, plain.x, rtol=0, atol=atol)
        assert result.lower_bound == pytest.approx(plain.lower_bound, abs=max(atol, 1e-7))
    np.testing.assert_array_equal(ours.history.productive, plain.history.productive)
    np.testing.assert_allclose(ours.history.f, plain.history.f, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(ours.history.g, plain.history.g, rtol=1e-7, atol=g_atol)
    np.testing.assert_allclose(
        [ours.fun, ours.maxcv], [plain.fun, plain.maxcv], rtol=1e-7, atol=1e-7
    )
    return ours


def same(problem, eps, method="normalized", atol=1e-9, **options):
    """Hold a run with no history, which may leave rows out, to the reference's."""
    plain, ours = (s(problem, eps, method, **options) for s in (fm.reference.solve, fm.solve))
    for field in "nit", "n_productive", "status":
        assert getattr(ours, field) == getattr(plain, field), field
    np.testing.assert_allclose(ours.x, plain.x, rtol=0, atol=atol)
    for field in "fun", "maxcv", "maxcv_bound", "lower_bound":
        got, want = getattr(ours, field), getattr(plain, field)
        assert got == (want if want is None else pytest.approx(want, rel=1e-7, abs=atol)), field
    return ours


def without(shortcuts):
    """Return `solve` with these shortcuts switched off."""
    return partial(solve_with, ~shortcuts)


def take_every_span(monkeypatch):
    """Make `solve` take the span however little it repays."""
    for name in "_LEAST_WORK", "_SET_UP_STEPS", "_STEPS_A_VECTOR":
        monkeypatch.setattr(budget, name, 0)


def as_oracle(f):
    """Hide a built-in function behind an oracle."""
    return fm.Function(lambda x: (f(x), f.subgradient(x)))


def dense(A):
    return A.toarray() if scipy.sparse.issparse(A) else A


def expression(f, x):
    if f.terms()[0][1] is not f:
        return sum(w * (expression(term, x) - term.shift) for w, term in f.terms())
    if isinstance(f, fm.MaxAbsLinear | fm.MaxLinear):
        return cp.max(f.A @ (cp.abs(x) if isinstance(f, fm.MaxAbsLinear) else x) - f.b)
    if isinstance(f, fm.MaxQuadratic):
        return cp.max(cp.hstack([f.mu / 2 * cp.sum_squares(x - c) for c in f.centers]) - f.b)
    d = cp.hstack([cp.norm(x - a) for a in f.points])
    if isinstance(f, fm.CoveringBall):
        return cp.max(d + f.radii)
    return cp.mean(d) if f.weights is None else f.weights @ d / f.weights.sum()


def optimum(problem):
    """Return CVXPY's optimal value and point."""
    makers = [partial(expression, f) for f in problem.functions.values()]
    value, x, status = minimise(problem, makers, problem.n)
    assert status == "optimal"
    return value, x


def minimise(problem, makers, n):
    """`makers` turn a variable into each function's expression, less its shift."""
    x, domain = cp.Variable(n), problem.domain
    holds = [make(x) <= g.shift for make, g in zip(makers[1:], problem.constraints, strict=True)]
    if isinstance(domain, fm.Ball):
        holds += [cp.norm(x if domain.center is None else x - domain.center) <= domain.radius]
    elif isinstance(domain, fm.NonnegativeBall):
        holds += [cp.norm(x) <= domain.radius, x >= 0]
    elif isinstance(domain, fm.Box):
        holds += [x >= domain.lower, x <= domain.upper]
    elif isinstance(domain, fm.Simplex):
        holds += [x >= 0, cp.sum(x) == 1]
    model = cp.Problem(cp.Minimize(makers[0](x)), holds)
    model.solve("CLARABEL")
    return model.value - problem.objective.shift, x.value, model.status


def environment(**settings):
    return os.environ | {"PYTHONPATH": str(ROOT)} | settings


def python(code, **settings):
    """Run `code` in a new process and return what it prints."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def rosen_suzuki_excess(eps):
    """The theorem's bound on f - f* for a smooth f."""
    return eps * np.linalg.norm(rosen_suzuki(np.array([0, 1, 2, -1]))[1][0]) + 4 * eps**2 / 2
