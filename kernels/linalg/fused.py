"""The fused multiply-add, which Python lacks before 3.13."""

from fractions import Fraction
from typing import Any

from numba import types
from numba.extending import intrinsic

from ..runtime.policy import inline_overload


@intrinsic
def _fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    double = types.float64
    return double(double, double, double), lambda context, builder, _, args: builder.fma(*args)


def fma(a: float, b: float, c: float) -> float:
    """Return a·b + c, rounded once."""
    return float(Fraction(a) * Fraction(b) + Fraction(c))


inline_overload(fma)(lambda *_: lambda a, b, c: _fma(a, b, c))
