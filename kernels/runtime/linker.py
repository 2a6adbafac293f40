"""Separate compilation: functions that are built once and called by symbol.

Numba copies every callee's code into its caller and optimises it again, at each level of a call
tree. Keeping the vectorised loops out of that tree cuts the first solve's compile time to a third,
and leaves one machine copy of each loop for the serial and the threaded path to share.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import cache
from .jit import c_function

_WORD = ir.IntType(64)
_promised: dict[str, tuple[Callable[..., None], Any, dict[str, Any]]] = {}
_linked: list[Any] = []  # keeps the machine code alive


def export(name: str, function: Callable[..., None], words: int, **options: Any) -> None:
    """Promise `function`, of `words` integers, under `name`. It is built when a kernel needs it."""
    function.__qualname__ = name  # cache files and machine symbols are told apart by name
    _promised[name] = function, types.void(*[types.int64] * words), options


def _link(name: str) -> None:
    """Compile or load a promised function, once. Numba's compiler lock is held by the caller."""
    if promise := _promised.pop(name, None):
        function, signature, options = promise
        try:
            _linked.append(c_function(function, signature, **options))
            binding.add_symbol(name, _linked[-1].address)
        except BaseException:  # Ctrl-C, most likely
            _promised[name] = promise
            raise


def _link_those_named_in(code: bytes) -> None:
    for name in list(_promised):
        if name.encode() in code:
            _link(name)


cache.before_loading.append(_link_those_named_in)


@intrinsic(prefer_literal=True)
def address_of(typing: Any, name: Any) -> Any:
    """Return the address of the exported function `name`."""
    _link(name.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [])
        symbol = cgutils.get_or_insert_function(builder.module, kind, name.literal_value)
        return builder.ptrtoint(symbol, _WORD)

    return types.int64(name), emit


@intrinsic
def call(typing: Any, address: Any, words: Any) -> Any:
    """Call the exported function at `address` with a tuple of integers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_WORD] * len(words))
        function = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(function, cgutils.unpack_tuple(builder, args[1]))
        return context.get_dummy_value()

    return types.void(types.int64, types.UniTuple(types.int64, len(words))), emit


@intrinsic
def call_python(typing: Any, address: Any) -> Any:
    """Call the Python function whose `id` is `address`, and pass on what it raises."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        returned = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [])
        python.decref(returned)
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(types.int64), emit


@intrinsic
def store(typing: Any, kind: Any, value: Any) -> Any:
    """Put `value`, converted to the type `kind`, on the caller's stack and return its address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        converted = context.cast(builder, args[1], value, kind.instance_type)
        return builder.ptrtoint(cgutils.alloca_once_value(builder, converted), _WORD)

    return types.int64(kind, value), emit


@intrinsic
def fetch(typing: Any, kind: Any, address: Any) -> Any:
    """Return the value of the type `kind` that `store` put at `address`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(kind.instance_type).as_pointer()
        return builder.load(builder.inttoptr(args[1], pointer))

    return kind.instance_type(kind, types.int64), emit
