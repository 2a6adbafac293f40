"""The limited-memory BFGS direction (Nocedal and Wright, "Numerical Optimization", section 7.2)."""

from ..runtime.hints import Floats, Indices, Scratch, Table, Vector
from ..runtime.jit import kernel, vectorised
from .triangular import dot_up_to

_ORTHOGONAL = 1e-16  # a pair with so small a squared cosine shows no curvature


@vectorised
def _free_dot(a: Floats, b: Floats, free: Floats) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j] * free[j]
    return total


@vectorised
def _add(factor: float, a: Floats, free: Floats, out: Floats) -> None:
    for j in range(a.size):
        out[j] += factor * a[j] * free[j]


@kernel
def apply_inverse(
    moves: Table,
    changes: Table,
    newest_first: Indices,
    free: Vector,
    diagonal: Vector,
    work: Scratch,
    vectors: Scratch,
) -> None:
    """Multiply `vectors` by the inverse Hessian that takes each gradient's change to its move.

    It is built on the inverse `diagonal`, and only the coordinates where `free` is 1 count.
    """
    curvatures, parts = work[0], work[1]
    for i in newest_first:
        curvatures[i] = _free_dot(moves[i], changes[i], free)
        lengths = _free_dot(moves[i], moves[i], free) * _free_dot(changes[i], changes[i], free)
        if curvatures[i] ** 2 <= _ORTHOGONAL * lengths:
            curvatures[i] = 0.0
    for v in range(len(vectors)):
        d = vectors[v]
        for j in range(d.size):
            d[j] *= free[j]
        for i in newest_first:
            if curvatures[i] > 0.0:
                parts[i] = dot_up_to(moves[i], d, d.size) / curvatures[i]
                _add(-parts[i], changes[i], free, d)
        for j in range(d.size):
            d[j] *= diagonal[j]
        for k in range(newest_first.size - 1, -1, -1):
            i = newest_first[k]
            if curvatures[i] > 0.0:
                _add(parts[i] - dot_up_to(changes[i], d, d.size) / curvatures[i], moves[i], free, d)
