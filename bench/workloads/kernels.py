"""Single kernels. They are private, so an older commit may lack one, and skips its benchmark."""

import contextlib
import importlib
import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import fastmirror as fm

from .solves import Floats, sparse_rows


def _module(*names: str) -> Any:
    """Return the kernels' module by the first of its names that this commit has, or None."""
    for name in names:
        with contextlib.suppress(ModuleNotFoundError):
            return importlib.import_module(f"fastmirror.kernels.{name}")
    return None


loop = _module("loop")
walk = _module("walk")
dominance = _module("argmax.dominance", "functions.dominance")
matrix = _module("linalg.matrix")
pool = _module("runtime.pool")


def numbers_read(run: Callable[[], Any]) -> float:
    """Return how many numbers the compiled loop reads in a solve. A commit may not tell: NaN."""
    total = 0
    advance = getattr(loop, "advance", None)
    if advance is None:
        return math.nan

    def counting(*args: Any) -> Any:
        nonlocal total
        outcome = advance(*args)
        total += int(args[3].team.work)
        return outcome

    with mock.patch.object(loop, "advance", counting):
        run()
    return total


def steps_in_span(run: Callable[[], Any]) -> int:
    """Return how many of `polish`'s steps are taken in the span, and so cost next to nothing.

    Releases before 0.5 leave them out of `nit`.
    """
    if (span := sys.modules.get("fastmirror._polish.span")) is None:
        return 0
    steps = [0]
    certify_incumbent = span.RunInSpan.certify_incumbent

    def counting(stage: Any) -> None:
        steps.append(stage.steps)
        certify_incumbent(stage)

    with mock.patch.object(span.RunInSpan, "certify_incumbent", counting):
        run()
    return max(steps)


def _walk(n: int) -> Any:
    with pool.team() as team:
        at = walk.make_walk(n, team)
    walk.place(at, fm.paper.start(n))
    return at


def _evaluation(make: Callable[[int], Any], n: int) -> Callable[[], Any]:
    """A value and a subgradient, with nothing remembered from the call before."""
    function = make(n)
    at = _walk(function.n or n)
    state = function.kernel(at.v, at.team)

    def run() -> float:
        walk.moved(at, 1e6)
        return walk.value(state, at) + walk.subgradient(state, at)

    return run


def _domain_handle(domain: Any, x0: Floats) -> Any:
    """Some commits return a domain's kernel as a tuple, and others as a handle already."""
    kernel = domain.kernel(x0)
    return _module("runtime.dispatch").pin(kernel) if isinstance(kernel, tuple) else kernel


def _mirror(domain: Any, n: int) -> Callable[[], Any]:
    at = _walk(n)
    at.direction[:] = np.random.default_rng(0).normal(size=n)
    return partial(walk.mirror, _domain_handle(domain, np.full(n, 1 / n)), at, 1e-3)


def _uniform(n: int, m: int = 20) -> Floats:
    return np.random.default_rng(1).random((m, n))


def row_pass(A: Floats) -> Callable[[], Any]:
    """A·|x| for every row."""
    at = _walk(A.shape[1])
    (m, _) = A.shape
    table = matrix.make_matrix(A)
    return partial(
        matrix.row_sums, at.team, matrix.ABSOLUTE, table, np.arange(m), at.v, 1.0, np.empty(m)
    )


def _dominance_search(n: int) -> Callable[[], Any]:
    g = fm.MaxAbsLinear(fm.paper.matrix(n))
    return partial(dominance.find_dominance, _walk(n).team, True, g.A, g.b, g.norms)


def _fused_step(n: int) -> Callable[[], Any]:
    at = _walk(n)
    state = fm.MaxAbsLinear(_uniform(n, 1)).kernel(at.v, at.team)
    return partial(walk.descend, state, _domain_handle(fm.Ball(), at.v), at, 1e-9)


_FUNCTIONS: dict[str, Callable[[int], Any]] = {
    "max-abs-linear": lambda n: fm.MaxAbsLinear(_uniform(n)),
    "max-linear": lambda n: fm.MaxLinear(_uniform(n)),
    "max-abs-linear, sparse": lambda n: fm.MaxAbsLinear(sparse_rows(n)),
    "max-linear, sparse": lambda n: fm.MaxLinear(sparse_rows(n)),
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
    "dominance search": _dominance_search,
    "fused row step": _fused_step,
    "ball": partial(_mirror, fm.Ball()),
    "non-negative ball": partial(_mirror, fm.NonnegativeBall()),
    "off-centre ball": lambda n: _mirror(fm.Ball(center=np.ones(n)), n),
    "box": partial(_mirror, fm.Box(-1, 1)),
    "simplex": partial(_mirror, fm.Simplex()),
}
