"""The other contestants. Their libraries are imported on use, since they are extras."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import scipy.sparse

import fastmirror as fm

from ..workloads.nonsmooth import Oracles
from ..workloads.solves import Floats, Solve


@numba.njit(parallel=True, fastmath=True)
def threaded_sum(values: Floats) -> float:
    """Read each number once, on every core. No pass over the data can be faster."""
    total = 0.0
    for i in numba.prange(values.size):
        total += values[i]
    return total


@numba.njit
def relaxed_sweeps(start: Any, index: Any, data: Floats, b: Floats, x: Floats, eps: float) -> int:
    """Project x on the violated rows in turn, half as far again. Return the number of sweeps."""
    sweeps = 0
    is_clean = False
    while not is_clean:
        sweeps += 1
        is_clean = True
        for i in range(b.size):
            excess = -b[i]
            for p in range(start[i], start[i + 1]):
                excess += data[p] * x[index[p]]
            if excess > eps:
                is_clean = False
                square = 0.0
                for p in range(start[i], start[i + 1]):
                    square += data[p] * data[p]
                t = 1.5 * excess / square
                for p in range(start[i], start[i + 1]):
                    x[index[p]] -= t * data[p]
    return sweeps


def with_sweeps(A: Any, b: Floats, eps: float) -> Floats:
    """Solve Ax ≤ b by hand-written sweeps. Unsigned indices spare Numba a test for negatives."""
    x = np.zeros(A.shape[1])
    start, index = (part.view(f"u{part.itemsize}") for part in (A.indptr, A.indices))
    relaxed_sweeps(start, index, A.data, b, x, eps)
    return x


@numba.njit(fastmath=True)
def _project_on_budget(a: Floats, x: Floats, excess: float) -> float:
    """Soft-threshold x until a·|x| has fallen by `excess`. Return the move's squared length."""
    t = excess / float(np.dot(a, a))
    while True:
        fallen = stopped = moving = 0.0
        for j in range(x.size):
            has_stopped = t * a[j] >= abs(x[j])
            distance = abs(x[j]) if has_stopped else 0.0
            pace = 0.0 if has_stopped else a[j]
            fallen += a[j] * distance
            stopped += distance * distance
            moving += pace * pace
        later = (excess - fallen) / moving
        if later <= t:
            break
        t = later
    for j in range(x.size):
        x[j] = math.copysign(max(abs(x[j]) - t * a[j], 0.0), x[j])
    return stopped + t * t * moving


@numba.njit(fastmath=True)
def _mean_distance(points: Floats, x: Floats, gradient: Floats) -> float:
    total = 0.0
    gradient[:] = 0.0
    for k in range(len(points)):
        square = 0.0
        for j in range(x.size):
            square += (x[j] - points[k, j]) * (x[j] - points[k, j])
        distance = math.sqrt(square)
        total += distance
        for j in range(x.size):
            gradient[j] += (x[j] - points[k, j]) * (1 / distance)
    return total / len(points)


@numba.njit(fastmath=True)
def diminishing_loop(points: Floats, A: Floats, b: float, eps: float) -> Floats:
    """The README's example by diminishing steps, as a skilled user would write it in Numba.

    Between two productive steps, a row that holds is not read again.
    """
    x = np.zeros(A.shape[1])
    best = x.copy()
    gradient = x.copy()
    excess = np.full(len(A), np.inf)
    least = np.inf
    count = 0.0
    target = 1 / eps**2
    while count < target:
        for i in range(len(A)):
            if excess[i] > eps:
                total = 0.0
                for j in range(x.size):
                    total += A[i, j] * abs(x[j])
                excess[i] = total - b
        worst = excess.argmax()
        if excess[worst] > eps:
            count += _project_on_budget(A[worst], x, excess[worst]) / eps**2
            excess[worst] = 0.0
            continue
        f = _mean_distance(points, x, gradient)
        if f < least:
            least = f
            best[:] = x
        relaxation = max(1.5 * math.sqrt(1 - count / target), 1 / target)
        h = relaxation * eps / np.linalg.norm(gradient)
        for j in range(x.size):
            x[j] -= h * gradient[j]
        length = np.linalg.norm(x)
        if length > 1:
            for j in range(x.size):
                x[j] *= 1 / length
        count += relaxation * (2 - relaxation)
        excess[:] = np.inf
    return best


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
        # This is the direction that the paper takes in Example 4.
        return jnp.minimum(d[k] + 1, 2 * d[k]), (x - points[k]) / d[k]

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


def with_basis(work: Solve, rows: int = 3000) -> Floats:
    """Run the reference in the span of the data, as a user could with a few lines of NumPy.

    Of a sparse A it keeps the `rows` that are largest at the points' mean, which is only a guess.
    """
    x0 = work.options.get("x0", np.zeros(work.A.shape[1]))
    A = work.A
    points = work.points
    if isinstance(A, np.ndarray):
        kept = np.empty(0, int)
        vectors = np.vstack([x0, points, A])
    else:
        A = A[np.argpartition(A @ np.abs(points.mean(axis=0)), -rows)[-rows:]]
        kept = np.unique(A.indices)
        vectors = np.vstack([x0, points])
    part = vectors[:, kept]
    vectors[:, kept] = 0
    values, axes = np.linalg.eigh(vectors @ vectors.T)
    lengths = np.sqrt(values[values > 1e-9])
    axes = axes[:, values > 1e-9]
    z = np.c_[part, axes * lengths]
    if kept.size:
        A = scipy.sparse.hstack([A[:, kept], scipy.sparse.csr_array((rows, lengths.size))])
    small = work._replace(points=z[1 : len(points) + 1], A=A if kept.size else z[len(points) + 1 :])
    found = small.run(fm.reference.solve, x0=z[0]).x
    x = axes @ (found[kept.size :] / lengths) @ vectors
    x[kept] = found[: kept.size]
    return x


def with_cvxpy(work: Solve, solver: str) -> tuple[Floats, str]:
    """Return a conic solver's answer at its default settings, and its status."""
    import cvxpy as cp

    x = cp.Variable(work.points.shape[1])
    points = work.points.astype(float)
    holds = [work.A @ cp.abs(x) <= work.b] if work.constraint else []
    holds += [cp.norm(x) <= work.domain.radius] if work.domain else []
    if work.objective is fm.FermatTorricelli:
        objective = cp.mean(cp.hstack([cp.norm(x - point) for point in points]))
    else:  # The largest squared distance is one quadratic plus a maximum of linear functions.
        objective = cp.sum_squares(x) + cp.max((points**2).sum(axis=1) - 2 * points @ x)
    problem = cp.Problem(cp.Minimize(objective), holds)
    problem.solve(solver)
    return x.value, problem.status


def denoised_by_cvxpy(image: Floats, weight: float) -> float:
    import cvxpy as cp

    x = cp.Variable(image.shape)
    jumps = sum(cp.sum(cp.abs(cp.diff(x, axis=axis))) for axis in (0, 1))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - image) / 2 + weight * jumps)).solve("CLARABEL")


def with_highs(work: Solve, method: str) -> float:
    """Return the optimum of the truss or of a matrix game, from `linprog` at its defaults."""
    from scipy.optimize import linprog

    if work.constraint:
        bounds = work.domain.lower, work.domain.upper
        b = np.full(work.A.shape[0], work.b)
        return linprog(work.points.toarray()[0], work.A, b, bounds=bounds, method=method).fun
    m, n = work.points.shape
    rows = np.c_[work.points, -np.ones(m)]
    value = np.eye(1, n + 1, n)
    sides = [(0, None)] * n + [(None, None)]
    return linprog(value[0], rows, np.zeros(m), 1 - value, [1], sides, method).fun


def with_row_sums(work: Solve) -> Floats:
    """Run Algorithm 2 on a truss, updating the rows' sums through each step's columns."""
    A = work.A.tocsr()
    load = work.points.tocsr()
    eps = work.options["eps"]
    A.eliminate_zeros()
    columns = A.tocsc()
    x = np.zeros(A.shape[1])
    excess = np.full(A.shape[0], -work.b)
    best = x.copy()
    record = np.inf
    for _ in range(work.options["max_iter"]):
        part = slice(*A.indptr[(i := excess.argmax()) : i + 2])
        index = A.indices[part]
        data = A.data[part]
        if excess[i] <= eps * np.sqrt(data @ data):
            index = load.indices
            data = load.data
            if (value := data @ x[index]) < record:
                best = x.copy()
                record = value
        for j, move in zip(index, eps / np.sqrt(data @ data) * data, strict=True):
            x[j] -= move
            part = slice(*columns.indptr[j : j + 2])
            excess[columns.indices[part]] -= move * columns.data[part]
    return best


def with_weiszfeld(points: Floats) -> Floats:
    """The geometric median as SciPy's users write it. It proves nothing."""
    from scipy.spatial.distance import cdist

    x = points.mean(axis=0)
    while True:
        weights = 1 / cdist(x[None], points)[0]
        x, before = weights @ points / weights.sum(), x
        if np.linalg.norm(x - before) <= 1e-10 * np.linalg.norm(x):
            return x


def with_slsqp(work: Oracles) -> Any:
    from scipy.optimize import minimize

    constraints = [
        {"type": "ineq", "fun": lambda x, g=g: -g(x)[0], "jac": lambda x, g=g: -g(x)[1]}
        for g in [*work.constraints, lambda x: (x @ x - work.radius**2, 2 * x)]
    ]
    options = {"ftol": 1e-10, "maxiter": 2000}
    return minimize(
        work.objective, work.x0, jac=True, method="SLSQP", constraints=constraints, options=options
    )


def feasible_by_highs(A: Any, b: Floats, seconds: float) -> bool:
    """Return whether `linprog` finds a point with Ax ≤ b in so many seconds."""
    from scipy.optimize import linprog

    nothing = np.zeros(A.shape[1])
    return linprog(nothing, A, b, bounds=(None, None), options={"time_limit": seconds}).success


_FLOAT32_CHANGE = 1e-5  # A relative change much below this cannot be told from rounding in float32.


def weiszfeld_by_rows(points: Any) -> Any:
    """The geometric median in float32, with no temporary larger than a row. It proves nothing."""
    x = points.mean(axis=0)
    offset = np.empty_like(x)
    while True:
        weights = 1 / np.array([np.linalg.norm(np.subtract(a, x, out=offset)) for a in points])
        x, before = weights / weights.sum() @ points, x
        if np.linalg.norm(x - before) <= _FLOAT32_CHANGE * np.linalg.norm(x):
            return x


def weiszfeld_by_gram(points: Any) -> Any:
    """The same steps on the points' weights, from their inner products in float32."""
    products = (points @ points.T).astype(float)
    shares = np.full(len(points), 1 / len(points))
    while True:
        dots = products @ shares
        weights = 1 / np.sqrt(products.diagonal() - 2 * dots + shares @ dots)
        shares, before = weights / weights.sum(), shares
        if np.linalg.norm(shares - before) <= _FLOAT32_CHANGE * np.linalg.norm(shares):
            return shares.astype(points.dtype) @ points
