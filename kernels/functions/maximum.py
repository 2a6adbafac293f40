"""The maximum of any number of constraints: none, or a tree of pairs."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime.generics import implements
from ..runtime.jit import Record, record_type
from ..walk import Walk, descend, slope, subgradient, value

_verdict = record_type(left=np.bool_)


class Unconstrained(NamedTuple):
    unused: bool = True  # Numba cannot name an empty tuple


class Larger(NamedTuple):
    left: Any
    right: Any
    wins: Record


def make_maximum(functions: list[Any]) -> Any:
    if len(functions) <= 1:
        return functions[0] if functions else Unconstrained()
    half = len(functions) // 2
    return Larger(make_maximum(functions[:half]), make_maximum(functions[half:]), _verdict())


@implements(value, Unconstrained)
def _lowest(f: Unconstrained, walk: Walk) -> float:
    return -math.inf


@implements(slope, Unconstrained)
@implements(subgradient, Unconstrained)
def _flat(*args: Any) -> float:
    return 0.0


@implements(value, Larger)
def _value(f: Larger, walk: Walk) -> float:
    left, right = value(f.left, walk), value(f.right, walk)
    f.wins.left = left >= right or math.isnan(left)
    return left if f.wins.left else right


@implements(subgradient, Larger)
def _subgradient(f: Larger, walk: Walk) -> float:
    return subgradient(f.left, walk) if f.wins.left else subgradient(f.right, walk)


@implements(slope, Larger)
def _slope(f: Larger, domain: Any, walk: Walk) -> float:
    return slope(f.left, domain, walk) if f.wins.left else slope(f.right, domain, walk)


@implements(descend, Larger)
def _descend(f: Larger, domain: Any, walk: Walk, h: float) -> None:
    if f.wins.left:
        descend(f.left, domain, walk, h)
    else:
        descend(f.right, domain, walk, h)
