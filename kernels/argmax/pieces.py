"""The pieces of a maximum: functions of a row's product or distance, `level` and `factor`."""

import math
from typing import TypeAlias

from ..runtime.jit import njit

ROW = 0  # The piece is s − level, where s is the product with x or |x|.
COVERING = 1  # The piece is d + level, where d is the distance to x.
QUASI = 2  # The piece is factor·d up to d = level, and has the slope 1 beyond.
QUADRATIC = 3  # The piece is ½·factor·d² − level.


@njit
def piece_value(shape: int, factor: float, measure: float, level: float) -> float:
    if shape == QUADRATIC:
        return 0.5 * factor * measure * measure - level
    if shape == QUASI:
        return measure + (factor - 1.0) * level if measure > level else factor * measure
    return measure + level if shape == COVERING else measure - level


# A test decides whether a piece reaches a given value, without computing the piece's value. It is
# the tuple (p, q, r, is_squared). The piece reaches the value if its measure, which is a row's sum
# or a point's distance, is at least max(p + q·level, r). With `is_squared`, the squares of those
# two numbers are compared.
Test: TypeAlias = tuple[float, float, float, bool]


@njit
def test_for(shape: int, factor: float, value: float) -> Test:
    value -= abs(value) * 2.0**-50  # The value is lowered a little, so that rounding hides no tie.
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
    """Return whether a piece may pass the test, given a `bound` on s or d², which may be NaN."""
    return not bound < needed_for(test, level)
