"""The compile policy: the kinds of compiled function, and the options of each."""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from .cache import VERSIONS, cached
from .hints import parameters, tuple_of

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)

# Without Numba's runtime nothing counts references, and a kernel that allocates does not compile.
STRICT = {"_nrt": False, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_INLINE = STRICT | {"forceinline": True}
_REORDER = {"reassoc", "contract"}  # enough to vectorise a sum; NaN and infinity keep their meaning


class _Spent(threading.local):
    seconds = 0.0


_spent = _Spent()


def compile_seconds() -> float:
    """Return how long this thread has spent compiling kernels, or loading them."""
    return _spent.seconds


def clock() -> float:
    """Return seconds on a clock that stands still meanwhile."""
    return time.perf_counter() - _spent.seconds


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Stop the clock, and explain a failure: most likely a Numba whose insides have changed."""
    began = clock()
    try:
        yield
    except Exception as error:
        raise RuntimeError(
            f"fastmirror could not compile {name} with {VERSIONS}. It is tested with Numba 0.61 "
            "to 0.68: install one of those, or set NUMBA_DISABLE_JIT=1 to run slowly"
        ) from error
    finally:
        _spent.seconds += clock() - began


def label(function: Any, *classes: type) -> str:
    """Return a name that no other kernel has."""
    module = function.__module__.rpartition(".")[2]
    return "_".join([module, function.__name__.strip("_"), *(kind.__name__ for kind in classes)])


def bound(template: Any, name: str, **constants: Any) -> Any:
    """Return a copy of `template` whose globals hold `constants`. A closure would not cache."""
    function = FunctionType(template.__code__, template.__globals__ | constants, name)
    function.__qualname__ = name
    return function


def entry_point(function: Any, hints: Any, **options: Any) -> Any:
    """Compile a `bound` function, or load it, for Python to call. It releases the GIL."""
    with compiling(function.__name__):
        return cached(function, tuple_of(hints).types, STRICT | {"nogil": True} | options)


def kernel(function: F, **options: Any) -> F:
    """Let Python call `function`, compiled on first use, and kernels inline it."""
    if INTERPRETED:
        return function

    @functools.cache
    def compiled() -> Any:
        return entry_point(bound(function, label(function)), parameters(function), **options)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return compiled()(*args)

    inline_overload(call, **options)(lambda *args: function)
    return cast(F, call)


def inline(function: F) -> F:
    """Let kernels call `function` at no cost. Called from Python, it is plain Python."""
    return cast(F, register_jitable(**_INLINE)(function))


def inline_overload(function: Callable[..., Any], **options: Any) -> Callable[[F], F]:
    """Like `inline`, for a `function` whose body the decorated one picks by type."""
    return overload(function, jit_options=_INLINE | options, strict=False)


def vectorised(function: F) -> F:
    """Let kernels call `function`, a loop whose sums may be added in any order.

    It is always inlined. Otherwise a process that has just compiled it would run one copy, and a
    process that loads it from the cache another, which may add in a different order.
    """
    return cast(F, register_jitable(**(_INLINE | {"fastmath": _REORDER}))(function))


def vectorised_kernel(function: F) -> F:
    """Like `vectorised`, for a loop that Python calls."""
    return kernel(function, fastmath=_REORDER)
