"""The compile policy: the options that Numba gets, and how compiled functions are named."""

import functools
import re
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.extending import overload

from .building import build
from .cache import note_kernel
from .hints import numba_type, require_type
from .numba_internals import InlinedPipeline, KernelPipeline, call_unchecked

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)

# Without Numba's runtime nothing counts references, and a kernel that allocates does not compile.
STRICT = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelPipeline,
}
INLINED = STRICT | {"forceinline": True, "pipeline_class": InlinedPipeline}
# These flags let a sum vectorise. NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract"}


# Calling all of these compiles every kernel that Python can reach.
BUILDERS: list[Callable[[], Any]] = []


def label(function: Any, *classes: type) -> str:
    """Return a name that no other kernel has."""
    parts = (f"{part.__module__}.{part.__qualname__}" for part in (function, *classes))
    return "__".join(re.sub(r"\W", "_", part.rpartition("kernels.")[2]) for part in parts)


def specialise(template: Any, name: str, **constants: Any) -> Any:
    """Return a copy of `template` whose globals hold `constants`."""
    function = FunctionType(template.__code__, template.__globals__ | constants, name)
    function.__qualname__ = name
    return function


def entry_point(function: Any, name: str, hints: dict[str, Any], **options: Any) -> Any:
    """Return `function` for Python to call, compiled on first use. It releases the GIL."""

    @functools.cache
    def compiled() -> Any:
        signature = tuple(numba_type(hint, f"{name}: {key}") for key, hint in hints.items())
        return build(specialise(function, name), signature, STRICT | {"nogil": True} | options)

    def call(*args: Any) -> Any:
        try:
            return compiled()(*args)
        except TypeError as error:
            if not str(error).startswith("No matching definition"):
                raise
        # Numba has refused an argument. If its type is really wrong, the check below names it.
        # Otherwise the package was imported twice, and Numba took a class of the second import for
        # a different type. The call is then safe without Numba's check.
        for (key, hint), arg in zip(hints.items(), args, strict=True):
            require_type(arg, hint, f"{name}: {key}")
        return call_unchecked(compiled(), *args)

    BUILDERS.append(compiled)
    return call


def inline_overload(function: Callable[..., Any], **options: Any) -> Callable[[F], F]:
    """Let kernels inline `function`, whose body the decorated one picks by type."""
    note_kernel()
    return overload(function, jit_options=INLINED | options, strict=False)
