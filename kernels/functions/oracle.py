"""A user's oracle, `x -> (value, subgradient)`, called from the loop with a copy of x."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..linalg.vectors import copy_with_norm
from ..runtime.blocks import SLICE_WORK
from ..runtime.dispatch import Handle, implements, pin
from ..runtime.hints import Buffer, Floats, numba_type
from ..runtime.intrinsics import call, call_python
from ..runtime.linker import link_to_user
from ..runtime.packets import fetch, store
from ..walk import Walk, subgradient, value

_SLICE_SECONDS = 0.01  # an oracle's time is charged as work, so that slices of steps stay short


class Oracle(NamedTuple):
    address: int  # of the Python function that answers, or of the compiled one
    compiled: bool
    x: Buffer
    gradient: Buffer
    reply: Buffer  # the value, and the seconds that it took
    shift: float


def make_python_oracle(
    ask: Callable[[Floats], tuple[float, Floats]], n: int, shift: float
) -> Handle:
    """`ask` checks its own answers. Whatever it raises passes through the kernels unchanged."""
    x, gradient, reply = np.empty(n), np.empty(n), np.empty(2)

    def answer(_: int) -> None:
        began = time.perf_counter()
        reply[0], gradient[:] = ask(x.copy())
        reply[1] = time.perf_counter() - began

    return pin(Oracle(id(answer), False, x, gradient, reply, shift), answer)


def make_compiled_oracle(oracle: Any, n: int, shift: float, seconds: float) -> Handle:
    """`seconds` is what one call took. A later call may take longer, so a slice has at most 256."""
    reply = np.array([0.0, max(seconds, _SLICE_SECONDS / 256)])
    return pin(Oracle(_linked(oracle), True, np.empty(n), np.empty(n), reply, shift))


_ORACLE = numba_type(Oracle)


@functools.cache
def _linked(oracle: Any) -> int:
    def ask(address: int) -> float:
        """A wrong answer gets the value NaN, which ends the loop."""
        f = fetch(_ORACLE, address)
        answer, gradient = oracle(f.x)
        if len(gradient) != f.x.size:
            return math.nan
        finite = math.isfinite(answer)
        for j in range(f.x.size):
            f.gradient[j] = gradient[j]
            finite &= math.isfinite(f.gradient[j])
        return float(answer) if finite else math.nan

    return link_to_user(ask)


@implements(value, Oracle)
def _value(f: Oracle, walk: Walk) -> float:
    for j in range(f.x.size):
        f.x[j] = walk.at.scale * walk.v[j]
    if f.compiled:
        f.reply[0] = call(f.address, (store(_ORACLE, f),))
    else:
        call_python(f.address, 0)
    walk.team.work += int(SLICE_WORK * f.reply[1] / _SLICE_SECONDS)
    return f.reply[0] - f.shift


@implements(subgradient, Oracle)
def _subgradient(f: Oracle, walk: Walk) -> float:
    return copy_with_norm(f.gradient, walk.direction)
