"""The limited-memory BFGS direction (Nocedal and Wright, "Numerical Optimization", section 7.2)."""

from ..runtime.hints import Buffer, Floats, Indices, Scratch, Table, Vector
from ..runtime.jit import kernel, vectorised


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
    moves: Table, changes: Table, newest_first: Indices, free: Vector, work: Scratch, d: Buffer
) -> bool:
    """Multiply `d` by the inverse Hessian that takes each of the gradient's `changes` to its move.

    Only the coordinates where `free` is 1 count. Return whether any pair shows curvature there.
    """
    curvatures, parts, scale = work[0], work[1], 0.0
    for i in newest_first:
        curvatures[i] = _free_dot(moves[i], changes[i], free)
        if curvatures[i] > 0.0:
            scale = scale or curvatures[i] / _free_dot(changes[i], changes[i], free)
            parts[i] = _free_dot(moves[i], d, free) / curvatures[i]
            _add(-parts[i], changes[i], free, d)
    if scale == 0.0:
        return False
    for j in range(d.size):
        d[j] *= scale
    for k in range(newest_first.size - 1, -1, -1):
        i = newest_first[k]
        if curvatures[i] > 0.0:
            _add(parts[i] - _free_dot(changes[i], d, free) / curvatures[i], moves[i], free, d)
    return True
