"""The annotations from which compiled code takes its types, so that nothing compiles twice."""

import functools
import inspect
import sys
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeAlias

import numba
import numpy as np
from numba import types
from numba.extending import typeof_impl
from numpy.typing import NDArray

from .numba_internals import LargeTuple, can_convert

# A NamedTuple that holds at least this many arrays is passed to a helper in one piece.
_LARGE_FROM = 3

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]

# Compiled code only reads arrays of these types. An argument may be writable, but a tuple's field
# must be `read_only`.
Vector: TypeAlias = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Table: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
SingleTable: TypeAlias = Annotated[NDArray[Any], types.Array(types.float32, 2, "C", readonly=True)]
Indices: TypeAlias = Annotated[Ints, types.Array(types.int64, 1, "C", readonly=True)]
ShortIndices: TypeAlias = Annotated[Ints, types.Array(types.uint32, 1, "C", readonly=True)]
# Compiled code writes to arrays of these types.
Buffer: TypeAlias = Annotated[Floats, types.float64[::1]]
Scratch: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
IndexBuffer: TypeAlias = Annotated[Ints, types.int64[::1]]
ShortIndexBuffer: TypeAlias = Annotated[Ints, types.uint32[::1]]
Mask: TypeAlias = Annotated[NDArray[np.bool_], types.boolean[::1]]


def read_only(array: Any) -> Any:
    """Return a view that cannot write."""
    view = array.view()
    view.flags.writeable = False
    return view


class Entries(NamedTuple):
    """A matrix of float64 or of float32. The other field has no rows."""

    double: Table
    single: SingleTable


_NO_ENTRIES = Entries(read_only(np.empty((0, 0))), read_only(np.empty((0, 0), np.float32)))


def as_entries(matrix: Any) -> Entries:
    if matrix.dtype == np.float32:
        return Entries(_NO_ENTRIES.double, read_only(matrix))
    return Entries(read_only(matrix), _NO_ENTRIES.single)


def indices(count: int) -> Ints:
    return np.arange(count, dtype=np.int64)


# NumPy's stubs declare `void` final, so the type checker must not see the base class.
_Void: Any = np.void


class Record(_Void):
    """Mutable scalars that Python and compiled code both reach by name: annotate a subclass.

    A field may be another `Record`, or a small array if it is `Annotated` with a dtype.
    `numpy.record` would do, but it runs Python code while Numba inspects it, and a Ctrl-C that
    lands there is lost or becomes a SystemError.
    """

    layout: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        def field(name: str) -> property:
            return property(lambda self: self[name], lambda self, new: self.__setitem__(name, new))

        fields = inspect.get_annotations(cls)
        formats = [(name, _field_dtype(hint)) for name, hint in fields.items()]
        cls.layout = np.dtype((cls, np.dtype(formats, align=True)))
        for name in fields:
            setattr(cls, name, field(name))

    @classmethod
    def zeros(cls) -> Self:
        return np.zeros(1, cls.layout)[0]


def _field_dtype(hint: Any) -> Any:
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if issubclass(hint, Record):
        return hint.layout
    return np.int64 if hint is int else hint  # NumPy's own int may have only 32 bits.


def array_of(element: Any, dimensions: int = 1) -> Any:
    """Return the type of a writable array of a NumPy scalar type, or of a dtype."""
    return types.Array(numba.from_dtype(np.dtype(element)), dimensions, "C")


def tuple_of(hints: Any) -> Any:
    return types.Tuple([numba_type(hint) for hint in hints])


@functools.cache
def numba_type(hint: Any, name: str = "an argument") -> Any:
    """Return the type of an alias above, a scalar, a Record, or a tuple or NamedTuple of such."""
    if isinstance(hint, tuple):
        return tuple_of(hint)
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if hint in (int, float, bool, np.int64):
        return numba.typeof(hint())
    if not (type(hint) is type and issubclass(hint, Record | tuple)):
        raise TypeError(f"{name} needs an annotation from hints.py, such as Vector or Buffer")
    if issubclass(hint, Record):
        return numba.from_dtype(hint.layout)
    fields = [numba_type(kind, _field(hint, key)) for key, kind in parameters(hint).items()]
    if sum(map(_array_count, fields)) < _LARGE_FROM:
        return types.BaseTuple.from_types(fields, hint)
    kind = LargeTuple(fields, hint)
    typeof_impl.register(hint)(lambda value, _: LargeTuple(list(map(numba.typeof, value)), hint))
    return kind


def _array_count(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_array_count, kind))
    return isinstance(kind, types.Array)


def _field(kind: type, name: str) -> str:
    return f"{kind.__name__}.{name} (in {sys.modules[kind.__module__].__file__})"


def require_type(value: Any, hint: Any, name: str, exactly: bool = False) -> None:
    """Raise an error that names the field, unless compiled code may take `value` as `hint`."""
    if isinstance(value, tuple):
        named = not isinstance(hint, tuple)
        fields: Any = parameters(hint).items() if named else enumerate(hint)
        for part, (key, kind) in zip(value, fields, strict=True):
            require_type(part, kind, _field(hint, key) if named else f"{name}[{key}]", named)
        return
    have = numba.typeof(value)
    want = numba_type(hint)
    if have != want and (exactly or not can_convert(have, want)):
        message = f"{name} must be {want}, but it is {have}"
        if hasattr(want, "ndim"):
            message += ". A Vector or Table is `read_only`, and a Buffer or Scratch is not"
        raise TypeError(message)


def parameters(function: Any) -> dict[str, Any]:
    return {key: hint for key, hint in inspect.get_annotations(function).items() if key != "return"}
