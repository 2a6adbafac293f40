"""The compile policy. Each decorator is `numba.njit` with the options of one kind of function."""

import functools
import re
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from .building import build
from .cache import note_kernel
from .hints import numba_type, parameters, require_type

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)

# Without Numba's runtime nothing counts references, and a kernel that allocates does not compile.
STRICT = {"_nrt": False, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_INLINE = STRICT | {"forceinline": True}
_REORDER = {"reassoc", "contract"}  # enough to vectorise a sum; NaN and infinity keep their meaning


BUILDERS: list[Callable[[], Any]] = []  # between them, they compile all that Python can reach


def label(function: Any, *classes: type) -> str:
    """Return a name that no other kernel has."""
    parts = (f"{part.__module__}.{part.__qualname__}" for part in (function, *classes))
    return "__".join(re.sub(r"\W", "_", part.rpartition("kernels.")[2]) for part in parts)


def bound(template: Any, name: str, **constants: Any) -> Any:
    """Return a copy of `template` whose globals hold `constants`."""
    function = FunctionType(template.__code__, template.__globals__ | constants, name)
    function.__qualname__ = name
    return function


def entry_point(function: Any, name: str, hints: dict[str, Any], **options: Any) -> Any:
    """Return `function` for Python to call, compiled on first use. It releases the GIL."""

    @functools.cache
    def compiled() -> Any:
        signature = tuple(numba_type(hint, f"{name}: {key}") for key, hint in hints.items())
        return build(bound(function, name), signature, STRICT | {"nogil": True} | options)

    def call(*args: Any) -> Any:
        try:
            return compiled()(*args)
        except TypeError as error:
            if not str(error).startswith("No matching definition"):
                raise
        # Numba tells classes apart by name, so it also refuses those of a second import.
        for (key, hint), arg in zip(hints.items(), args, strict=True):
            require_type(arg, hint, f"{name}: {key}")
        return next(iter(compiled().overloads.values())).entry_point(*args)

    BUILDERS.append(compiled)
    return call


def kernel(function: F, **options: Any) -> F:
    """Let Python call `function`, and kernels inline it."""
    if INTERPRETED:
        return function
    call = entry_point(function, label(function), parameters(function), **options)
    inline_overload(functools.wraps(function)(call), **options)(lambda *args: function)
    return cast(F, call)


def inline(function: F) -> F:
    """Let kernels call `function` at no cost. Called from Python, it is plain Python."""
    note_kernel()
    return cast(F, register_jitable(**_INLINE)(function))


def inline_overload(function: Callable[..., Any], **options: Any) -> Callable[[F], F]:
    """Like `inline`, for a `function` whose body the decorated one picks by type."""
    note_kernel()
    return overload(function, jit_options=_INLINE | options, strict=False)


def vectorised(function: F) -> F:
    """Let kernels call `function`, a loop whose sums may be added in any order.

    It is always inlined. Otherwise a process that has just compiled it would run one copy, and a
    process that loads it from the cache another, which may add in a different order.
    """
    note_kernel()
    return cast(F, register_jitable(**(_INLINE | {"fastmath": _REORDER}))(function))


def vectorised_kernel(function: F) -> F:
    """Like `vectorised`, for a loop that Python calls."""
    return kernel(function, fastmath=_REORDER)
