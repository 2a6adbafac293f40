"""Seeded problems with a planted interior point, whose rows differ wildly in scale.

`PYTHONPATH=tests python -m support.scaled_problems 1000` runs a thousand; the suite runs a few.
"""

import collections
import sys

import numpy as np
import scipy.sparse

import fastmirror as fm
from support import dense

METHODS = ["projected", "normalized", "adaptive", "quasiconvex", "restarted"]


def make(seed, ordinary=False):
    rng = np.random.default_rng(seed)
    n, m = rng.choice([2, 8, 40]), rng.choice([1, 5, 40])
    far = 0 if ordinary else rng.choice([0, 0, 1e4, 1e8])
    radius = rng.choice([1.0, 1e-3])
    center = far * rng.random(n)
    inside = center + rng.uniform(-0.3, 0.3, n) * radius / n**0.5
    absolute = rng.random() < 0.5
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < max(0.1, 2 / n))
    A[np.arange(m), rng.integers(n, size=m)] = 1.0
    A = np.abs(A) if absolute else A
    margins = radius * rng.uniform(0.01, 0.1, m) * np.linalg.norm(A, axis=1)
    b = A @ (np.abs(inside) if absolute else inside) + margins
    if absolute and not far and not ordinary:  # a row that only exact zeros meet
        inside[A[0] > 0] = b[0] = 0.0
        b[1:] += 1e-3 * radius
    decades = 0 if ordinary else rng.choice([0, 8, 16, 30])
    scales = 10.0 ** (decades * rng.random(m) * (rng.random(m) < 0.3))
    scales[0] = 10.0**decades
    form = scipy.sparse.csr_array if rng.random() < 0.6 else np.asarray
    g = (fm.MaxAbsLinear if absolute else fm.MaxLinear)(form(A * scales[:, None]), b * scales)

    points = center + radius * rng.normal(size=(3, n))
    domain = [fm.Ball(radius, center), fm.Box(center - radius / n**0.5, center + radius / n**0.5)]
    options = {"eps": radius / 12, "method": METHODS[seed % len(METHODS)], "max_iter": 50_000}
    f = fm.FermatTorricelli(points)
    if options["method"] == "restarted":
        f = fm.MaxQuadratic(center + (points - center) / n**0.5)
        g = g * (radius / scales[0]) + fm.MaxQuadratic(inside, radius**2 * 1e-3 * margins.min())
        options["eps"] = radius**2
    options["x0"] = center + rng.uniform(-0.5, 0.5, n) * radius / n**0.5
    return fm.Problem(f, g, domain[rng.integers(2)]), options


def plain_value(g, x):
    """Return g(x) by NumPy, and how far rounding may move it."""
    value = error = 0.0
    for weight, term in g.terms():
        if isinstance(term, fm.MaxQuadratic):
            value += weight * (((x - term.centers[0]) ** 2).sum() / 2 - term.b[0])
            continue
        A = dense(term.A)
        values = A @ (np.abs(x) if isinstance(term, fm.MaxAbsLinear) else x) - term.b
        errors = 1e-14 * (np.abs(A) @ np.abs(x) + np.abs(term.b))
        value += weight * values.max()
        error += weight * ((values + errors).max() - (values - errors).max())
    return value, error + 1e-12 * abs(value)


def check(seed, solve=fm.solve, ordinary=False):
    problem, options = make(seed, ordinary)
    result = solve(problem, **options)
    value, error = plain_value(problem.constraint, result.x)
    assert max(value - error, 0) <= result.maxcv <= max(value + error, 0), seed
    assert not result.success or result.maxcv <= result.maxcv_bound * (1 + 1e-6), seed
    assert result.status != fm.Status.INFEASIBLE, seed
    if "last check" in result.message:  # only rounding may make the run's own g wrong
        assert value - error <= result.maxcv_bound, seed
    return result


if __name__ == "__main__":
    print(collections.Counter(check(seed).status.name for seed in range(int(sys.argv[1]))))
