"""Whole solves, defined once, through the public API alone: any release can run them."""

import runpy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import fastmirror as fm

Floats: TypeAlias = NDArray[np.float64]

SMALL = 1000
LARGE = 300_000
# A workload that names no method is solved by the paper's Algorithm 2.
ALGORITHM_2: dict[str, Any] = {"method": "normalized"}


class Solve(NamedTuple):
    """A user's arrays and how to solve them. Building the `Problem` is part of the work."""

    objective: Any
    points: Any
    constraint: Any
    A: Any
    b: Any
    domain: Any
    options: dict[str, Any]

    def problem(self) -> fm.Problem:
        constraint = self.constraint and self.constraint(self.A, self.b)
        return fm.Problem(self.objective(self.points), constraint, self.domain)

    def run(self, solve: Callable[..., fm.Result] = fm.solve, **changes: Any) -> fm.Result:
        return solve(self.problem(), **ALGORITHM_2 | self.options | changes)

    def polish(self, **options: Any) -> fm.Result:
        return fm.polish(self.problem(), **options)


def example(number: int, n: int, eps: float, rows: str = "paper", **options: Any) -> Solve:
    """One of the paper's examples, with its rows as they are, rearranged, or drawn at random."""
    problem: Any = fm.paper.example(number, n)
    A = problem.constraint.A
    b = problem.constraint.b
    rng = np.random.default_rng(1)
    if count := options.pop("count", None):
        A = np.empty((count, n))
        b = np.ones(count)
    if rows == "random":
        A = rng.random(A.shape)
    elif rows == "exponential":
        A = rng.exponential(size=A.shape)
    # These rows differ only beyond the int16 copy's digits, and none is dominated.
    elif rows == "near-tied":
        A = rng.random(n) + 1e-7 * rng.random(A.shape)
    elif rows == "shuffled":
        A = rng.permutation(A)
    elif rows == "scaled":
        b = rng.uniform(0.5, 2.0, b.size)
        A = A * b[:, None]
    options |= {"eps": eps, "x0": fm.paper.start(n), "theta2": fm.paper.THETA2}
    f = problem.objective
    g = problem.constraint
    if number == 3:
        return Solve(lambda _: f, None, type(g), A, b, problem.domain, options)
    return Solve(type(f), f.points, type(g), A, b, problem.domain, options)


def linear_rows(n: int, eps: float, **options: Any) -> Solve:
    """Five points under 20 dense rows, which all pull against the objective and take turns."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(5, n))
    A = rng.normal(size=(20, n)) + 2 * points.mean(axis=0)
    options |= {"eps": eps, "x0": fm.paper.start(n), "theta2": fm.paper.THETA2}
    return Solve(fm.FermatTorricelli, points, fm.MaxLinear, A, 1.0, fm.Ball(), options)


def sparse_rows(n: int) -> Any:
    """A square matrix with ten uniform entries a row."""
    rng = np.random.default_rng(0)
    parts = rng.random(10 * n), rng.integers(0, n, 10 * n), np.arange(0, 10 * n + 1, 10)
    return scipy.sparse.csr_array(parts, (n, n))


def sparse(n: int, b: float, domain: Any, **options: Any) -> Solve:
    points = np.random.default_rng(1).normal(size=(5, n))
    return Solve(fm.FermatTorricelli, points, fm.MaxAbsLinear, sparse_rows(n), b, domain, options)


def heavy_tails(n: int, eps: float = 1 / 30) -> Solve:
    """A few coordinates of the points are far larger than the rest, and their rows bind."""
    points = np.random.default_rng(1).standard_t(2.5, size=n) + sparse(n, 0, None).points / 4
    return sparse(n, 0.005, fm.Ball(), eps=eps)._replace(points=points)


def many_leaders(n: int) -> Solve:
    """A tenth of the rows are broken at the start, and each of them leads at some step."""
    work = sparse(n, 0.0, None)
    eps = 1 / 400
    x0 = np.zeros(n)
    x0[::10] = 1.02 * eps
    A = scipy.sparse.csr_array(scipy.sparse.eye_array(n) + work.A / 1e4)
    options = {"eps": eps, "x0": x0, "theta2": x0 @ x0 / 2}
    return work._replace(A=A, domain=fm.Ball(), options=options)


def few_heavy(count: int, n: int, heavy: int, b: float, **options: Any) -> Solve:
    """Points that are large in `heavy` coordinates, under n rows of three entries."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(count, n)) / n**0.5
    points[:, rng.choice(n, heavy, replace=False)] += rng.uniform(1.5, 5, heavy) / heavy**0.5
    parts = rng.uniform(0.2, 1, 3 * n), rng.integers(0, n, 3 * n), np.arange(0, 3 * n + 1, 3)
    A = scipy.sparse.csr_array(parts, (n, n))
    return Solve(fm.FermatTorricelli, points, fm.MaxAbsLinear, A, b, fm.Ball(), options)


def robust_average(n: int, limited: bool) -> Solve:
    """Return a robust average of points, with or without a constraint."""
    rng = np.random.default_rng(0)
    updates = 10 * rng.normal(size=n) / n**0.5 + rng.normal(size=(20, n)) / n**0.5
    updates[:4] *= -10
    too_long = (lambda center, length: fm.CoveringBall(center) - length) if limited else None
    return Solve(fm.FermatTorricelli, updates, too_long, np.zeros(n), 5.0, None, {})


def penalised_median(n: int) -> Solve:
    def objective(points: Floats) -> Any:
        return fm.FermatTorricelli(points) + 0.3 / n**0.5 * fm.MaxAbsLinear(np.ones(n), 0)

    return Solve(
        objective, np.random.default_rng(0).normal(size=(5, n)), None, None, None, None, {}
    )


def far_start(n: int) -> Solve:
    """Return a run whose start is so infeasible that the first 20,000 steps go along ∇g."""
    x0 = np.random.default_rng(2).random(n)
    return sparse(n, 1.0, fm.Ball(n**0.5), eps=0.1, x0=x0, max_iter=20_000, theta2=1e6)


def truss(n: int) -> Solve:
    """The first 20,000 steps on the cantilever of examples/truss.py, with about n variables."""
    build = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "truss.py"))["cantilever"]
    side = round((n / 4) ** 0.5)
    _, bars, load = build(2 * side, side)
    options = {"eps": 0.1, "theta2": 1e5, "max_iter": 20_000}
    rows = scipy.sparse.vstack([bars, -bars])
    return Solve(partial(fm.MaxLinear, b=0.0), -load, fm.MaxLinear, rows, 1.0, None, options)


def game(n: int) -> Solve:
    A = np.random.default_rng(0).uniform(-1, 1, (n, n))
    return Solve(partial(fm.MaxLinear, b=0.0), A, None, None, None, fm.Simplex(), {})


def cloud(objective: Any, count: int, n: int) -> Solve:
    points = np.random.default_rng(0).normal(size=(count, n))
    options = {"eps": 1 / 6, "x0": fm.paper.start(n), "theta2": 2.0}
    return Solve(objective, points, None, None, None, fm.Ball(), options)


def shifted_cloud(count: int, n: int) -> Solve:
    """Normal points, a fifth of them moved by 5 along every axis."""
    points = np.random.default_rng(0).normal(size=(count, n))
    points[: count // 5] += 5
    return Solve(fm.FermatTorricelli, points, None, None, None, None, {})


def unit_vectors(count: int, n: int) -> Solve:
    """Embeddings as a model gives them: their norms differ in the eighth digit."""
    points = np.random.default_rng(0).normal(size=(count, n)).astype(np.float32)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return Solve(fm.CoveringBall, points, None, None, None, None, {})


def alternating(n: int) -> Solve:
    """Algorithm 1 under two steep rows of one norm that take turns, so that no leap pays."""
    A = 1e3 * np.eye(2)[:, np.arange(n) % 2]
    options = {"eps": 1 / 6, "method": "adaptive", "x0": fm.paper.start(n), "max_iter": 100_000}
    points = np.random.default_rng(0).normal(size=(5, n))
    return Solve(fm.FermatTorricelli, points, fm.MaxAbsLinear, A, 1.0, fm.Ball(), options)


def _taxicab(points: Floats) -> fm.Function:
    target = points[0]
    return fm.Function(lambda x: (np.abs(x - target).sum(), np.sign(x - target)))


class Listed(Solve):
    """`A` is a list of constraints' makers, each with its arguments."""

    def problem(self) -> fm.Problem:
        constraints = [make(*arguments) - 1.0 for make, *arguments in self.A]
        return fm.Problem(self.objective(self.points), constraints, self.domain)


def three_terms(n: int) -> list[Any]:
    """A median, an ℓ1 penalty and a ridge. The second keeps the steps out of any span."""
    rng = np.random.default_rng(0)
    median = fm.FermatTorricelli(rng.normal(size=(5, n)))
    penalty = rng.random(n) / n**0.5
    return [median, fm.MaxAbsLinear(penalty, 0.0), fm.MaxQuadratic(rng.normal(size=n) / n**0.5)]


def mixed_constraints(count: int, n: int = 10) -> Solve:
    rng = np.random.default_rng(0)
    kinds: list[Callable[[Floats], tuple[Any, ...]]] = [
        lambda M: (fm.MaxLinear, M, 0.0),
        lambda M: (fm.CoveringBall, M / 9),
        lambda M: (fm.MaxAbsLinear, scipy.sparse.csr_array(M * (M > 0.5)), 0.0),
        lambda M: (fm.FermatTorricelli, M / 9),
        lambda M: (fm.MaxQuadratic, M / 9),
        lambda M: (fm.MaxAbsLinear, abs(M), 0.0),
    ]
    listed = [kinds[i % len(kinds)](rng.normal(size=(3, n))) for i in range(count)]
    points = rng.normal(1, 1, (5, n))
    return Listed(fm.FermatTorricelli, points, None, listed, None, fm.Ball(), {"eps": 0.02})


SOLVES: dict[str, Callable[[], Solve]] = {
    "example 1, large": partial(example, 1, LARGE, 1 / 6),
    "example 2, large": partial(example, 2, LARGE, 1 / 6),
    "example 1, large, shuffled": partial(example, 1, LARGE, 1 / 6, "shuffled"),
    "example 1, large, scaled": partial(example, 1, LARGE, 1 / 6, "scaled"),
    "example 1, large, random": partial(example, 1, LARGE, 1 / 6, "random"),
    "example 2, large, random": partial(example, 2, LARGE, 1 / 6, "random"),
    "example 1, large, exponential": partial(example, 1, LARGE, 1 / 6, "exponential"),
    "example 2, large, exponential": partial(example, 2, LARGE, 1 / 6, "exponential"),
    "example 1, large, 32 random": partial(example, 1, LARGE, 1 / 6, "random", count=32),
    "example 1, large, 32 exponential": partial(example, 1, LARGE, 1 / 6, "exponential", count=32),
    "example 1, large, near-tied": partial(example, 1, LARGE, 1 / 6, "near-tied"),
    "example 1, large, random, 16 steps": partial(example, 1, LARGE, 1 / 2, "random"),
    **{
        f"example {number}, large, adaptive, 1/{inverse}": partial(
            example, number, LARGE, 1 / inverse, method="adaptive"
        )
        for number in (1, 2, 3)
        for inverse in (2, 6)
    },
    "example 1, small, random, adaptive": partial(
        example, 1, SMALL, 1 / 16, "random", method="adaptive"
    ),
    **{f"linear rows, 1/{k}": partial(linear_rows, LARGE, 1 / k) for k in (6, 30)},
    "linear rows, adaptive": partial(linear_rows, LARGE, 1 / 6, method="adaptive"),
    "example 1, small": partial(example, 1, SMALL, 1 / 32),
    "example 2, small": partial(example, 2, SMALL, 1 / 32),
    "alternating rows": partial(alternating, SMALL),
    "example 4": partial(example, 4, SMALL, 1 / 32),
    "example 4, adaptive": partial(example, 4, SMALL, 1 / 2, method="adaptive", max_iter=10**6),
    "python oracle": lambda: example(1, 10, 1 / 64)._replace(objective=_taxicab),
    "thirty constraints": partial(mixed_constraints, 30),
    "sparse": partial(heavy_tails, LARGE),
    "sparse, none binds": partial(sparse, LARGE, 0.005, fm.Ball(), eps=1 / 30),
    "sparse, far start": partial(far_start, LARGE),
    "truss, small": partial(truss, LARGE // 100),
    "truss": partial(truss, LARGE),
    "plane": partial(cloud, fm.FermatTorricelli, 10**6, 2),
}

LONG_SOLVES: dict[str, Callable[[], Solve]] = {
    "linear rows, 1/1000": partial(linear_rows, LARGE, 1 / 1000),
    "sparse, 1/100": partial(heavy_tails, LARGE, 1 / 100),
    "sparse, many leaders": partial(many_leaders, LARGE),
}

POLISHES: dict[str, Callable[[], Solve]] = {
    "example 1, large": SOLVES["example 1, large"],
    "example 2, large": SOLVES["example 2, large"],
    "example 1, large, random": SOLVES["example 1, large, random"],
    "example 2, large, random": SOLVES["example 2, large, random"],
    "covering cloud": partial(cloud, fm.CoveringBall, 10**5, 50),
    "median, 1000000 x 2": partial(shifted_cloud, 10**6, 2),
    "median, 100000 x 50": partial(shifted_cloud, 10**5, 50),
    "median, 700000 x 3": partial(shifted_cloud, 700_000, 3),
    "median, 30 x 1000000": partial(shifted_cloud, 30, 10**6),
    "median, 20 x 6": partial(shifted_cloud, 20, 6),
    "robust average": partial(robust_average, LARGE, limited=True),
    "robust average, free": partial(robust_average, LARGE, limited=False),
    "median and penalty": partial(penalised_median, LARGE),
    "unit vectors": partial(unit_vectors, 2000, 384),
    "truss": lambda: truss(1600)._replace(domain=fm.Box(-1000, 1000)),
    "matrix game": partial(game, 300),
    "sparse": partial(sparse, 10**5, 0.5, None),
}
