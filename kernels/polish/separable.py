"""The Lagrangians of `polish`, which fall apart into one small problem a coordinate."""

import math
from typing import NamedTuple

from ..runtime.hints import Buffer, Mask, Vector
from ..runtime.jit import njit


class Separable(NamedTuple):
    """The function ½·curvature·‖x‖² − linear·x + threshold·|x − kink|, up to a constant."""

    curvature: float
    linear: Buffer
    threshold: Buffer


class Frame(NamedTuple):
    """The bounds on each coordinate, and the kink of its absolute value."""

    lower: Vector
    upper: Vector
    kink: Vector


@njit
def _minimiser(
    inverse: float, linear: float, threshold: float, lower: float, upper: float, kink: float
) -> tuple[float, bool]:
    """Return one coordinate's minimiser, and whether neither a bound nor the kink holds it."""
    right = (linear - threshold) * inverse
    left = (linear + threshold) * inverse
    x = max(right, min(left, kink))
    return min(max(x, lower), upper), ((x != kink) | (right == left)) & (lower < x) & (x < upper)


@njit
def _magnitude(x: float, kink: float) -> float:
    """Return |x − kink| − |kink|, exactly if the kink is far away."""
    return x - (kink + abs(kink)) if x > kink else (kink - abs(kink)) - x


@njit(entry=True, fastmath=True)
def minimise(f: Separable, frame: Frame, x: Buffer, free: Mask) -> None:
    """Set `x` to the minimiser within the bounds, and mark the coordinates that move with f."""
    inverse = 1.0 / f.curvature
    lower, upper, kink = frame
    for j in range(x.size):
        x[j], free[j] = _minimiser(
            inverse, f.linear[j], f.threshold[j], lower[j], upper[j], kink[j]
        )


@njit(entry=True, fastmath=True)
def along(f: Separable, df: Separable, t: float, frame: Frame, x: Vector) -> tuple[float, float]:
    """Let x minimise f. Return how far the slope of min(f + t·df) has fallen by t, and how fast."""
    inverse = 1.0 / (f.curvature + t * df.curvature)
    lower, upper, kink = frame
    fall = rate = 0.0
    for j in range(x.size):
        linear = f.linear[j] + t * df.linear[j]
        threshold = f.threshold[j] + t * df.threshold[j]
        y, free = _minimiser(inverse, linear, threshold, lower[j], upper[j], kink[j])
        fall += (x[j] - y) * (df.curvature * 0.5 * (x[j] + y) - df.linear[j])
        fall += df.threshold[j] * (_magnitude(x[j], kink[j]) - _magnitude(y, kink[j]))
        side = 1.0 if y > kink[j] else -1.0
        push = df.curvature * y - df.linear[j] + side * df.threshold[j]
        rate += push * push if free else 0.0
    return fall, rate * inverse


@njit(entry=True, fastmath=True)
def magnitudes(x: Vector, kink: Vector, out: Buffer) -> None:
    for j in range(x.size):
        out[j] = _magnitude(x[j], kink[j])


@njit(entry=True, fastmath=True)
def residual(f: Separable, frame: Frame, x: Vector, c: Vector, out: Buffer) -> None:
    """Set `out` to the shortest vector in c + ∂f(x) + the bounds' normal cone at x."""
    lower, upper, kink = frame
    for j in range(x.size):
        smooth = c[j] + f.curvature * x[j] - f.linear[j]
        t = f.threshold[j]
        least = -math.inf if x[j] <= lower[j] else smooth + (t if x[j] > kink[j] else -t)
        most = math.inf if x[j] >= upper[j] else smooth + (-t if x[j] < kink[j] else t)
        out[j] = max(least, min(most, 0.0))


@njit(entry=True, fastmath=True)
def signs(f: Separable, frame: Frame, x: Vector, out: Buffer) -> None:
    """Set `out` to the slope of |x − kink| that best balances the rest of f."""
    for j in range(x.size):
        force = f.linear[j] - f.curvature * x[j]
        t = f.threshold[j]
        balance = max(-1.0, min(force / t, 1.0)) if t > 0.0 else 0.0
        out[j] = balance if x[j] == frame.kink[j] else 1.0 if x[j] > frame.kink[j] else -1.0


@njit(entry=True, fastmath=True)
def sides(x: Vector, kink: Vector, out: Buffer) -> None:
    """Set `out` to the signs of x − kink. NumPy's `sign` branches, and takes ten times as long."""
    for j in range(x.size):
        out[j] = 1.0 if x[j] > kink[j] else -1.0 if x[j] < kink[j] else 0.0
