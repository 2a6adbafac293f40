"""Points in float32, as model updates and embeddings come."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fastmirror as fm


class Float32(NamedTuple):
    objective: Any
    points: Any
    eps: float | None  # With no eps, the work is done by `polish`.

    def run(self, copy: bool = True, **options: Any) -> fm.Result:
        held = {} if copy else {"copy": False}  # Older releases have no `copy` keyword.
        problem = fm.Problem(self.objective(self.points, **held))
        if self.eps is None:
            return fm.polish(problem, **options)
        return fm.solve(problem, self.eps, "normalized", **options)


@functools.lru_cache(1)
def _normal(count: int, n: int) -> Any:
    """Points of length about 1, of which a fifth are shifted."""
    points = np.random.default_rng(0).standard_normal((count, n), np.float32)
    points[: count // 5] += 1
    points /= np.float32(n**0.5)
    return points


def _median(eps: float | None) -> Float32:
    return Float32(fm.FermatTorricelli, _normal(50, 2_000_000), eps)


def _covering(eps: float | None) -> Float32:
    return Float32(fm.CoveringBall, _normal(200_000, 384), eps)


FLOAT32: dict[str, Callable[[], Float32]] = {
    "median, solve": functools.partial(_median, 0.05),
    "median, polish": functools.partial(_median, None),
    "covering ball, solve": functools.partial(_covering, 0.1),
    "covering ball, polish": functools.partial(_covering, None),
}
