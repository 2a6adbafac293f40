"""The other contestants. Their libraries are imported on use, since they are extras."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import fastmirror as fm

from .workloads import Floats, Solve


@numba.njit(parallel=True, fastmath=True)
def threaded_sum(values: Floats) -> float:
    """The machine's limit: read each number once, on every core."""
    total = 0.0
    for i in numba.prange(values.size):
        total += values[i]
    return total


@functools.cache
def _jax_loop(objective: Any, absolute: bool) -> Callable[..., Any]:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def f(points: Any, x: Any) -> tuple[Any, Any]:
        d = jnp.sqrt(((x - points) ** 2).sum(axis=1))
        if objective is fm.FermatTorricelli:
            return d.mean(), (1 / d) @ (x - points) / len(d)
        k = d.argmax()
        if objective is fm.CoveringBall:
            return d[k], (x - points[k]) / d[k]
        return jnp.minimum(d[k] + 1, 2 * d[k]), (x - points[k]) / d[k]  # Example 4's direction

    def loop(points: Any, A: Any, b: Any, x0: Any, eps: float, steps: int) -> Any:
        def step(_: int, state: Any) -> Any:
            x, best, record = state
            values = A @ (jnp.abs(x) if absolute else x) - b
            i = values.argmax()
            row = A[i] * jnp.sign(x) if absolute else A[i]
            norm = jnp.linalg.norm(row)

            def productive() -> Any:
                value, d = f(points, x)
                better = jnp.where(value < record, x, best)
                return x - eps / jnp.linalg.norm(d) * d, better, jnp.minimum(value, record)

            y, best, record = jax.lax.cond(
                values[i] <= eps * norm, productive, lambda: (x - eps / norm * row, best, record)
            )
            return y / jnp.maximum(1.0, jnp.linalg.norm(y)), best, record

        return jax.lax.fori_loop(0, steps, step, (x0, x0, jnp.inf))[1]

    return jax.jit(loop)


def with_jax(work: Solve, steps: int) -> Floats:
    """Run Algorithm 2 on the unit ball, in float64, as one compiled XLA loop."""
    loop = _jax_loop(work.objective, work.constraint is fm.MaxAbsLinear)
    return np.asarray(
        loop(work.points, work.A, work.b, work.options["x0"], work.options["eps"], steps)
    )


def with_cvxpy(work: Solve, solver: str) -> tuple[Floats, str]:
    """Return a conic solver's answer under A|x| ≤ b at its default settings, and its status."""
    import cvxpy as cp

    x = cp.Variable(work.points.shape[1])
    d = cp.hstack([cp.norm(x - point) for point in work.points])
    objective = cp.mean(d) if work.objective is fm.FermatTorricelli else cp.max(d)
    problem = cp.Problem(cp.Minimize(objective), [work.A @ cp.abs(x) <= work.b, cp.norm(x) <= 1])
    problem.solve(solver)
    return x.value, problem.status
