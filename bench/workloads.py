"""Everything that is measured, defined once. Making a workload builds its data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import fastmirror as fm
from fastmirror import _threads
from fastmirror._model.domains import Domain
from fastmirror._model.function import BaseFunction
from fastmirror.kernels import walk
from fastmirror.kernels.functions import dominance
from fastmirror.kernels.linalg import matrix
from fastmirror.kernels.runtime.jit import Floats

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


def _walk(n: int) -> walk.Walk:
    with _threads.team() as team:
        at = walk.make_walk(n, team)
    walk.place(at, fm.paper.start(n))
    return at


def _evaluation(make: Callable[[int], BaseFunction], n: int) -> Callable[[], Any]:
    """A value and a subgradient, with nothing remembered from the call before."""
    function = make(n)
    at = _walk(function.n or n)
    state = function._kernel(at.v, at.team)

    def run() -> float:
        walk.moved(at, 1e6)
        return walk.value(state, at) + walk.subgradient(state, at)

    return run


def _mirror(domain: Domain, n: int) -> Callable[[], Any]:
    at = _walk(n)
    at.direction[:] = np.random.default_rng(0).normal(size=n)
    return partial(walk.mirror, domain._kernel(np.full(n, 1 / n)), at, 1e-3)


def _uniform(n: int, m: int = 20) -> Floats:
    return np.random.default_rng(1).random((m, n))


def row_pass(A: Floats) -> Callable[[], Any]:
    """A·|x| for every row."""
    at, (m, _) = _walk(A.shape[1]), A.shape
    table = matrix.make_matrix(A)
    return partial(
        matrix.row_sums, at.team, matrix.ABSOLUTE, table, np.arange(m), at.v, 1.0, np.empty(m)
    )


def _cover(n: int) -> Callable[[], Any]:
    g = fm.MaxAbsLinear(fm.paper.matrix(n))
    return partial(dominance.find_cover, _walk(n).team, True, g.A, g.b, g._norms)


def _fused_step(n: int) -> Callable[[], Any]:
    at = _walk(n)
    state = fm.MaxAbsLinear(_uniform(n, 1))._kernel(at.v, at.team)
    return partial(walk.descend, state, fm.Ball()._kernel(at.v), at, 1e-9)


_FUNCTIONS: dict[str, Callable[[int], BaseFunction]] = {
    "max-abs-linear": lambda n: fm.MaxAbsLinear(_uniform(n)),
    "max-linear": lambda n: fm.MaxLinear(_uniform(n)),
    "max-abs-linear, sparse": lambda n: fm.MaxAbsLinear(sparse(n).A),
    "max-linear, sparse": lambda n: fm.MaxLinear(sparse(n).A),
    "fermat-torricelli": lambda n: fm.FermatTorricelli(_uniform(n, 5)),
    "fermat-torricelli, plane": lambda n: fm.FermatTorricelli(_uniform(2, n)),
    "covering ball": lambda n: fm.CoveringBall(_uniform(n, 5)),
    "quasi covering ball": lambda n: fm.QuasiCoveringBall(_uniform(n, 5)),
    "max-quadratic": lambda n: fm.MaxQuadratic(_uniform(n, 5)),
    "mean square root": lambda n: fm.MeanSqrt(),
}

KERNELS: dict[str, Callable[[int], Callable[[], Any]]] = {
    **{name: partial(_evaluation, make) for name, make in _FUNCTIONS.items()},
    "row pass": lambda n: row_pass(_uniform(n)),
    "cover search": _cover,
    "fused row step": _fused_step,
    "ball": partial(_mirror, fm.Ball()),
    "non-negative ball": partial(_mirror, fm.NonnegativeBall()),
    "off-centre ball": lambda n: _mirror(fm.Ball(center=np.ones(n)), n),
    "box": partial(_mirror, fm.Box(-1, 1)),
    "simplex": partial(_mirror, fm.Simplex()),
}
