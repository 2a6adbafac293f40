"""The pieces of a maximum: functions of a row's product or distance, `level` and `factor`."""

import math
from typing import TypeAlias

from ..runtime.jit import njit

ROW = 0  # s − level, of the product s with x or |x|
COVERING = 1  # d + level, of the distance d to x
QUASI = 2  # factor·d up to d = level, and with slope 1 beyond
QUADRATIC = 3  # ½·factor·d² − level


@njit
def piece_value(shape: int, factor: float, measure: float, level: float) -> float:
    if shape == QUADRATIC:
        return 0.5 * factor * measure * measure - level
    if shape == QUASI:
        return measure + (factor - 1.0) * level if measure > level else factor * measure
    return measure + level if shape == COVERING else measure - level


# A piece reaches a value if s, or d², reaches max(p + q·level, r), or the square of that. A test
# holds p, q, r and whether to square.
Test: TypeAlias = tuple[float, float, float, bool]


@njit
def test_for(shape: int, factor: float, value: float) -> Test:
    value -= abs(value) * 2.0**-50  # so that rounding hides no tie
    if shape == QUADRATIC:
        return 2 * value / factor, 2 / factor, -math.inf, False
    if shape == QUASI:
        return value, 1.0 - factor, max(value, 0.0) / factor, True
    return (value, -1.0, 0.0, True) if shape == COVERING else (value, 1.0, -math.inf, False)


@njit
def needed_for(test: Test, level: float) -> float:
    p, q, r, is_squared = test
    needed = r if p + q * level < r else p + q * level
    return needed * (needed if is_squared else 1.0)


@njit
def may_reach(test: Test, bound: float, level: float) -> bool:
    """`bound` lies over s or d². If it is NaN, nothing is ruled out."""
    return not bound < needed_for(test, level)
