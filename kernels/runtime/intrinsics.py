"""What compiled code needs and Numba's language lacks."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .policy import INTERPRETED, inline_overload

WORD = ir.IntType(64)


def python_object(address: int) -> Any:
    """Return the object whose `id` is `address`. The object must still be alive."""
    return ctypes.cast(int(address), ctypes.py_object).value


def _emit_python_call(context: Any, builder: Any, address: Any, integer: Any) -> None:
    python = context.get_python_api(builder)
    gil = python.gil_ensure()
    argument = python.long_from_longlong(integer)
    returned = python.call_function_objargs(builder.inttoptr(address, python.pyobj), [argument])
    python.decref(argument)
    python.decref(returned)
    python.gil_release(gil)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
        context.call_conv.return_exc(builder)


@intrinsic
def _call_python(typing: Any, address: Any, integer: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _emit_python_call(context, builder, *args)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), emit


def call_python(address: int, integer: int) -> None:
    """Call the Python function whose `id` is `address`, and pass on what it raises."""
    python_object(address)(integer)


inline_overload(call_python)(lambda *_: lambda address, integer: _call_python(address, integer))


@intrinsic(prefer_literal=True)
def address_in(typing: Any, table: Any, index: Any) -> Any:
    """Return an entry of an exported table. If it is empty, Python builds the function first."""
    name = table.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, WORD, name)
        offset = builder.mul(builder.add(args[1], WORD(1)), WORD(8))
        slot = builder.inttoptr(builder.add(builder.ptrtoint(words, WORD), offset), words.type)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            _emit_python_call(context, builder, builder.load(words), args[1])
        return builder.load(slot)

    return types.int64(table, types.int64), emit


def _emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    convention = context.call_conv
    form = (signature.return_type, list(signature.args[1]))
    function = builder.inttoptr(args[0], convention.get_function_type(*form).as_pointer())
    values = cgutils.unpack_tuple(builder, args[1])
    status, returned = convention.call_function(builder, function, *form, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return returned


@intrinsic
def call(typing: Any, address: Any, words: Any) -> Any:
    """Call the linked function at `address` with a tuple of integers. Its errors pass through."""
    return types.float64(types.int64, types.UniTuple(types.int64, len(words))), _emit_call


@intrinsic
def call_typed(typing: Any, address: Any, arguments: Any, kind: Any) -> Any:
    """Call the compiled function at `address`, whose answer has the type `kind`."""
    return kind.instance_type(types.int64, arguments, kind), _emit_call


# The clock behind `time.perf_counter`, which needs no GIL. It is public from Python 3.13 on.
_PUBLIC_CLOCK = sys.version_info >= (3, 13)
_CLOCK = ctypes.pythonapi["PyTime_PerfCounterRaw" if _PUBLIC_CLOCK else "_PyTime_GetPerfCounter"]
binding.add_symbol("fastmirror_clock", ctypes.cast(_CLOCK, ctypes.c_void_p).value)


@intrinsic
def _nanoseconds(typing: Any) -> Any:
    """Read the clock of `time.perf_counter_ns`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        out = cgutils.alloca_once(builder, WORD)
        kind = (ir.IntType(32), [out.type]) if _PUBLIC_CLOCK else (WORD, [])
        read = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(*kind), "fastmirror_clock"
        )
        returned = builder.call(read, [out][: len(kind[1])])
        return builder.load(out) if _PUBLIC_CLOCK else returned

    return types.int64(), emit


nanoseconds = time.perf_counter_ns if INTERPRETED else _nanoseconds
