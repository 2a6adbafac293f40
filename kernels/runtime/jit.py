"""`njit`, the decorator that marks a kernel."""

import functools
from collections.abc import Callable
from typing import Any, overload

from numba.extending import register_jitable

from .cache import note_kernel
from .hints import parameters
from .linker import compiled_separately
from .policy import INLINED, INTERPRETED, REORDER, F, entry_point, inline_overload, label


@overload
def njit(function: F) -> F: ...


@overload
def njit(
    *, entry: bool = False, inline: bool = True, fastmath: bool = False
) -> Callable[[F], F]: ...


def njit(
    function: Any = None, *, entry: bool = False, inline: bool = True, fastmath: bool = False
) -> Any:
    """Compile `function` with Numba, by the options of `policy`, and inline it into its callers.

    Parameters
    ----------
    entry : bool
        Whether a call from Python runs the compiled code, for the types in the annotations.
        Without it, such a call runs the function as plain Python.
    inline : bool
        If false, it is compiled once, when first reached, and is called by address, from kernels
        and from Python. It must return a float or nothing.
    fastmath : bool
        Whether its sums may be added in any order, so that they vectorise. Such a function is
        always inlined. Otherwise a process that has just compiled it would run one copy, and one
        that loads it from the cache another, which may add in a different order. It must not use
        `**`, which Numba compiles once, with the options of whichever function needs it first.
    """
    if function is None:
        return functools.partial(njit, entry=entry, inline=inline, fastmath=fastmath)
    if INTERPRETED:
        return function
    if not inline:
        return compiled_separately(function)
    options = {"fastmath": REORDER} if fastmath else {}
    if not entry:
        note_kernel()
        return register_jitable(**INLINED | options)(function)
    call = entry_point(function, label(function), parameters(function), **options)
    inline_overload(functools.wraps(function)(call), **options)(lambda *args: function)
    return call
