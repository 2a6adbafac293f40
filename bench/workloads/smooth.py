"""Smooth problems, on which L-BFGS-B and SLSQP are the tools to beat."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import fastmirror as fm

from .nonsmooth import Oracle
from .solves import Floats

_MOST_CALLS = 5000


class Smooth(NamedTuple):
    objective: Oracle
    n: int
    side: float  # The box reaches this far from 0.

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


def _rotated() -> Smooth:
    """The same curvatures, along axes that no scaling of the coordinates can find."""
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(200, 200)))[0]
    H = Q * np.geomspace(1e-4, 1, 200) @ Q.T
    return Smooth(lambda x: ((x - 1) @ H @ (x - 1) / 2, H @ (x - 1)), 200, np.inf)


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
    "the same, rotated": _rotated,
    "logistic regression, on ±100": lambda: _logistic(50, 100),
    "logistic regression, unbounded": lambda: _logistic(300, np.inf),
    "least squares in raw units, on ±10⁶": lambda: _least_squares(1e6),
}


class Constrained(NamedTuple):
    """A linear cost under one smooth constraint, on a box."""

    cost: Floats
    constraint: Oracle
    sides: tuple[float, float]
    start: float

    def polish(self) -> fm.Result:
        f = fm.MaxLinear(self.cost, 0)
        g = fm.Function(self.constraint)
        return fm.polish(fm.Problem(f, g, fm.Box(*self.sides)), np.full(self.cost.size, self.start))

    def with_slsqp(self) -> Any:
        c = self.cost
        g = self.constraint
        return minimize(
            lambda x: (c @ x, c),
            np.full(c.size, self.start),
            method="SLSQP",
            jac=True,
            bounds=[self.sides] * c.size,
            constraints={"type": "ineq", "fun": lambda x: -g(x)[0], "jac": lambda x: -g(x)[1]},
            options={"ftol": 1e-9, "maxiter": 1000},
        )


def _ellipsoid(n: int) -> Constrained:
    k = np.arange(1.0, n + 1) ** 2
    return Constrained(np.ones(n), lambda x: (k @ x**2 - 1, 2 * k * x), (-np.inf, np.inf), 0.0)


def _geometric_mean(n: int) -> Constrained:
    cost = np.arange(1.0, n + 1)
    return Constrained(cost, lambda x: (-np.log(x).mean(), -1 / x / n), (1e-6, np.inf), 2.0)


def _exponentials(n: int) -> Constrained:
    cost = -np.arange(1.0, n + 1)
    return Constrained(cost, lambda x: (np.exp(x).sum() - 100, np.exp(x)), (-30, 30), -5.0)


CONSTRAINED: dict[str, Callable[[int], Constrained]] = {
    "Σ k²x² ≤ 1": _ellipsoid,
    "mean(log x) ≥ 0": _geometric_mean,
    "Σ eˣ ≤ 100": _exponentials,
}
