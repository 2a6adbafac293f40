"""Whole solves, defined once, through the public API alone: any release can run them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import fastmirror as fm

Floats: TypeAlias = NDArray[np.float64]

SMALL, LARGE = 1000, 300_000


class Solve(NamedTuple):
    """A user's arrays and how to solve them. Building the `Problem` is part of the work."""

    objective: Any
    points: Floats
    constraint: Any
    A: Any
    b: Any
    radius: float
    options: dict[str, Any]

    def problem(self) -> fm.Problem:
        constraint = self.constraint and self.constraint(self.A, self.b)
        return fm.Problem(self.objective(self.points), constraint, fm.Ball(self.radius))

    def run(self, solve: Callable[..., fm.Result] = fm.solve, **changes: Any) -> fm.Result:
        return solve(self.problem(), **self.options | changes)

    def polish(self) -> fm.Result:
        return fm.polish(self.problem())


def example(number: int, n: int, eps: float, rows: str = "paper", **options: Any) -> Solve:
    """One of the paper's examples, with its rows as they are, shuffled, scaled or random."""
    problem: Any = fm.paper.example(number, n)
    A, b, rng = problem.constraint.A, problem.constraint.b, np.random.default_rng(1)
    if rows == "random":
        A = rng.random(A.shape)
    elif rows == "shuffled":
        A = rng.permutation(A)
    elif rows == "scaled":
        b = rng.uniform(0.5, 2.0, b.size)
        A = A * b[:, None]
    options |= {"eps": eps, "x0": fm.paper.start(n), "theta2": fm.paper.THETA2}
    f, g = problem.objective, problem.constraint
    return Solve(type(f), f.points, type(g), A, b, 1.0, options)


def sparse(n: int) -> Solve:
    """Ten entries a row, from a start so infeasible that all 20,000 steps go along ∇g."""
    rng = np.random.default_rng(0)
    parts = rng.random(10 * n), rng.integers(0, n, 10 * n), np.arange(0, 10 * n + 1, 10)
    options = {"eps": 0.1, "x0": rng.random(n), "max_iter": 20_000, "theta2": 1e6}
    A, points = scipy.sparse.csr_array(parts, (n, n)), rng.normal(size=(5, n))
    return Solve(fm.FermatTorricelli, points, fm.MaxAbsLinear, A, 1.0, n**0.5, options)


def cloud(objective: Any, count: int, n: int) -> Solve:
    points = np.random.default_rng(0).normal(size=(count, n))
    options = {"eps": 1 / 6, "x0": fm.paper.start(n), "theta2": 2.0}
    return Solve(objective, points, None, None, None, 1.0, options)


def _taxicab(points: Floats) -> fm.Function:
    target = points[0]
    return fm.Function(lambda x: (np.abs(x - target).sum(), np.sign(x - target)))


class Listed(Solve):
    """`A` is a list of constraints' makers, each with its arguments."""

    def problem(self) -> fm.Problem:
        constraints = [make(*arguments) - 1.0 for make, *arguments in self.A]
        return fm.Problem(self.objective(self.points), constraints, fm.Ball(self.radius))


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
    return Listed(fm.FermatTorricelli, points, None, listed, None, 1.0, {"eps": 0.02})


SOLVES: dict[str, Callable[[], Solve]] = {
    "example 1, large": partial(example, 1, LARGE, 1 / 6),
    "example 2, large": partial(example, 2, LARGE, 1 / 6),
    "example 1, large, shuffled": partial(example, 1, LARGE, 1 / 6, "shuffled"),
    "example 1, large, scaled": partial(example, 1, LARGE, 1 / 6, "scaled"),
    "example 1, large, random": partial(example, 1, LARGE, 1 / 6, "random"),
    "example 2, large, random": partial(example, 2, LARGE, 1 / 6, "random"),
    "example 1, small": partial(example, 1, SMALL, 1 / 32),
    "example 2, small": partial(example, 2, SMALL, 1 / 32),
    "example 4": partial(example, 4, SMALL, 1 / 32),
    "example 4, adaptive": partial(example, 4, SMALL, 1 / 2, method="adaptive", max_iter=10**6),
    "python oracle": lambda: example(1, 10, 1 / 64)._replace(objective=_taxicab),
    "thirty constraints": partial(mixed_constraints, 30),
    "sparse": partial(sparse, LARGE),
    "plane": partial(cloud, fm.FermatTorricelli, 10**6, 2),
}

POLISHES: dict[str, Callable[[], Solve]] = {
    "example 1, large": SOLVES["example 1, large"],
    "example 2, large": SOLVES["example 2, large"],
    "example 1, large, random": SOLVES["example 1, large, random"],
    "example 2, large, random": SOLVES["example 2, large, random"],
    "covering cloud": partial(cloud, fm.CoveringBall, 10**5, 50),
}
