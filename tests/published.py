"""Test problems with published optima."""

import numpy as np

# Rosen-Suzuki (Hock and Schittkowski, problem 43): f* = -44 at (0, 1, 2, -1).
_SQUARES = np.array([[1.0, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
_LINEAR = np.array([[-5.0, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
_CONSTANT = np.array([0.0, -8, -10, -5])


def rosen_suzuki(x):
    """Return the objective and the three constraints, each <= 0, and their gradients."""
    return _SQUARES @ x**2 + _LINEAR @ x + _CONSTANT, 2 * _SQUARES * x + _LINEAR


def rosen_suzuki_excess(eps):
    """The theorem's bound on f - f* for a smooth f."""
    return eps * np.linalg.norm(rosen_suzuki(np.array([0, 1, 2, -1]))[1][0]) + 4 * eps**2 / 2


def cb2(x):
    """Charalambous and Bandler: f* = 1.9522245."""
    rise = 2 * np.exp(x[1] - x[0])
    pieces = np.array([x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, rise])
    gradients = np.array([[2 * x[0], 4 * x[1] ** 3], [2 * x[0] - 4, 2 * x[1] - 4], [-rise, rise]])
    return pieces.max(), gradients[pieces.argmax()]
