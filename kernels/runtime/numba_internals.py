"""Every use of Numba's private parts, but for writing LLVM code in `intrinsics` and `packets`.

Read this file first when a new Numba comes out.
"""

import contextlib
import gc
import inspect
import pickle
from collections.abc import Iterator
from typing import Any

import llvmlite
import numba
from numba import types
from numba.core import caching, codegen, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import models, register_model
from numba.misc import appdirs

VERSIONS = f"Numba {numba.__version__} and llvmlite {llvmlite.__version__}"

COMPILER_LOCK = global_compiler_lock

BaseCache = caching.NullCache  # A dispatcher calls its `load_overload` and `save_overload`.


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector, which otherwise takes a tenth of a compile's time."""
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


class LargeTuple(types.NamedTuple):
    """The type of a NamedTuple that is passed as one argument. Kernels cannot construct one.

    Numba would pass each field of each of its arrays separately. The code for that takes long to
    write and to optimise, and inlining then removes it all.
    """


@register_model(LargeTuple)
class _LargeTupleModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


class _InlinedLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a helper. Only its callers make machine code of it."""

    is_vectorised = False

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            callee = library._get_module_for_linking()  # noqa: SLF001
            self._final_module.link_in(callee, preserve=True)
        if self.is_vectorised:
            self._optimize_final_module()
        self._finalized = True


class KernelPipeline(compiler.Compiler):
    """Numba's compiler, less the slow passes that would find nothing to do."""

    def define_pipelines(self) -> list[Any]:
        # This pass fuses array expressions. A kernel has none, since it cannot allocate.
        needless = {NopythonRewrites}
        has_inner_functions = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        if not has_inner_functions:
            needless.add(InlineClosureLikes)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in needless]
        pipeline.finalize()
        return [pipeline]


class InlinedPipeline(KernelPipeline):
    """Compiles a function that only other compiled functions call."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _InlinedLibrary(state.targetctx.codegen(), function.__qualname__)
        # LLVM lifts the tests out of a loop more reliably, and so vectorises it, if it sees the
        # loop alone first. Any other helper is optimised only in its callers.
        state.library.is_vectorised = bool(state.flags.fastmath)
        compiled = super().compile_extra(function)
        # Callers look a helper up by its entry point, which must be a built-in function. It is
        # never called, so any will do that is unique.
        key = object().__sizeof__
        state.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)


def processor_in_use() -> tuple[str, str, str]:
    """Return the platform, the name and the features of the processor that code is made for."""
    return cpu_target.target_context.codegen().magic_tuple()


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


def can_convert(have: Any, want: Any) -> bool:
    """Return whether compiled code may take a value of the type `have` as one of type `want`."""
    return bool(cpu_target.typing_context.can_convert(have, want))


def is_dispatcher(function: Any) -> bool:
    """Return whether `function` is marked with `numba.njit`, or the like."""
    return hasattr(function, "nopython_signatures")


def answer_type(compiled: Any) -> Any:
    """Return the type of what an overload returns."""
    return compiled.signature.return_type


def personal_cache_folder() -> str:
    return appdirs.user_cache_dir()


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
