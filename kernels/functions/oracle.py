"""`Function`: a user's oracle, `x -> (value, subgradient)`, which the loop gives a copy of x."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..linalg.vectors import copy_with_norm
from ..runtime.blocks import SLICE_WORK
from ..runtime.dispatch import Handle, implements, pin
from ..runtime.hints import Buffer, Floats, numba_type
from ..runtime.intrinsics import call, call_python, call_typed
from ..runtime.linker import link
from ..runtime.numba_internals import address_of, answer_type, native_overload
from ..runtime.packets import fetch, store
from ..runtime.policy import label, specialise
from ..runtime.store import digest
from ..walk import Walk, subgradient, value

_SLICE_SECONDS = 0.01  # This many seconds in an oracle count as one slice of work.
_MOST_CALLS = 256  # A slice of work makes at most this many calls of a compiled oracle.


class Oracle(NamedTuple):
    address: int  # The address of the Python function that answers, or of the compiled oracle.
    caller: int  # The address of the code that calls a compiled oracle, or 0 for a Python one.
    x: Buffer
    gradient: Buffer
    reply: Buffer  # The last value, and the seconds that its call took.
    shift: float


def make_python_oracle(
    ask: Callable[[Floats], tuple[float, Floats]], n: int, shift: float
) -> Handle:
    """Wrap `ask`, which checks its own answers. What it raises passes through the kernels."""
    x = np.empty(n)
    gradient = np.empty(n)
    reply = np.empty(2)

    def answer(_: int) -> None:
        began = time.perf_counter()
        reply[0], gradient[:] = ask(x.copy())
        reply[1] = time.perf_counter() - began

    return pin(Oracle(id(answer), 0, x, gradient, reply, shift), answer)


def make_compiled_oracle(oracle: Any, n: int, shift: float, seconds: float) -> Handle | None:
    """Return None unless the dispatcher has code that takes x alone, and returns a plain answer.

    The code is looked up for each solve, so that a recompiled oracle is followed, and nothing holds
    it afterwards. `seconds` is what one call took. Later ones may take longer.
    """
    x = np.empty(n)
    reply = np.array([0.0, max(seconds, _SLICE_SECONDS / _MOST_CALLS)])
    for layout in "CA":
        compiled = native_overload(oracle, types.Array(types.float64, 1, layout))
        if compiled and _is_plain(answer_type(compiled)):
            caller = _caller(answer_type(compiled))
            state = Oracle(address_of(compiled), caller, x, np.empty(n), reply, shift)
            return pin(state, compiled)
    return None


def _is_plain(answer: Any) -> bool:
    """Return whether this is the type of a real number and a real vector, neither ever None."""
    if not (isinstance(answer, types.BaseTuple) and isinstance(answer[1], types.Array)):
        return False
    return all(
        isinstance(kind, types.Integer | types.Float) for kind in (answer[0], answer[1].dtype)
    )


_ORACLE = numba_type(Oracle)
_answer: Any = None  # `specialise` replaces this with the type of the oracle's answer.


def _ask(address: int) -> float:
    """Call a compiled oracle. A malformed answer gives NaN, which ends the loop."""
    f = fetch(_ORACLE, address)
    answer, gradient = call_typed(f.address, (f.x.copy(),), _answer)
    if len(gradient) != f.x.size:
        return math.nan
    finite = math.isfinite(answer)
    for j in range(f.x.size):
        f.gradient[j] = gradient[j]
        finite &= math.isfinite(f.gradient[j])
    return float(answer) if finite else math.nan


@functools.cache
def _caller(answer: Any) -> int:
    """Return the address of code that calls oracles with this type of answer. It may allocate."""
    name = f"{label(_ask)}_{digest(str(answer))}"
    return link(specialise(_ask, name, _answer=answer), _nrt=True)


@implements(value, Oracle)
def _value(f: Oracle, walk: Walk) -> float:
    for j in range(f.x.size):
        f.x[j] = walk.at.scale * walk.v[j]
    if f.caller:
        f.reply[0] = call(f.caller, (store(_ORACLE, f),))
    else:
        call_python(f.address, 0)
    walk.team.work += int(SLICE_WORK * f.reply[1] / _SLICE_SECONDS)
    return f.reply[0] - f.shift


@implements(subgradient, Oracle)
def _subgradient(f: Oracle, walk: Walk) -> float:
    return copy_with_norm(f.gradient, walk.direction)
