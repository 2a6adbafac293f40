"""The four examples of the paper, at any size.

Stonyakin, Stepanov, Gasnikov and Titov, "Mirror descent for constrained optimization problems with
large subgradient values of functional constraints", Computer Research and Modeling 12(2), 2020.
"""

import numpy as np

from ._model import checks
from ._model.distances import CoveringBall, FermatTorricelli, QuasiCoveringBall
from ._model.domains import Ball, NonnegativeBall
from ._model.problem import Problem
from ._model.rows import MaxAbsLinear, MaxLinear
from ._model.sqrt import MeanSqrt
from .kernels.runtime.hints import Floats

__all__ = ["THETA2", "example", "matrix", "start"]

THETA2 = 2.0
"""The paper's Θ², half the squared diameter of the unit ball."""


def start(n: int) -> Floats:
    """Return the paper's starting point (1, …, 1)/√n.

    Examples
    --------
    >>> fm.paper.start(4).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    n = checks.integer(n, "n", 1)
    return np.full(n, 1 / np.sqrt(n))


def matrix(n: int) -> Floats:
    """Return the paper's matrix (27), of shape (20, n).

    Examples
    --------
    >>> fm.paper.matrix(3)[3:5].tolist()
    [[1.0, 2.0, 3.0], [1.0, 3.0, 4.0]]
    """
    n = checks.integer(n, "n", 1)
    A = np.arange(-3.0, 17.0)[:, None] + np.arange(1.0, n + 1)
    A[:3] = [[1.0], [2.0], [3.0]]
    A[:, 0] = 1.0
    return A


def example(number: int, n: int = 1000, seed: int = 0) -> Problem:
    """Return one of the paper's problems.

    Parameters
    ----------
    number : {1, 2, 3, 4}
        1 is the mean and 2 the largest distance to five integer points, under A|x| ≤ 1.
        3 is the mean square root, and 4 the quasi-convex covering radius of 1000 points with
        negative coordinates and norms in [1, 2], under Ax ≤ 1. The domain is the unit ball, or for
        3 its non-negative part.
    n : int
        The number of variables. Example 4 holds 8000·n bytes of points.
    seed : int
        For `numpy.random.default_rng`, which draws the points.

    Returns
    -------
    Problem
        The paper solves it with ``x0=start(n)`` and ``theta2=THETA2``.

    Examples
    --------
    >>> fm.solve(fm.paper.example(1), 1 / 6, "normalized", x0=fm.paper.start(1000), theta2=2).nit
    144
    """
    if number not in (1, 2, 3, 4):
        raise ValueError(f"number must be 1, 2, 3 or 4, but it is {number!r}")
    A = matrix(n)
    rng = np.random.default_rng(checks.integer(seed, "seed", 0))
    if number == 3:
        return Problem(MeanSqrt(), MaxLinear(A), NonnegativeBall())
    if number == 4:
        points = rng.uniform(-1.0, 0.0, (1000, A.shape[1]))
        norms = np.sqrt(np.einsum("kj,kj->k", points, points))
        points *= (rng.uniform(1.0, 2.0, 1000) / norms)[:, None]
        return Problem(QuasiCoveringBall(points), MaxLinear(A), Ball())
    objective = FermatTorricelli if number == 1 else CoveringBall
    return Problem(objective(rng.integers(-10, 11, (5, A.shape[1]))), MaxAbsLinear(A), Ball())
