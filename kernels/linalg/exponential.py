"""An exponential that vectorises, as the C library's does not."""

import math

import numpy as np

from ..runtime.jit import njit
from .vectors import from_bits

# ln 2 is split in two. The high part has so few bits that its multiples are exact.
_LN2_HIGH = 0.693145751953125
_LN2_LOW = 1.4286068203094173e-06
# These coefficients give eʳ to within 2⁻⁵⁷ for |r| ≤ ½·ln 2.
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


@njit
def exp(x: float) -> float:
    """Return eˣ = 2ᵏ·eʳ to within two roundings, for x between −700 and 700."""
    k = np.rint(x * (1 / math.log(2)))
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    total = 0.0
    for coefficient in _TAYLOR:
        total = total * r + coefficient
    return total * from_bits((np.int64(np.int32(k)) + 1023) << 52)  # type: ignore[arg-type]
