"""Vectors: their memory, and norms whose terms may be too large or too small to square."""

import math

import numpy as np

from ..runtime.hints import Buffer, Floats, Vector
from ..runtime.jit import njit

TINY_SQUARE = 1e-280  # A sum of squares below this may have lost terms to underflow.
_STRIP = 1024


def aligned(n: int) -> Floats:
    """Return an uninitialised vector that starts on a cache line."""
    spare = np.empty(n + 7)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + n]


@njit(entry=True, fastmath=True)
def _strip_products(x: Vector, y: Vector, out: Buffer) -> None:
    for k in range(out.size):
        strip = slice(k * _STRIP, (k + 1) * _STRIP)
        a = x[strip]
        b = y[strip]
        total = 0.0
        for j in range(a.size):
            total += a[j] * b[j]
        out[k] = total


def long_dot(x: Floats, y: Floats) -> float:
    """Return x·y, by strips: in one running sum, the roundings of equal terms would pile up."""
    strips = np.empty(-(-x.size // _STRIP))
    _strip_products(np.ascontiguousarray(x, float), np.ascontiguousarray(y, float), strips)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(strips.sum())


@njit
def magnitude_bits(x: float) -> int:
    """Return the bits of |x|. As integers they keep their order, and their maximum vectorises."""
    return int(np.float64(abs(x)).view(np.int64))


@njit
def from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@njit
def ordered_bits(x: float) -> int:
    """Like `magnitude_bits`, for numbers of either sign."""
    return -magnitude_bits(x) if x < 0.0 else magnitude_bits(x)


@njit
def from_ordered_bits(bits: int) -> float:
    return math.copysign(from_bits(abs(bits)), bits)


@njit
def max_norm(d: Floats) -> float:
    bits = 0
    for j in range(d.size):
        bits = max(bits, magnitude_bits(d[j]))
    return from_bits(bits)


@njit(inline=False)
def careful_norm(d: Vector) -> float:
    largest = max_norm(d)
    square = 0.0
    if largest > 0.0:
        for j in range(d.size):
            square += (d[j] / largest) * (d[j] / largest)
    return largest * math.sqrt(square)


@njit(fastmath=True)
def copy_with_norm(d: Floats, out: Floats) -> float:
    square = 0.0
    for j in range(d.size):
        out[j] = d[j]
        # Python's floats overflow without the warning that NumPy's give.
        square += float(d[j]) * float(d[j])
    return math.sqrt(square) if TINY_SQUARE < square < math.inf else careful_norm(d)
