"""A user's oracle, `x -> (value, subgradient)`, compiled or not.

It is handed a copy of x. A compiled one that answers wrongly gets the value NaN, to end the loop.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .blocks import SLICE_WORK
from .generics import implements
from .jit import Floats, allocating, kernel
from .norms import careful_norm
from .walk import Walk, subgradient, value


class PythonOracle(NamedTuple):
    call: Callable[[Floats], tuple[float, Floats]]  # checks its own answers
    gradient: Floats
    shift: float


class CompiledOracle(NamedTuple):
    call: Any
    gradient: Floats
    shift: float
    x: Floats
    work: int  # what a call is charged, so that slices of steps stay short


def make_compiled_oracle(call: Any, n: int, shift: float, seconds: float) -> CompiledOracle:
    """`seconds` is what one call took. A later call may take longer, so a slice has at most 256."""
    work = int(SLICE_WORK * max(seconds / 0.01, 1 / 256))
    return CompiledOracle(call, np.empty(n), shift, np.empty(n), work)


@implements(value, PythonOracle)
def _python_value(f: PythonOracle, walk: Walk) -> float:
    answer, f.gradient[:] = f.call(walk.at.scale * walk.v)
    return answer - f.shift


@allocating
def _ask(f: CompiledOracle) -> float:
    answer, gradient = f.call(f.x)
    if len(gradient) != f.x.size:
        return math.nan
    finite = math.isfinite(answer)
    for j in range(f.x.size):
        f.gradient[j] = gradient[j]
        finite &= math.isfinite(f.gradient[j])
    return float(answer) if finite else math.nan


@implements(value, CompiledOracle)
def _compiled_value(f: CompiledOracle, walk: Walk) -> float:
    for j in range(f.x.size):
        f.x[j] = walk.at.scale * walk.v[j]
    walk.team.meter.work += f.work
    return _ask(f) - f.shift


@kernel
def _copy_with_norm(gradient: Floats, out: Floats) -> float:
    for j in range(out.size):
        out[j] = gradient[j]
    return careful_norm(out)


@implements(subgradient, PythonOracle)
@implements(subgradient, CompiledOracle)
def _subgradient(f: PythonOracle | CompiledOracle, walk: Walk) -> float:
    return _copy_with_norm(f.gradient, walk.direction)
