"""A user's oracle, `x -> (value, subgradient)`, called from the loop with a copy of x."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..linalg.norms import careful_norm
from ..runtime.blocks import SLICE_WORK
from ..runtime.generics import implements
from ..runtime.jit import Floats, allocating, inline, kernel
from ..runtime.linker import call_python
from ..walk import Walk, subgradient, value

_SLICE_SECONDS = 0.01  # an oracle's time is charged as work, so that slices of steps stay short


class _Mailbox(NamedTuple):
    address: int  # of the Python function that answers
    x: Floats
    gradient: Floats
    reply: Floats  # the value, and the seconds that it took
    shift: float


class PythonOracle(_Mailbox):
    """Kernels see the tuple. The subclass can also hold the function, and so keeps it alive."""

    answer: Callable[[], None]


class CompiledOracle(NamedTuple):
    call: Any
    x: Floats
    gradient: Floats
    work: int
    shift: float


def make_python_oracle(
    ask: Callable[[Floats], tuple[float, Floats]], n: int, shift: float
) -> PythonOracle:
    """`ask` checks its own answers. Whatever it raises passes through the kernels unchanged."""
    x, gradient, reply = np.empty(n), np.empty(n), np.empty(2)

    def answer() -> None:
        began = time.perf_counter()
        reply[0], gradient[:] = ask(x.copy())
        reply[1] = time.perf_counter() - began

    oracle = PythonOracle(id(answer), x, gradient, reply, shift)
    oracle.answer = answer
    return oracle


def make_compiled_oracle(call: Any, n: int, shift: float, seconds: float) -> CompiledOracle:
    """`seconds` is what one call took. A later call may take longer, so a slice has at most 256."""
    work = int(SLICE_WORK * max(seconds / _SLICE_SECONDS, 1 / 256))
    return CompiledOracle(call, np.empty(n), np.empty(n), work, shift)


@inline
def _hand_over(walk: Walk, x: Floats) -> None:
    for j in range(x.size):
        x[j] = walk.at.scale * walk.v[j]


@implements(value, PythonOracle)
@kernel
def _python_value(f: PythonOracle, walk: Walk) -> float:
    _hand_over(walk, f.x)
    call_python(f.address)
    walk.team.meter.work += int(SLICE_WORK * f.reply[1] / _SLICE_SECONDS)
    return f.reply[0] - f.shift


@allocating
def _ask(f: CompiledOracle) -> float:
    """A wrong answer gets the value NaN, which ends the loop."""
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
    _hand_over(walk, f.x)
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
