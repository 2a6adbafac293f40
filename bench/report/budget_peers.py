"""A median under A|x| ≤ b in NumPy: Weiszfeld's step, with three kinds of projection.

They check no input, prove nothing, and take the domain's ball to be inactive.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from ..workloads.solves import Floats

# A projection takes |y|, and returns the magnitudes of the nearest point and whether it has
# converged. One that has not goes on from its last multipliers at the next call.
Projection = Callable[[Floats], tuple[Floats, bool]]

_CHANGE = 1e-8  # The loop ends when f changes by less than this share.
_VIOLATION = 1e-6  # A projection has converged if it misses no active row by this share of its b.
_LBFGSB_STEPS = 15  # One call of a projection takes at most this many steps, or the next number.
_ASCENT_STEPS = 6


def weiszfeld(points: Floats, project: Projection) -> Floats:
    squares = np.einsum("ij,ij->i", points, points)
    weights = np.ones(len(points))
    last = np.inf
    while True:
        y = weights / weights.sum() @ points
        magnitudes, has_converged = project(np.abs(y))
        x = np.copysign(magnitudes, y)
        distances = np.sqrt(squares - 2 * (points @ x) + x @ x)
        f = distances.mean()
        if has_converged and abs(f - last) <= _CHANGE * f:
            return x
        last = f
        weights = 1 / distances


def by_sorting(A: Any, b: Floats) -> Projection:
    """The rows must be runs of ones of one length, which follow each other."""
    m = A.shape[0]
    counts = np.arange(1, A.shape[1] // m + 1)

    def project(y: Floats) -> tuple[Floats, bool]:
        groups = y.reshape(m, -1)
        levels = np.sort(groups, axis=1)[:, ::-1].cumsum(axis=1)
        levels -= b[:, None]
        levels /= counts
        thresholds = levels.max(axis=1).clip(0)
        return np.maximum(groups - thresholds[:, None], 0).ravel(), True

    return project


def _has_converged(multipliers: Floats, excess: Floats, b: Any) -> bool:
    misses = np.where(multipliers > 0, np.abs(excess), excess)
    return bool((misses <= _VIOLATION * b).all())


def by_lbfgsb(A: Any, b: Any) -> Projection:
    """The multipliers are scaled by the rows' norms."""
    is_dense = isinstance(A, np.ndarray)
    norms = np.sqrt(np.einsum("ij,ij->i", A, A) if is_dense else (A * A).sum(axis=1))
    transposed = A.T
    scaled = np.zeros(norms.size)

    def project(y: Floats) -> tuple[Floats, bool]:
        x = y

        def dual(trial: Floats) -> tuple[float, Floats]:
            nonlocal x
            multipliers = trial / norms
            x = np.maximum(y - transposed @ multipliers, 0)
            return x @ x / 2 + (multipliers * b).sum(), (b - A @ x) / norms

        gtol = _VIOLATION * (b / norms).min()
        options = {"ftol": 0, "gtol": gtol, "maxiter": _LBFGSB_STEPS}
        bounds = Bounds(0, np.inf)
        found = minimize(dual, scaled, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        scaled[:] = found.x
        return x, found.nit < _LBFGSB_STEPS

    return project


def by_accelerated_ascent(A: Any, b: Any) -> Projection:
    """Nesterov's method on the dual, with a step for each row, and restarts."""
    transposed = A.T
    multipliers = np.zeros(A.shape[0])
    ahead = multipliers
    is_free = np.ones(A.shape[1])
    age = 0

    def project(y: Floats) -> tuple[Floats, bool]:
        nonlocal multipliers, ahead, is_free, age
        # The Hessian's row sums bound its curvature, for the coordinates that were last non-zero.
        curvatures = A @ (is_free * (transposed @ np.ones(A.shape[0])))
        steps = 1 / np.maximum(curvatures, curvatures.mean() / 4)
        for _ in range(_ASCENT_STEPS):
            x = np.maximum(y - transposed @ ahead, 0)
            excess = A @ x - b
            later = np.maximum(ahead + steps * excess, 0)
            move = later - multipliers
            age = age + 1 if (later - ahead) @ move >= 0 else 0
            ahead = later + age / (age + 3) * move
            multipliers = later
        is_free = x > 0
        return x, _has_converged(multipliers, excess, b)

    return project
