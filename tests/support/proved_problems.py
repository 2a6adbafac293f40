"""The default method on seeded problems with a proved optimum: no bound or verdict may be false.

A third have oracles and a planted optimum. The others are built in, and `polish` proves their
optimum. `PYTHONPATH=.:tests python -m support.proved_problems 6000` runs six thousand.
"""

import collections
import sys
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import rel_entr

import fastmirror as fm
from fastmirror._model.function import Neighbourhood
from support import planted_problems

MOST_STEPS = 200_000


class Proved(NamedTuple):
    problem: fm.Problem
    convex: object  # The objective, or a convex function with the same sublevel sets.
    x0: np.ndarray
    best: float
    solution: np.ndarray


def draw_domain(rng, kind, inner):
    n = inner.size
    return [
        None,
        fm.Ball(1.5),
        fm.Ball(1.0, 1.5 * inner),
        fm.NonnegativeBall(1.5),
        fm.Box(inner - rng.random(n), inner + rng.random(n)),
        fm.Simplex(),
    ][kind % 6]


def draw_rows(rng, inner):
    """Return the class, A and b of rows that hold with some room at `inner`."""
    A = rng.normal(size=(rng.choice([1, 4, 15]), inner.size))
    A *= (rng.random(A.shape) < rng.choice([0.4, 1])) | np.eye(*A.shape, dtype=bool)
    kind, A = (fm.MaxLinear, A) if rng.random() < 0.5 else (fm.MaxAbsLinear, abs(A))
    return kind, A, A @ inner + rng.uniform(0.02, 0.3, len(A)) * np.linalg.norm(A, axis=1)


def in_other_units(rng, kind, A, b):
    """Multiply each row and its b by a factor of its own, from 1e-8 to 1e8."""
    factors = 10 ** rng.uniform(-8, 8, b.size)
    store = scipy.sparse.csr_array if rng.random() < 0.4 else np.asarray
    return kind(store(factors[:, None] * A), factors * b)


def _built_in(rng):
    n = int(rng.choice([2, 5, 12, 40]))
    inner = rng.dirichlet(np.full(n, 5.0))
    domain = draw_domain(rng, rng.integers(6), inner)
    points = rng.normal(size=(rng.choice([1, 4, 20]), n)) * rng.choice([0.2, 1])
    f = convex = rng.choice([fm.FermatTorricelli, fm.CoveringBall])(points)
    shape = rng.choice(["plain", "sum", "rows", "quasi-convex", "quasi-convex oracle"])
    if shape == "sum":
        f = convex = 3 * f + fm.MaxAbsLinear(rng.random(n), 0) + 5
    elif shape == "rows" and domain:
        f = convex = fm.MaxLinear(points, rng.normal(size=len(points)))
    elif shape == "quasi-convex":
        f, convex = fm.QuasiCoveringBall(points, 0.7, 3), fm.CoveringBall(points)
    elif shape == "quasi-convex oracle":
        f = fm.Function(lambda x: (np.log1p(convex(x)), convex.subgradient(x)), convex=False)

    rows = [draw_rows(rng, inner) for _ in range(rng.integers(3))]
    others = []
    if rng.random() < 0.3:
        g = rng.choice([fm.CoveringBall, fm.MaxQuadratic])(rng.normal(size=(2, n)) / 3)
        others.append(g - g(inner) - 0.1)
    proof = fm.polish(fm.Problem(convex, [k(A, b) for k, A, b in rows] + others, domain), tol=1e-10)
    assert proof.gap < 1e-7
    constraints = [in_other_units(rng, *parts) for parts in rows]
    constraints += [10 ** rng.uniform(-6, 6) * g for g in others]
    x0 = rng.dirichlet(np.full(n, 5.0))
    x0 = x0 if isinstance(domain, fm.Simplex) else x0 + rng.normal(size=n) / 3
    return Proved(fm.Problem(f, constraints, domain), convex, x0, proof.fun, proof.x)


def make(seed):
    if seed % 3:
        return _built_in(np.random.default_rng([11, seed]))
    problem, x0, best, _, solution = planted_problems.make(seed // 3)
    return Proved(problem, problem.objective, x0, best, solution)


def check(seed):
    """Fail on any false claim. Return the result, and the call that gave it."""
    rng = np.random.default_rng([12, seed])
    problem, convex, x0, best, solution = make(seed)
    is_simplex = isinstance(problem.domain, fm.Simplex)
    x0 = problem.domain.project(x0) if problem.domain else x0
    tight = rel_entr(solution.clip(0), x0).sum() if is_simplex else np.sum((x0 - solution) ** 2) / 2
    tight = 1.001 * tight + 1e-6
    theta2 = tight * rng.choice([1, 1, 3, 30, 1000])
    eps = (2 * tight) ** 0.5 / rng.choice([3, 10, 30])
    # M_f is at least the largest slope at a productive point.
    slopes = [0.0 if convex.from_user else convex.lipschitz(Neighbourhood(x0, 0.0, is_simplex))]

    def note_slope(so_far):
        if so_far.n_productive:
            slopes.append(np.linalg.norm(convex.subgradient(so_far.x), np.inf if is_simplex else 2))
        assert so_far.lower_bound is None or so_far.lower_bound <= best + rounding, seed

    def call(method, **options):
        with warnings.catch_warnings(
            action="ignore"
        ):  # Long runs are warned of, and cosh overflows.
            return fm.solve(problem, eps, method, x0=x0, theta2=theta2, **options)

    rounding = 1e-9 * max(1, abs(best))
    result = call("halving", max_iter=MOST_STEPS, callback=note_slope, callback_every=97)
    note_slope(result)
    assert result.status.name in ("SUCCESS", "ITERATION_LIMIT"), (seed, result.message)
    if result.success:
        assert (result.lower_bound is not None) == problem.objective.convex, seed
        assert max([g(result.x) for g in problem.constraints], default=0) <= (
            result.maxcv_bound or 0
        ) * (1 + 1e-6), seed
        assert result.n_productive <= 2 * np.ceil(2 * theta2 / eps**2) + 2, seed
        assert convex(result.x) - best <= eps * max(slopes) + rounding, seed
    return result, call


def outcome(seed):
    result, call = check(seed)
    if not result.success and call("normalized", max_iter=MOST_STEPS).success:
        is_finished = call("halving", max_iter=50 * MOST_STEPS).success
        return "SUCCESS after more steps" if is_finished else "only Algorithm 2 finished"
    return result.status.name


if __name__ == "__main__":
    counts = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            found = outcome(seed)
        except Exception as error:
            found = "failed"
            print(repr(error))
        counts[found] += 1
        if found != "SUCCESS":
            print(seed, found, flush=True)
    print(counts)
