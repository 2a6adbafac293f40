"""Values laid out in memory, a word for each scalar, so that they can be passed by address.

Of an array, only the pointer and the shape are stored, to keep calls cheap.
"""

import functools
from collections.abc import Iterator
from itertools import count
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .intrinsics import WORD


@functools.cache
def words(kind: Any) -> int:
    """Return the room that a value of the Numba type `kind` takes."""
    if isinstance(kind, types.BaseTuple):
        return sum(map(words, kind))
    return 1 + (kind.ndim if isinstance(kind, types.Array) else 0)


def _slots(builder: Any, address: Any) -> Iterator[Any]:
    first = builder.inttoptr(address, WORD.as_pointer())
    return (builder.gep(first, [WORD(i)]) for i in count())


def _write(context: Any, builder: Any, kind: Any, value: Any, slots: Iterator[Any]) -> None:
    if isinstance(kind, types.BaseTuple):
        for part, field in zip(kind, cgutils.unpack_tuple(builder, value), strict=True):
            _write(context, builder, part, field, slots)
        return
    scalars = [value]
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        scalars = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
    for scalar in scalars:
        builder.store(scalar, builder.bitcast(next(slots), scalar.type.as_pointer()))


def _read(context: Any, builder: Any, kind: Any, slots: Iterator[Any]) -> Any:
    def scalar(form: Any) -> Any:
        return builder.load(builder.bitcast(next(slots), form.as_pointer()))

    if isinstance(kind, types.BaseTuple):
        fields = [_read(context, builder, part, slots) for part in kind]
        return context.make_tuple(builder, kind, fields)
    if not isinstance(kind, types.Array):
        return scalar(context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    entry = context.get_data_type(kind.dtype)
    data = scalar(entry.as_pointer())
    shape = [scalar(WORD) for _ in range(kind.ndim)]
    strides = [WORD(context.get_abi_sizeof(entry))]
    for side in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], side))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()  # noqa: SLF001


@intrinsic
def store(typing: Any, kind: Any, value: Any) -> Any:
    """Put `value`, converted to the type `kind`, on the caller's stack and return its address."""
    stored = kind.instance_type

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.ptrtoint(cgutils.alloca_once(builder, WORD, words(stored)), WORD)
        converted = context.cast(builder, args[1], value, stored)
        _write(context, builder, stored, converted, _slots(builder, address))
        return address

    return types.int64(kind, value), emit


@intrinsic
def store_at(typing: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _write(context, builder, value, args[1], _slots(builder, args[0]))
        return context.get_dummy_value()

    return types.void(types.int64, value), emit


@intrinsic
def fetch(typing: Any, kind: Any, address: Any) -> Any:
    """Return the value of the type `kind` that was stored at `address`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _read(context, builder, kind.instance_type, _slots(builder, args[1]))

    return kind.instance_type(kind, types.int64), emit


@intrinsic
def open_handles(typing: Any, kinds: Any, values: Any) -> Any:
    """Return `values` as a tuple of the type `kinds`, fetching those that are handles to it."""
    wanted = kinds.instance_type

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[1])
        for i, (have, want) in enumerate(zip(values, wanted, strict=True)):
            if have != want:
                address = builder.load(builder.bitcast(parts[i], WORD.as_pointer()))
                parts[i] = _read(context, builder, want, _slots(builder, address))
        return context.make_tuple(builder, wanted, parts)

    return wanted(kinds, values), emit
