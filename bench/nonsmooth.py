"""Standard non-smooth problems as oracles, each on a ball that holds its solution."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import fastmirror as fm

from .workloads import Floats

Oracle: TypeAlias = Callable[[Floats], tuple[Any, Floats]]


class Oracles(NamedTuple):
    objective: Oracle
    constraints: list[Oracle]
    radius: float
    x0: Floats

    def problem(self) -> fm.Problem:
        constraints = [fm.Function(g) for g in self.constraints]
        return fm.Problem(fm.Function(self.objective), constraints, fm.Ball(self.radius))

    def polish(self, **options: Any) -> fm.Result:
        return fm.polish(self.problem(), self.x0, **options)


def cb2(x: Floats) -> tuple[Any, Floats]:
    """Charalambous and Bandler: f* = 1.9522245."""
    rise = 2 * np.exp(x[1] - x[0])
    pieces = np.array([x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, rise])
    gradients = np.array([[2 * x[0], 4 * x[1] ** 3], [2 * x[0] - 4, 2 * x[1] - 4], [-rise, rise]])
    return pieces.max(), gradients[pieces.argmax()]


_SQUARES = np.array([[1.0, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
_LINEAR = np.array([[-5.0, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
_CONSTANT = np.array([0.0, -8, -10, -5])


def rosen_suzuki(x: Floats) -> tuple[Floats, Floats]:
    """Return the objective, the three constraints, and their gradients. f* = −44."""
    return _SQUARES @ x**2 + _LINEAR @ x + _CONSTANT, 2 * _SQUARES * x + _LINEAR


def _rosen_suzuki() -> Oracles:
    def part(i: int) -> Oracle:
        return lambda x: (rosen_suzuki(x)[0][i], rosen_suzuki(x)[1][i])

    return Oracles(part(0), [part(1), part(2), part(3)], 10.0, np.zeros(4))


def _largest_residual(A: Floats, b: Any) -> Oracle:
    def oracle(x: Floats) -> tuple[Any, Floats]:
        i = np.abs(residuals := A @ x - b).argmax()
        return abs(residuals[i]), np.sign(residuals[i]) * A[i]

    return oracle


def _goffin(x: Floats) -> tuple[Any, Floats]:
    return x.size * x.max() - x.sum(), x.size * (np.arange(x.size) == x.argmax()) - 1.0


def _chebyshev() -> Oracles:
    rng = np.random.default_rng(0)
    fit = _largest_residual(rng.normal(size=(1000, 200)), rng.normal(size=1000))
    return Oracles(fit, [], 10.0, np.zeros(200))


def _covering(n: int) -> Oracles:
    points = np.random.default_rng(0).normal(size=(5, n))
    A = np.random.default_rng(1).random((20, n))

    def radius(x: Floats) -> tuple[Any, Floats]:
        k = (d := np.linalg.norm(x - points, axis=1)).argmax()
        return d[k], (x - points[k]) / d[k]

    def rows(x: Floats) -> tuple[Any, Floats]:
        i = (sums := A @ x).argmax()
        return sums[i] - 1, A[i]

    return Oracles(radius, [rows], 1.0, fm.paper.start(n))


_HILBERT = 1 / (np.add.outer(np.arange(50.0), np.arange(50.0)) + 1)

ORACLES: dict[str, Callable[[], Oracles]] = {
    "CB2": lambda: Oracles(cb2, [], 10.0, np.array([1.0, -0.1])),
    "Rosen–Suzuki": _rosen_suzuki,
    "MXHILB": lambda: Oracles(_largest_residual(_HILBERT, 0.0), [], 10.0, np.ones(50)),
    "Goffin": lambda: Oracles(_goffin, [], 200.0, np.linspace(-24.5, 24.5)),
    "Chebyshev fit": _chebyshev,
    "covering ball": lambda: _covering(300_000),
}
