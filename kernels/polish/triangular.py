"""A lower triangular factor L that gains and loses rows, as both active-set methods need."""

import math

from ..runtime.hints import Floats, Ints
from ..runtime.jit import njit


@njit(fastmath=True)
def dot_up_to(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total


@njit(fastmath=True)
def subtract(factor: float, a: Floats, out: Floats, size: int) -> None:
    for j in range(size):
        out[j] -= factor * a[j]


@njit
def append_solve(L: Floats, solved: int, size: int, b: Floats, out: Floats) -> None:
    """Solve L·out = b, given the first `solved` entries of `out`."""
    for k in range(solved, size):
        out[k] = (b[k] - dot_up_to(L[k], out, k)) / L[k, k]


@njit
def solve_transposed(L: Floats, size: int, b: Floats, out: Floats) -> None:
    """Solve Lᵀ·out = b. The two may be one array."""
    for k in range(size):
        out[k] = b[k]
    for k in range(size - 1, -1, -1):
        out[k] /= L[k, k]
        subtract(out[k], L[k], out, k)


@njit
def remove_row(
    L: Floats, names: Ints, size: int, gone: int, cosines: Floats, sines: Floats
) -> None:
    """Move the later rows up, and rotate away the entries that then lie above the diagonal.

    Rotation k, from `gone` on, mixes columns k and k + 1.
    """
    for k in range(gone, size - 1):
        old = L[k + 1]
        new = L[k]
        names[k] = names[k + 1]
        for j in range(gone):
            new[j] = old[j]
        carried = old[gone]
        for j in range(gone, k):
            new[j] = cosines[j] * carried + sines[j] * old[j + 1]
            carried = cosines[j] * old[j + 1] - sines[j] * carried
        new[k] = math.hypot(carried, old[k + 1])
        cosines[k] = carried / new[k]
        sines[k] = old[k + 1] / new[k]
