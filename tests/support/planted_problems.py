"""Seeded problems whose answer is planted, so that f* is known at any size with no peer.

Each draws x*, the constraints that are active there and their multipliers, and then gives the
objective the linear term that makes x* optimal. A second point is strictly inside the inequalities.
`PYTHONPATH=tests python -m support.planted_problems 2000` runs two thousand.
"""

import collections
import sys
import time
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import expit

import fastmirror as fm

SIZES = {2: 14, 3: 14, 5: 16, 10: 18, 20: 16, 50: 11, 100: 7, 300: 2.5, 1000: 1.5}  # in a hundred
DOMAINS = ["space", "box", "orthant", "ball", "non-negative ball", "simplex"]
SMOOTH, STEEP = ["linear", "quadratic", "logistic"], ["cosh", "fourth power", "entropy"]
KINKED = ["absolute", "largest", "penalty"]


class Planted(NamedTuple):
    problem: fm.Problem
    x0: np.ndarray
    best: float
    title: str
    solution: np.ndarray


def _multipliers(rng, count):
    """A fifth are 0, which makes their constraints degenerate."""
    return 10 ** rng.uniform(-1, 1, count) * (rng.random(count) < 0.8)


def _domain(rng, kind, n):
    """Return it, x*, an inner point, and a vector of the normal cone at x*."""
    x, inner = rng.uniform(0.2, 2, (2, n))
    held = rng.random(n) < rng.choice([0, 0.3, 0.7])
    held[0] = False
    normal = -_multipliers(rng, n) * held
    if kind in ("space", "ball"):
        x, inner, normal = rng.normal(size=n), rng.normal(size=n) / 2, np.zeros(n)
    else:
        x[held] = 0.0
    if kind == "space":
        return None, x, inner, normal
    if kind == "orthant":
        return fm.Box(0, np.inf), x, inner, normal
    if kind == "box":
        side = rng.choice([-1, 1], n)
        ends = [np.zeros(n), side * rng.choice([3, 1000])]
        return fm.Box(np.min(ends, 0), np.max(ends, 0)), side * x, side * inner, side * normal
    if kind == "simplex":
        return fm.Simplex(), x / x.sum(), inner / inner.sum(), normal + rng.normal()
    radius = np.linalg.norm(x) * rng.choice([1, 1, 3])
    inner *= min(1, 0.8 * radius / np.linalg.norm(inner))
    if radius == np.linalg.norm(x):
        normal = normal + _multipliers(rng, 1) * x
    return (fm.Ball if kind == "ball" else fm.NonnegativeBall)(radius), x, inner, normal


def _quadratic(rng, n, center):
    """Its curvatures spread over up to three decades, along axes that reflections have turned."""
    weights = 10 ** rng.uniform(-rng.choice([0.5, 2, 3]), 0, n)
    U = np.linalg.qr(rng.normal(size=(n, min(n, 100))))[0][:, : max(min(n // 2, 50), 1)]

    def oracle(x):
        y = x - center - 2 * U @ ((x - center) @ U)
        return weights @ y**2 / 2, weights * y - 2 * U @ ((weights * y) @ U)

    return oracle


def _objective(rng, kind, best, unit):
    """Return an oracle, built-in terms to add to it, and a subgradient of their sum at x*."""
    n = best.size
    center = best + unit * rng.normal(size=n)
    M = rng.normal(size=(min(2 * n, 200), n)) / (unit * n**0.5)
    bowl, kinks = _quadratic(rng, n, center), M[: rng.integers(1, min(n, 10) + 1)]
    if kind in ("absolute", "largest"):  # the kinks meet at x*
        forces = rng.uniform(-1, 1, len(kinks)) / (len(kinks) if kind == "largest" else 1)

        def kinked(x):
            (value, slope), r = bowl(x), kinks @ (x - best)
            signs = np.sign(r) * (kind == "absolute" or np.arange(r.size) == abs(r).argmax())
            return value + signs @ r, slope + signs @ kinks

        return kinked, [], bowl(best)[1] + forces @ kinks
    if kind == "penalty":
        costs = rng.uniform(0.1, 1, n)
        forces = np.where(best == 0, rng.uniform(-1, 1, n), np.sign(best))
        return bowl, [fm.MaxAbsLinear(costs, 0)], bowl(best)[1] + forces * costs
    oracle = {
        "linear": lambda x: (0.0, np.zeros(n)),
        "quadratic": bowl,
        "logistic": lambda x: (
            np.logaddexp(0, M @ x).sum() + bowl(x)[0],
            expit(M @ x) @ M + bowl(x)[1],
        ),
        "cosh": lambda x: (np.cosh((x - center) / unit).sum(), np.sinh((x - center) / unit) / unit),
        "fourth power": lambda x: (
            (((x - center) / unit) ** 4).sum(),
            4 * (x - center) ** 3 / unit**4,
        ),
        "entropy": lambda x: (x @ np.log(x), np.log(x) + 1),
    }[kind]
    return oracle, [], oracle(best)[1]


def _curved(rng, kind, best, inner, lower, unit):
    """Return a smooth function that is 0 at x*, tilted if need be to be negative at `inner`."""
    n, way = best.size, inner - best
    shape = {
        "quadratic": _quadratic(rng, n, inner),
        "logarithmic": lambda x: (
            -np.log(x - lower + unit / 100).mean(),
            -1 / (x - lower + unit / 100) / n,
        ),
        "exponential": lambda x: (np.exp(x / unit).sum(), np.exp(x / unit) / unit),
    }[kind]
    (level, slope), there = shape(best), shape(inner)[0]
    depth = 0.05 * np.linalg.norm(slope) * np.linalg.norm(way)
    tilt = -max(there - level + depth, 0) * way / (way @ way)

    def oracle(x):
        value, slope = shape(x)
        return value - level + tilt @ (x - best), slope + tilt

    return oracle


def make(seed):
    rng = np.random.default_rng([7, seed])
    n = int(rng.choice(list(SIZES), p=np.array(list(SIZES.values())) / 100))
    place, kind = rng.choice(DOMAINS), rng.choice([*SMOOTH, *STEEP, *KINKED])
    domain, best, inner, force = _domain(rng, place, n)
    unit, way = 1 / n if place == "simplex" else 1.0, inner - best
    if kind == "entropy" and not (place == "simplex" and best.all()):
        kind = "quadratic"
    oracle, terms, slope = _objective(rng, kind, best, unit)
    title, constraints = [place, kind], []
    form = scipy.sparse.csr_array if rng.random() < 0.3 else np.asarray

    lower = fm.Problem(fm.Function(oracle), None, domain).simple_set.sides(n)[0]
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        shape = rng.choice(
            ["quadratic", "exponential", "logarithmic"][: 2 + np.isfinite(lower).all()]
        )
        g = _curved(rng, shape, best, inner, lower, unit)
        normal, is_active = g(best)[1], rng.random() < 0.8
        constraints.append(fm.Function(g) - (0 if is_active else unit * np.linalg.norm(normal)))
        force = force + is_active * _multipliers(rng, 1) * normal * n**0.5 / np.linalg.norm(normal)
        title.append(shape)
    if rng.random() < 0.4:
        A = rng.normal(size=(rng.integers(1, min(2 * n, 40) + 1), n))
        A *= -np.sign(A @ way)[:, None]
        if rng.random() < 0.4:
            A = np.vstack([A, A[0], rng.random(len(A)) @ A])
            title.append("dependent")
        active = rng.random(len(A)) < 0.6
        constraints.append(fm.MaxLinear(form(A), A @ best + unit * rng.random(len(A)) * ~active))
        force = force + (_multipliers(rng, len(A)) * active) @ A
        title.append("rows")
    if rng.random() < 0.3 and n > 2:
        A = rng.normal(size=(rng.integers(1, min(n // 3, 20) + 1), n))
        A -= np.outer(A @ way, way) / (way @ way)
        constraints.append(fm.MaxLinear(form(np.r_[A, -A]), np.r_[A @ best, -A @ best]))
        force = force + rng.normal(size=len(A)) @ A
        title.append("equalities")

    tilt = -slope - force

    def tilted(x):
        value, slope = oracle(x)
        return value + tilt @ x, slope + tilt

    f = sum(terms, fm.Function(tilted))
    x0 = np.full(n, 1 / n) if place == "simplex" else rng.choice([0, 1]) * rng.normal(size=n)
    title = ", ".join([*title, f"n = {n}"])
    return Planted(fm.Problem(f, constraints, domain), x0, f(best), title, best)


def check(seed, time_limit=60):
    """Fail on any false claim, and return the result."""
    problem, x0, best, title, _ = make(seed)
    with np.errstate(over="ignore", invalid="ignore"):
        result = fm.polish(problem, x0, time_limit=time_limit)
    assert result.status.name in ("SUCCESS", "STALLED", "TIME_LIMIT"), (title, result.message)
    size = max(1, abs(best))
    if result.lower_bound is not None:  # also where it is claimed only for a region
        assert result.lower_bound <= best + 1e-11 * size, title
    if result.success:
        assert abs(problem.objective(result.x) - result.fun) <= 1e-12 * size, title
        assert abs(result.fun - best) <= 1.001e-8 * size, title
        for g in problem.constraint:
            rounding = 0 if isinstance(g, fm.Function) else 1e-12 * max(1, abs(result.x).sum())
            assert g(result.x) <= rounding, title
    return result


if __name__ == "__main__":
    counts = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        began, result = time.perf_counter(), check(seed)
        counts[result.status.name] += 1
        if not result.success:
            seconds = f"{time.perf_counter() - began:.0f} s"
            print(seed, make(seed).title, seconds, result.message, sep=": ", flush=True)
    print(counts)
