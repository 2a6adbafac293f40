"""Seeded convex problems of mixed kinds, and their check against CVXPY.

`PYTHONPATH=tests python -m support.random_problems 1000` runs a thousand; the suite runs a few.
"""

import collections
import sys
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from scipy.special import logsumexp, softmax

import fastmirror as fm
from support import expression, minimise


def _function(rng, n, kind):
    """Return a function, and a maker of its CVXPY expression."""
    count, scale = rng.choice([1, 3, 12]), 10.0 ** rng.integers(-2, 3)
    M, b = rng.normal(size=(count, n)), rng.random(count)
    form = scipy.sparse.csr_array if rng.random() < 0.3 else np.asarray
    if kind == "residuals":
        f = fm.Function(lambda x: (scale * abs(M @ x - b).sum(), scale * np.sign(M @ x - b) @ M))
        return f, lambda x: scale * cp.norm1(M @ x - b)
    if kind == "squares":
        f = fm.Function(lambda x: (scale * ((M @ x - b) ** 2).sum(), 2 * scale * (M @ x - b) @ M))
        return f, lambda x: scale * cp.sum_squares(M @ x - b)
    if kind == "softmax":
        f = fm.Function(lambda x: (logsumexp(M @ x), softmax(M @ x) @ M))
        return f, lambda x: cp.log_sum_exp(M @ x)
    f = {
        "linear": lambda: fm.MaxLinear(form(scale * M), scale * b),
        "absolute": lambda: fm.MaxAbsLinear(form(scale * abs(M)), scale * b),
        "quadratic": lambda: fm.MaxQuadratic(M, scale * b, scale),
        "median": lambda: fm.FermatTorricelli(M, b),
        "covering": lambda: fm.CoveringBall(M, b * rng.choice([0, 1, 3])),
    }[kind]()
    return f, lambda x: expression(f, x)


KINDS = ["residuals", "squares", "softmax", "linear", "absolute", "quadratic", "median", "covering"]


def make(seed):
    """Return a problem, CVXPY's makers of its functions less their shifts, and an inner point."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 5, 12]))
    inner = rng.dirichlet(np.full(n, 5.0))
    domain = [
        fm.Ball(rng.choice([1.5, 30])),
        fm.Ball(1.0, 1.5 * inner),
        fm.NonnegativeBall(1.5),
        fm.Box(inner - rng.random(n), inner + rng.random(n)),
        fm.Simplex(),
    ][seed % 5]
    parts = [_function(rng, n, rng.choice(KINDS)) for _ in range(rng.integers(1, 5))]
    functions = [parts[0][0] + rng.choice([0, 0, 100])]
    for g, _ in parts[1:]:
        functions.append(
            g - (g(inner) + rng.choice([0.01, 0.3]) * np.linalg.norm(g.subgradient(inner)) + 1e-3)
        )
    return fm.Problem(functions[0], functions[1:], domain), [maker for _, maker in parts], inner


def check(seed):
    """Hold `polish` to a truly feasible point next to CVXPY's, and return its result."""
    problem, makers, inner = make(seed)
    f, constraints, domain = problem.objective, problem.constraint, problem.domain
    result = fm.polish(problem, inner[::-1] * 3)
    with warnings.catch_warnings(action="ignore"):
        x = domain.project(minimise(problem, makers, inner.size)[1])
    pulled = (x + share * (inner - x) for share in [0, *2.0 ** np.arange(-45, 1)])
    theirs = f(next(point for point in pulled if all(g(point) <= 0 for g in constraints)))
    assert result.lower_bound <= theirs + 1e-15 * abs(theirs)
    assert result.fun == pytest.approx(f(result.x), rel=1e-13, abs=1e-13)
    if result.success:
        assert result.fun <= theirs + 1e-8 * max(1, abs(result.fun))
        assert result.gap <= 1e-8 * max(1, abs(result.fun))
        np.testing.assert_allclose(domain.project(result.x), result.x, rtol=0, atol=1e-13)
        for g in constraints:
            rows = isinstance(g, fm.MaxLinear | fm.MaxAbsLinear)
            assert g(result.x) <= (1e-12 * max(1, g.norms.max()) if rows else 0)
    return result


if __name__ == "__main__":
    print(collections.Counter(check(seed).status.name for seed in range(int(sys.argv[1]))))
