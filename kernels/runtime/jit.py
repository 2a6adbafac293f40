"""The compile policy: the kinds of compiled function, and the options of each."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from .cache import cache_for

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Record: TypeAlias = Any  # mutable scalars that the interpreter and compiled code both reach by name
F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime nothing counts references, and a kernel that allocates does not compile.
_STRICT = {"_nrt": False, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_INLINE = _STRICT | {"forceinline": True}
_REORDER = {"reassoc", "contract"}  # enough to vectorise a sum; NaN and infinity keep their meaning


def kernel(function: F, *, cache: bool = True, **options: Any) -> F:
    """Compile `function` for Python and other kernels to call. It releases the GIL."""
    compiled = numba.njit(nogil=True, **(_STRICT | options))(function)
    if cache:
        compiled._cache = cache_for(function)
    return cast(F, compiled)


def c_function(function: Callable[..., None], signature: Any, **options: Any) -> Any:
    """Compile `function` now, with C's calling convention."""
    options = _STRICT | {"no_cfunc_wrapper": False, "forceinline": False} | options
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = cache_for(function)
    compiled.compile()
    return compiled


def inline(function: F) -> F:
    """Let kernels call `function` at no cost. Called from Python, it is plain Python."""
    return cast(F, register_jitable(**_INLINE)(function))


def inline_overload(function: Callable[..., Any]) -> Callable[[F], F]:
    """Like `inline`, for a `function` whose body the decorated one picks by type."""
    return overload(function, jit_options=_INLINE, strict=False)


def vectorised(function: F) -> F:
    """Let kernels call `function`, a loop whose sums may be added in any order.

    It is always inlined. Otherwise a process that has just compiled it would run one copy, and a
    process that loads it from the cache another, which may add in a different order.
    """
    return cast(F, register_jitable(**(_INLINE | {"fastmath": _REORDER}))(function))


def vectorised_kernel(function: F) -> F:
    """Like `vectorised`, for a loop that Python calls."""
    return kernel(function, fastmath=_REORDER)


def allocating(function: F) -> F:
    """Let kernels call `function`, which receives arrays that a user's code allocated."""
    return cast(F, register_jitable(**(_STRICT | {"_nrt": True}))(function))


def record_type(**fields: type) -> Callable[[], Record]:
    """Return a maker of zeroed records with the given fields.

    `numpy.record` would do, but it runs Python code while Numba inspects it, and a Ctrl-C that
    lands there is lost or becomes a SystemError.
    """

    def field(name: str) -> property:
        return property(lambda self: self[name], lambda self, new: self.__setitem__(name, new))

    scalar = type("Record", (np.void,), {name: field(name) for name in fields})
    dtype = np.dtype((scalar, np.dtype(list(fields.items()), align=True)))
    return lambda: np.zeros(1, dtype)[0]
