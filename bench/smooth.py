"""Smooth problems with no constraint, on which L-BFGS-B is the tool to beat."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import fastmirror as fm

from .nonsmooth import Oracle
from .workloads import Floats

_MOST_CALLS = 5000


class Smooth(NamedTuple):
    objective: Oracle
    n: int
    side: float  # of the box

    def polish(self, **options: Any) -> fm.Result:
        problem = fm.Problem(fm.Function(self.objective), None, fm.Box(-self.side, self.side))
        return fm.polish(problem, np.zeros(self.n), **options)


def with_lbfgsb(work: Smooth, optimum: float) -> Any:
    """Run L-BFGS-B with the loosest tolerances, if any, that bring it within 10⁻⁸ of f*."""
    for digits in range(9, 17):
        options = {"ftol": 10.0**-digits, "gtol": 10.0 ** (4 - digits), "maxfun": _MOST_CALLS}
        bounds = [(-work.side, work.side)] * work.n
        found = minimize(
            work.objective, np.zeros(work.n), (), "L-BFGS-B", True, bounds=bounds, options=options
        )
        if found.fun - optimum <= 1e-8 * max(1, abs(optimum)) or found.nfev >= _MOST_CALLS:
            break
    return found


def _quadratic(side: float) -> Smooth:
    d = np.geomspace(1e-4, 1, 200)
    return Smooth(lambda x: (d @ (x - 1) ** 2 / 2, d * (x - 1)), 200, side)


def _logistic(n: int, side: float) -> Smooth:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(10 * n, n)) + rng.normal(size=(10 * n, 1)) / 2
    A *= np.sign(A @ rng.normal(size=n) / n**0.5 + rng.normal(size=10 * n))[:, None]
    return Smooth(lambda x: (np.logaddexp(0, A @ x).mean(), expit(A @ x) @ A / len(A)), n, side)


def _least_squares(side: float) -> Smooth:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(300, 30)) @ rng.normal(size=(30, 30)) * np.geomspace(0.01, 1000, 30)
    y = rng.normal(size=300)
    return Smooth(lambda x: (((A @ x - y) ** 2).mean(), (A @ x - y) @ A / 150), 30, side)


def _cosh(x: Floats) -> tuple[Any, Floats]:
    return np.cosh(x - [1, 2, 3]).sum(), np.sinh(x - [1, 2, 3])


def _eighth_power(x: Floats) -> tuple[Any, Floats]:
    return ((x - [1, 2, 3]) ** 8).sum(), 8 * (x - [1, 2, 3]) ** 7


SMOOTH: dict[str, Callable[[], Smooth]] = {
    "cosh, on ±200": lambda: Smooth(_cosh, 3, 200),
    "eighth powers, on ±10⁴": lambda: Smooth(_eighth_power, 3, 1e4),
    "quadratic of condition 10⁴, on ±10": lambda: _quadratic(10),
    "the same, unbounded": lambda: _quadratic(np.inf),
    "logistic regression, on ±100": lambda: _logistic(50, 100),
    "logistic regression, unbounded": lambda: _logistic(300, np.inf),
    "least squares in raw units, on ±10⁶": lambda: _least_squares(1e6),
}
