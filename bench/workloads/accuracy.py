"""Problems whose optimum `polish` proves, on which to compare the true errors of two methods."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import LARGE, Floats, Solve

# The optimum is proved to this relative gap. Smaller errors are reported as this one.
PROVED_TO = 1e-10


class Case(NamedTuple):
    problem: fm.Problem
    eps: float
    options: dict[str, Any]

    def run(self, method: str, **changes: Any) -> fm.Result:
        options: dict[str, Any] = {"ctol": self.eps} | self.options | changes
        return fm.solve(self.problem, self.eps, method, **options)


def _far_points(rng: np.random.Generator, n: int) -> Floats:
    return rng.normal(size=(5, n)) / n**0.5 + 2 / n**0.5


def readme_example(n: int = LARGE) -> Solve:
    """The README's problem, which is the shape that the package is for, under diminishing steps."""
    rng = np.random.default_rng(0)
    points = _far_points(rng, n)
    A = rng.uniform(0, 1e4, (20, n))
    options = {"eps": 0.1, "method": "diminishing", "ctol": 0.1}
    return Solve(fm.FermatTorricelli, points, fm.MaxAbsLinear, A, 1e6, fm.Ball(), options)


def _dense_budgets() -> Case:
    return Case(readme_example().problem(), 0.05, {})


def _sparse_budgets() -> Case:
    rng = np.random.default_rng(0)
    f = fm.FermatTorricelli(_far_points(rng, LARGE))
    columns = rng.integers(LARGE, size=300_000)
    parts = rng.uniform(0, 1e4, columns.size), columns, np.arange(0, columns.size + 1, 100)
    A = scipy.sparse.csr_array(parts, (3000, LARGE))
    return Case(fm.Problem(f, fm.MaxAbsLinear(A, 300), fm.Ball()), 0.05, {})


def _covering_under_rows() -> Case:
    rng = np.random.default_rng(0)
    points = (rng.normal(size=(8, LARGE)) + 0.5) / LARGE**0.5
    A = rng.normal(size=(16, LARGE)) + 0.2
    problem = fm.Problem(fm.CoveringBall(points), fm.MaxLinear(A, 1), fm.Ball())
    return Case(problem, 1 / 300, {"ctol": 1e-6})


def _covering_cloud() -> Case:
    points = np.random.default_rng(0).normal(size=(3000, 300)) + 0.1
    return Case(fm.Problem(fm.CoveringBall(points), None, fm.Ball(5)), 0.1, {})


def _largest_row() -> Case:
    rng = np.random.default_rng(0)
    f = fm.MaxLinear(rng.normal(size=(500, 400)), rng.normal(size=500))
    return Case(fm.Problem(f, None, fm.Box(-1, 1)), 0.12, {})


def _least_deviations() -> Case:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 50))
    y = X @ (np.arange(50) < 5) / 3 + rng.standard_t(2, 400) / 10

    def loss(w: Floats) -> tuple[float, Floats]:
        residuals = X @ w - y
        return np.abs(residuals).mean(), np.sign(residuals) @ X / y.size

    problem = fm.Problem(fm.Function(loss), fm.MaxAbsLinear(np.ones(50), 1.5), fm.Ball())
    return Case(problem, 0.02, {"ctol": 1e-9})


def _game() -> Case:
    A = np.random.default_rng(0).uniform(-1, 1, (200, 200))
    return Case(fm.Problem(fm.MaxLinear(A, 0), None, fm.Simplex()), 0.02, {})


def _corner() -> Case:
    """Constant steps end exactly in the corner where f is least, so shorter ones gain nothing."""
    costs = np.random.default_rng(0).uniform(0.5, 1, 1000)
    return Case(fm.Problem(fm.MaxLinear(costs, 0), None, fm.Box(0, 1)), 0.2, {})


ACCURACY: dict[str, Callable[[], Case]] = {
    "a median under 20 dense rows on |x|, n = 300,000": _dense_budgets,
    "a median under 3,000 sparse rows on |x|, n = 300,000": _sparse_budgets,
    "a covering ball under 16 rows, n = 300,000": _covering_under_rows,
    "the covering ball of 3,000 points, n = 300": _covering_cloud,
    "the largest of 500 rows on a box, n = 400": _largest_row,
    "least absolute deviations as an oracle, n = 50": _least_deviations,
    "a matrix game on the simplex, n = 200": _game,
    "a linear function on a box, n = 1000": _corner,
}


@functools.cache
def with_optimum(name: str) -> tuple[Case, float]:
    case = ACCURACY[name]()
    proof = fm.polish(case.problem, tol=PROVED_TO)
    if not proof.success:
        raise RuntimeError(f"the optimum of {name} is not proved: {proof.message}")
    return case, proof.fun


def true_error(result: fm.Result, optimum: float) -> float:
    """Return |f − f*|. An f below f* counts as an error too, since a violation bought it."""
    return max(abs(result.fun - optimum), PROVED_TO * max(1.0, abs(optimum)))
