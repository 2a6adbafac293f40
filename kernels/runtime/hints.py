"""The annotations from which compiled code takes its types, so that nothing compiles twice."""

import functools
import inspect
from typing import Annotated, Any, ClassVar, Self, TypeAlias

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]

# Compiled code reads these. An argument may be writable, but a tuple's field must be `read_only`.
Vector: TypeAlias = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Table: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
Indices: TypeAlias = Annotated[Ints, types.Array(types.int64, 1, "C", readonly=True)]
ShortIndices: TypeAlias = Annotated[Ints, types.Array(types.uint32, 1, "C", readonly=True)]
# It writes to these.
Buffer: TypeAlias = Annotated[Floats, types.float64[::1]]
Scratch: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
Queue: TypeAlias = Annotated[Ints, types.int64[::1]]
Mask: TypeAlias = Annotated[NDArray[np.bool_], types.boolean[::1]]


def read_only(array: Any) -> Any:
    """Return a view that cannot write."""
    view = array.view()
    view.flags.writeable = False
    return view


_Void: Any = np.void  # which NumPy's stubs call final


class Record(_Void):
    """Mutable scalars that Python and compiled code both reach by name: annotate a subclass.

    A field that is `Annotated` with a dtype may be a small array. `numpy.record` would do, but it
    runs Python code while Numba inspects it, and a Ctrl-C that lands there is lost or becomes a
    SystemError.
    """

    layout: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        def field(name: str) -> property:
            return property(lambda self: self[name], lambda self, new: self.__setitem__(name, new))

        fields = inspect.get_annotations(cls)
        formats = [
            (name, getattr(hint, "__metadata__", [hint])[0]) for name, hint in fields.items()
        ]
        cls.layout = np.dtype((cls, np.dtype(formats, align=True)))
        for name in fields:
            setattr(cls, name, field(name))

    @classmethod
    def zeros(cls) -> Self:
        return np.zeros(1, cls.layout)[0]


def array_of(element: Any, dimensions: int = 1) -> Any:
    """Return the type of a writable array of a NumPy scalar type, or of a dtype."""
    return types.Array(numba.from_dtype(np.dtype(element)), dimensions, "C")


def tuple_of(hints: Any) -> Any:
    return types.Tuple([numba_type(hint) for hint in hints])


@functools.cache
def numba_type(hint: Any) -> Any:
    """Return the type of an alias above, a scalar, a Record, or a tuple or NamedTuple of such."""
    if isinstance(hint, tuple):
        return tuple_of(hint)
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if issubclass(hint, Record):
        return numba.from_dtype(hint.layout)
    if issubclass(hint, tuple):
        fields = [numba_type(field) for field in inspect.get_annotations(hint).values()]
        return types.BaseTuple.from_types(fields, hint)
    return numba.typeof(hint())


def parameters(function: Any) -> list[Any]:
    return [hint for name, hint in inspect.get_annotations(function).items() if name != "return"]
