"""A list of constraints, of any kinds: their maximum."""

import math
from typing import Any, NamedTuple

from ..certificate import add_minorant
from ..log import Log
from ..runtime.dispatch import Handle, Handles, handle_array, implements, pin
from ..runtime.hints import Record
from ..steps.polyak import project
from ..walk import Walk, descend, slope, subgradient, value


class Constant(NamedTuple):
    """A constant function. −∞ stands for no constraint, and 0 for no objective."""

    value: float


class Largest(Record):
    index: int


class Maximum(NamedTuple):
    members: Handles
    largest: Largest


def make_maximum(functions: list[Handle]) -> Handle:
    if len(functions) <= 1:
        return functions[0] if functions else pin(Constant(-math.inf))
    return pin(Maximum(handle_array(functions), Largest.zeros()), functions)


@implements(value, Constant)
def _constant(f: Constant, walk: Walk) -> float:
    return f.value


@implements(slope, Constant)
def _flat(*args: Any) -> float:
    return 0.0


@implements(value, Maximum)
def _value(f: Maximum, walk: Walk) -> float:
    largest = -math.inf
    for i in range(f.members.size):
        candidate = value(f.members[i], walk)
        if math.isnan(candidate):
            return candidate
        if candidate > largest:
            f.largest.index = i
            largest = candidate
    return largest


@implements(subgradient, Maximum)
def _subgradient(f: Maximum, walk: Walk) -> float:
    return subgradient(f.members[f.largest.index], walk)


@implements(slope, Maximum)
def _slope(f: Maximum, domain: Handle, walk: Walk) -> float:
    return slope(f.members[f.largest.index], domain, walk)


@implements(descend, Maximum)
def _descend(f: Maximum, domain: Handle, walk: Walk, h: float) -> None:
    descend(f.members[f.largest.index], domain, walk, h)


@implements(project, Maximum)
def _project(f: Maximum, domain: Handle, walk: Walk, log: Log, g: float, norm: float) -> float:
    return project(f.members[f.largest.index], domain, walk, log, g, norm)


@implements(add_minorant, Maximum)
def _add_minorant(
    f: Maximum, walk: Walk, log: Log, productive: bool, level: float, h: float
) -> None:
    add_minorant(f.members[f.largest.index], walk, log, productive, level, h)
