"""Norms of vectors whose entries may be too large or too small to square."""

import math

import numpy as np

from ..runtime.jit import Floats, inline

TINY_SQUARE = 1e-280  # a sum of squares under this may have lost terms to underflow


@inline
def max_norm(d: Floats) -> float:
    bits = 0  # as integers the magnitudes rank alike, and their maximum vectorises
    for j in range(d.size):
        bits = max(bits, int(np.float64(abs(d[j])).view(np.int64)))
    return float(np.int64(bits).view(np.float64))


@inline
def careful_norm(d: Floats) -> float:
    largest, square = max_norm(d), 0.0
    if largest > 0.0:
        for j in range(d.size):
            square += (d[j] / largest) ** 2
    return largest * math.sqrt(square)
