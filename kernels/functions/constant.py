"""A constant function. −∞ stands for no constraint, and 0 for no objective."""

from typing import Any, NamedTuple

from ..runtime.dispatch import implements
from ..walk import Walk, slope, value


class Constant(NamedTuple):
    value: float


@implements(value, Constant)
def _value(f: Constant, walk: Walk) -> float:
    return f.value


@implements(slope, Constant)
def _flat(*args: Any) -> float:
    return 0.0
