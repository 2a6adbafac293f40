"""Separate compilation: functions that are built when first called, and are called by address.

Numba copies every callee's code into its caller and optimises it again, at each level of a call
tree. A call through a table of addresses cuts that tree, so each piece compiles once, and only if a
run reaches it. A linked function takes integers; other arguments travel through the stack.

Numba's calling convention and a compiled function's symbol are not public. Both are asked for
while compiling, never assumed, so a change to either stops there with an error.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import binding
from numba import types

from .building import build
from .hints import parameters, tuple_of
from .intrinsics import address_in, call
from .numba_internals import address_of, only_overload
from .packets import fetch, open_handles, store
from .policy import (
    BUILDERS,
    INLINED,
    STRICT,
    F,
    entry_point,
    inline_overload,
    label,
    specialise,
)

_LINKED = STRICT | {"no_cpython_wrapper": True}
_alive: list[Any] = []  # This keeps machine code alive, and the tables that point to it.


def link(function: Any, **options: Any) -> int:
    """Return the address of `function`, which takes integers and returns a float."""
    signature = types.float64(*[types.int64] * function.__code__.co_argcount)
    dispatcher = build(function, signature, _LINKED | options)
    _alive.append(dispatcher)
    return address_of(only_overload(dispatcher))


def export(name: str, make: Callable[[int], int], size: int = 1) -> str:
    """Define a table for `address_in`, whose entry i is `make(i)`, and return its symbol."""

    def fill(index: int) -> None:
        table[1 + index] = table[1 + index] or make(index)

    table = np.zeros(1 + size, np.int64)
    symbol = f"fastmirror_{name}"
    table[0] = id(fill)
    _alive.append(fill)
    if size <= 2:  # A larger table belongs to a generic function, which lists its own builders.
        BUILDERS.extend(functools.partial(fill, index) for index in range(size))
    binding.add_symbol(symbol, table.ctypes.data)
    return symbol


# `specialise` replaces `_body`, `_packet` and `_opened` in each copy of the templates below.
_body: Any = None
_packet: Any = None
_opened: Any = None
_as_float = numba.extending.register_jitable(**INLINED)(lambda x: 0.0 if x is None else x)


def _entry(address: int) -> float:
    return _as_float(_body(*open_handles(_opened, fetch(_packet, address))))


def _forward(args: tuple[Any, ...]) -> Any:
    return _body(*args)


def from_python(function: Any) -> Any:
    """Return a Python function like `function`, that makes the call which its overload makes."""
    outer = functools.wraps(function)(lambda *args: call(args))
    name = f"{label(function)}_from_python"
    hints = tuple(parameters(function).values())
    call = entry_point(specialise(_forward, name, _body=outer), name, {"arguments": hints})
    return outer


def link_packed(body: Any, name: str, packet: Any, opened: Any) -> int:
    """Link `body`, to be called with the address of a `packet`, which it takes as `opened`."""

    def call_body(*args: object) -> None: ...

    inline_overload(call_body)(lambda *args: body)
    return link(specialise(_entry, name, _body=call_body, _packet=packet, _opened=opened))


def compiled_separately(function: F) -> F:
    """Return `function` as kernels and Python call it, by address. See `njit(inline=False)`."""
    name = label(function)
    packet = tuple_of(parameters(function).values())
    table = export(name, lambda _: link_packed(function, name, packet, packet))

    def indirect(*args: Any) -> float:
        return call(address_in(table, 0), (store(packet, args),))

    outer = from_python(function)
    inline_overload(outer)(lambda *args: indirect)
    return cast(F, outer)
