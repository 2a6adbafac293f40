"""Standard non-smooth problems as oracles, each on a ball that holds its solution."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import LARGE, Floats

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


def _deviations() -> Oracles:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 6))
    b = rng.normal(size=60)
    return Oracles(lambda x: (abs(A @ x - b).sum(), np.sign(A @ x - b) @ A), [], 10.0, np.zeros(6))


def hinge_loss(n: int, count: int = 20_000, entries: int = 50) -> Oracle:
    """The mean hinge loss of sparse samples of length 1, labelled by a noisy plane."""
    rng = np.random.default_rng(0)
    parts = rng.normal(size=count * entries) / entries**0.5, rng.integers(0, n, count * entries)
    A = scipy.sparse.csr_array((*parts, np.arange(count + 1) * entries), (count, n))
    A.data *= np.repeat(np.sign(A @ rng.normal(size=n) + rng.normal(0, 0.5, count)), entries)
    A.data *= 3

    def oracle(x: Floats) -> tuple[Any, Floats]:
        shortfalls = np.maximum(1 - A @ x, 0.0)
        return shortfalls.mean(), (shortfalls > 0) / -count @ A

    return oracle


def noisy_image(side: int) -> Floats:
    square = np.pad(np.ones((side // 2, side // 2)), side // 4)
    return square + np.random.default_rng(0).normal(0, 0.2, square.shape)


def total_variation(image: Floats, weight: float) -> Oracles:
    """Denoising: half the squared distance to `image`, plus the weighted jumps between pixels."""
    step = scipy.sparse.eye_array(side := len(image)).tocsr()
    jumps = [step[1:] - step[:-1], step]
    D = scipy.sparse.vstack([scipy.sparse.kron(*jumps), scipy.sparse.kron(*jumps[::-1])]).tocsr()

    def oracle(x: Floats) -> tuple[Any, Floats]:
        misfit = x - image.ravel()
        rises = D @ x
        return misfit @ misfit / 2 + weight * abs(rises).sum(), misfit + weight * np.sign(rises) @ D

    return Oracles(oracle, [], 2.0 * side, image.ravel())


class Hinge(NamedTuple):
    """The hinge loss under built-in constraints, which some commits solve only in part."""

    objective: Oracle
    constraint: Any
    domain: Any
    calls: int | None = None

    def polish(self, **options: Any) -> fm.Result:
        problem = fm.Problem(fm.Function(self.objective), self.constraint, self.domain)
        options.setdefault("max_iter", self.calls)
        return fm.polish(problem, np.zeros(LARGE), **options)


HINGES: dict[str, Callable[[], Hinge]] = {
    "hinge loss, ball": lambda: Hinge(hinge_loss(LARGE), None, fm.Ball(30.0)),
    "hinge loss, budget": lambda: Hinge(
        hinge_loss(LARGE), fm.MaxAbsLinear(np.ones(LARGE), 5000.0), fm.Ball(30.0)
    ),
    "hinge loss, box": lambda: Hinge(hinge_loss(LARGE), None, fm.Box(-0.1, 0.1), 600),
}

_HILBERT = 1 / (np.add.outer(np.arange(50.0), np.arange(50.0)) + 1)

ORACLES: dict[str, Callable[[], Oracles]] = {
    "CB2": lambda: Oracles(cb2, [], 10.0, np.array([1.0, -0.1])),
    "Rosen–Suzuki": _rosen_suzuki,
    "least absolute deviations": _deviations,
    "MXHILB": lambda: Oracles(_largest_residual(_HILBERT, 0.0), [], 10.0, np.ones(50)),
    "Goffin": lambda: Oracles(_goffin, [], 200.0, np.linspace(-24.5, 24.5)),
    "Chebyshev fit": _chebyshev,
    "covering ball": lambda: _covering(300_000),
}
