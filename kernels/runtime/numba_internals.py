"""Every call into the parts of Numba's cache and dispatcher that are not public.

Read this file first when a new Numba comes out.
"""

import contextlib
import gc
import pickle
from collections.abc import Iterator
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

VERSIONS = f"Numba {numba.__version__} and llvmlite {llvmlite.__version__}"

COMPILER_LOCK = global_compiler_lock

BaseCache = caching.NullCache  # a dispatcher calls its `load_overload` and `save_overload`


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them for cycles takes a tenth of it."""
    resume = gc.enable if gc.isenabled() else gc.disable
    gc.disable()
    try:
        yield
    finally:
        resume()


def compile_once(function: Any, signature: Any, options: dict[str, Any], cache: Any) -> Any:
    """Return a dispatcher with this one signature, which looks in `cache` before it compiles."""
    with COMPILER_LOCK, _no_garbage_collection():
        dispatcher = numba.njit(**options)(function)
        dispatcher._cache = cache  # noqa: SLF001
        dispatcher.compile(signature)
        dispatcher.disable_compile()
    return dispatcher


def processor(codegen: Any) -> Any:
    """Return the processor and the features that code is made for."""
    return codegen.magic_tuple()


def to_bytes(compiled: Any) -> bytes | None:
    """Return an overload's code, or None if it holds addresses of this process."""
    if compiled.library.has_dynamic_globals:
        return None
    return serialize.dumps(compiled._reduce())  # noqa: SLF001


def from_bytes(code: bytes, context: Any) -> Any:
    """Return the overload that `to_bytes` was given.

    Numba's cache would first refresh the context, which imports all that a compile needs. Loaded
    code needs only its symbols. The context installs those when it is made, but for the ones of
    the runtime that counts references.
    """
    if b"NRT_" in code:
        rtsys.initialize(context)
    return compiler.CompileResult._rebuild(context, *pickle.loads(code))  # noqa: SLF001


def only_overload(dispatcher: Any) -> Any:
    (compiled,) = dispatcher.overloads.values()
    return compiled


def native_overload(dispatcher: Any, argument: Any) -> Any:
    """Return the overload for one argument of this type, if there is one that needs no Python."""
    compiled = dispatcher.overloads.get((argument,))
    return compiled if compiled and not compiled.objectmode else None


def call_unchecked(dispatcher: Any, *args: Any) -> Any:
    """Call the only overload, with no look at the arguments' types."""
    return only_overload(dispatcher).entry_point(*args)


def address_of(compiled: Any) -> int:
    """Return where an overload's machine code is."""
    if address := compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name):
        return int(address)
    raise RuntimeError(f"fastmirror cannot find compiled code with {VERSIONS}")
