"""The moving point, and the generics through which functions and domains act on it.

A function implements `value` and `subgradient`, and a domain `mirror`. The other generics have
defaults built from those, which a function replaces where it knows a faster way.
"""

from typing import Any, NamedTuple

import numpy as np

from .runtime.blocks import Team
from .runtime.generics import generic
from .runtime.jit import Floats, Record, inline, kernel, record_type

_position = record_type(
    scale=np.float64,  # x = scale·v: the next pass applies a projection's factor for free
    square=np.float64,  # ‖v‖², or infinity on a domain that does not keep it
    path=np.float64,  # two readings of it differ by at least the distance between the two points
    stamp=np.int64,  # changes whenever x does, and is never 0
    has_zeros=np.bool_,  # false only if no coordinate of x is 0
    has_direction=np.bool_,  # `direction` holds the subgradient whose slope was last asked for
)

# Each move rounds x by up to 2⁻⁵³·‖x‖. The path starts at ‖x‖, so this factor covers that too.
_ROUND_UP = 1.0 + 2.0**-50


class Walk(NamedTuple):
    v: Floats
    direction: Floats
    at: Record
    team: Team


def aligned(n: int) -> Floats:
    """Return an uninitialised vector that starts on a cache line."""
    spare = np.empty(n + 7)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + n]


def make_walk(n: int, team: Team) -> Walk:
    return Walk(aligned(n), aligned(n), _position(), team)


@kernel
def place(walk: Walk, x: Floats) -> None:
    """Put the walk at `x`, wherever it was."""
    square = 0.0
    for j in range(x.size):
        walk.v[j] = x[j]
        square += x[j] * x[j]
    walk.at.scale, walk.at.square, walk.at.has_zeros = 1.0, square, True
    moved(walk, walk.at.path + np.sqrt(square))


@inline
def moved(walk: Walk, length: float) -> None:
    """Note that x has moved by at most `length`."""
    walk.at.path = (walk.at.path + length) * _ROUND_UP
    walk.at.stamp += 1
    walk.at.has_direction = False


@generic
def value(function: Any, walk: Walk) -> float:
    """Return the function's value at x."""
    raise NotImplementedError


@generic
def subgradient(function: Any, walk: Walk) -> float:
    """After `value`: write a subgradient into `walk.direction` and return its Euclidean norm."""
    raise NotImplementedError


@generic
def mirror(domain: Any, walk: Walk, h: float) -> None:
    """Take the mirror step of size h against `walk.direction`."""
    raise NotImplementedError


@generic
def dual_norm(domain: Any, walk: Walk, euclidean: float) -> float:
    """Return the dual norm of `walk.direction`, given its Euclidean norm."""
    return euclidean


@generic
def slope(function: Any, domain: Any, walk: Walk) -> float:
    """After `value`: return the subgradient's dual norm."""
    walk.at.has_direction = True
    return dual_norm(domain, walk, subgradient(function, walk))


@generic
def descend(function: Any, domain: Any, walk: Walk, h: float) -> None:
    """After `slope`: take the mirror step of size h against the subgradient."""
    mirror(domain, walk, h)
