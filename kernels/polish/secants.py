"""The limited-memory BFGS direction (Nocedal and Wright, "Numerical Optimization", section 7.2)."""

import math

from ..runtime.hints import Buffer, Floats, Mask, Scratch, Table, Vector
from ..runtime.jit import njit
from .triangular import dot_up_to

_ORTHOGONAL = 1e-16  # A pair whose squared cosine is below this shows no curvature.
_FADING = 0.9  # Each new pair multiplies the older pairs' weight in the diagonal by this.
_WIDEST = 1e6  # An entry of the diagonal differs from the mean by at most this factor.
# The diagonal is used once it fits new pairs better than a scalar does, by this mean logarithm.
_BETTER = 0.1


@njit(fastmath=True)
def _free_dot(a: Floats, b: Floats, free: Floats) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j] * free[j]
    return total


@njit(fastmath=True)
def _add(factor: float, a: Floats, free: Floats, out: Floats) -> None:
    for j in range(a.size):
        out[j] += factor * a[j] * free[j]


@njit(entry=True)
def apply_inverse(
    moves: Table,
    changes: Table,
    count: int,
    free: Vector,
    diagonal: Vector,
    work: Scratch,
    vectors: Scratch,
) -> None:
    """Multiply `vectors` by the inverse Hessian that takes each gradient's change to its move.

    It is built on the inverse `diagonal`, and only the coordinates where `free` is 1 count. Of
    the `count` pairs so far, the latest are in a ring.
    """
    curvatures = work[0]
    parts = work[1]
    room = len(moves)
    oldest = max(count - room, 0)
    for i in range(count - oldest):
        curvatures[i] = _free_dot(moves[i], changes[i], free)
        lengths = _free_dot(moves[i], moves[i], free) * _free_dot(changes[i], changes[i], free)
        if curvatures[i] ** 2 <= _ORTHOGONAL * lengths:
            curvatures[i] = 0.0
    for v in range(len(vectors)):
        d = vectors[v]
        for j in range(d.size):
            d[j] *= free[j]
        for k in range(count - 1, oldest - 1, -1):
            i = k % room
            if curvatures[i] > 0.0:
                parts[i] = dot_up_to(moves[i], d, d.size) / curvatures[i]
                _add(-parts[i], changes[i], free, d)
        for j in range(d.size):
            d[j] *= diagonal[j]
        for k in range(oldest, count):
            i = k % room
            if curvatures[i] > 0.0:
                _add(parts[i] - dot_up_to(changes[i], d, d.size) / curvatures[i], moves[i], free, d)


@njit
def _shape(sums: Floats, mean: float, j: int) -> float:
    if not (sums[0, j] > 0.0 and sums[1, j] > 0.0):
        return 1.0
    return min(max(math.sqrt(sums[0, j] / sums[1, j]) / mean, 1 / _WIDEST), _WIDEST)


@njit(entry=True)
def fit_diagonal(
    s: Vector, y: Vector, free: Mask, sums: Scratch, advantage: float, diagonal: Buffer
) -> tuple[bool, float]:
    """Fit the inverse `diagonal` to one more move s and change y, if they show curvature.

    `sums` are those of s² and y², each over its pair's curvature. Their ratio gives a shape, which
    is used if it has an `advantage` over a number: in a metric that fits, s and y are parallel.
    Return whether there was curvature, and the new advantage.
    """
    mean = math.sqrt(sums[0].sum() / sums[1].sum())
    curvature = ss = yy = shaped_ss = shaped_yy = 0.0
    for j in range(s.size):
        if free[j]:
            shape = _shape(sums, mean, j)
            curvature += s[j] * y[j]
            ss += s[j] ** 2
            yy += y[j] ** 2
            shaped_ss += s[j] ** 2 / shape
            shaped_yy += y[j] ** 2 * shape
    if not (curvature > 0.0 and 0.0 < ss * yy < math.inf):
        return False, advantage
    advantage += (1 - _FADING) * (math.log(ss * yy / (shaped_ss * shaped_yy)) - advantage)
    for j in range(s.size):
        sums[0, j] = _FADING * sums[0, j] + (s[j] ** 2 / curvature if free[j] else 0.0)
        sums[1, j] = _FADING * sums[1, j] + (y[j] ** 2 / curvature if free[j] else 0.0)
    mean = math.sqrt(sums[0].sum() / sums[1].sum())
    shaped_yy = 0.0
    for j in range(s.size):
        diagonal[j] = _shape(sums, mean, j) if advantage > _BETTER else 1.0
        shaped_yy += diagonal[j] * y[j] ** 2 if free[j] else 0.0
    for j in range(s.size):
        diagonal[j] *= curvature / shaped_yy
    return True, advantage
