"""Functions whose body is chosen by the NamedTuple classes of their first two arguments.

A `generic` function chooses while compiling. It may also be given `Handle`s, which hide the classes
until the call. So the loop is compiled once for all problems, a list may hold any mix of functions,
and each body is compiled once, when it is first reached.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .cache import note_kernel
from .hints import Floats, Record, array_of, numba_type, parameters, tuple_of
from .intrinsics import address_in, call, python_object
from .linker import export, from_python, link_packed
from .packets import store, store_at, words
from .policy import BUILDERS, INTERPRETED, F, entry_point, inline_overload, label

_MOST_KINDS = 64
_KINDS: list[type] = []
_BODIES: dict[Any, dict[tuple[Any, ...], Any]] = {}


class Handle(Record):
    """Stands for a NamedTuple of any class. In Python, `state` is that tuple."""

    address: int  # This field must come first, because `open_handles` reads it there.
    kind: int

    @property
    def state(self) -> Any:
        return python_object(self.address) if INTERPRETED else self.held[0]


# A parameter of this type takes a Handle or, inside a kernel, the tuple itself.
Dispatched: TypeAlias = Annotated[Any, numba_type(Handle)]
Handles: TypeAlias = Annotated[NDArray[Any], array_of(Handle.layout)]


def handle_array(handles: list[Handle]) -> Handles:
    """Return the `handles` as kernels take them. The caller must go on holding the list."""
    return np.array([handle.item() for handle in handles], Handle.layout)


def _pin(address: int, state: Any) -> None:
    store_at(address, state)


@functools.cache
def _pinner(kind: Any) -> Any:
    return entry_point(_pin, label(_pin, kind), {"address": int, "state": kind})


@functools.cache  # The cache is keyed by the class, since a Numba type is slow to hash.
def _size(kind: Any) -> int:
    return words(numba_type(kind))


def pin(state: Any, *needed: Any) -> Handle:
    """Return a handle that holds `state`, and the objects `needed` to which it has addresses."""
    handle = Handle.zeros()
    handle.held = state, _lay_out(state, handle), needed
    return handle


def pin_in_place(state: Any) -> None:
    """Make `state.handle` stand for `state`, without a reference that would make a cycle."""
    state.handle.held = None, _lay_out(state, state.handle)


def _lay_out(state: Any, handle: Handle) -> Floats:
    kind: Any = type(state)
    memory = np.empty(_size(kind))
    if kind not in _KINDS:
        if len(_KINDS) == _MOST_KINDS:
            raise RuntimeError("too many kernel classes: restart, or raise _MOST_KINDS")
        _KINDS.append(kind)
    handle.kind = _KINDS.index(kind)
    handle.address = address = id(state) if INTERPRETED else memory.ctypes.data
    if not INTERPRETED:
        _pinner(kind)(address, state)
    return memory


def implements(function: Callable[..., Any], *classes: type) -> Callable[[F], F]:
    """Give a `generic` function its body for `classes`."""

    def register(body: F) -> F:
        note_kernel()
        _BODIES[function][classes] = body
        return body

    return register


def has_own_body(function: Callable[..., Any], *classes: type) -> bool:
    """Return whether `implements` has given a `generic` function a body for `classes`."""
    return classes in _BODIES[function]


def _choose(function: Any, *classes: Any) -> tuple[Any, tuple[Any, ...]]:
    """Return the body for `classes`, and those of them that it was written for."""
    bodies = _BODIES[function]
    known = next(key for key in (classes, classes[:1], ()) if key in bodies)
    return bodies[known], known


def _dispatcher(default: Any, in_python: Any = None, indirect: Any = None) -> Any:
    def interpreted(*args: Any) -> Any:
        opened = [arg.state if isinstance(arg, Handle) else arg for arg in args[:2]]
        body, known = _choose(function, *map(type, opened))
        return body(*opened[: len(known)], *args[len(known) :])

    function = in_python or functools.wraps(default)(interpreted)

    @inline_overload(function)
    def compiled(*args: Any) -> Any:
        if args[0] == numba_type(Handle):
            return indirect
        return _choose(function, *(getattr(arg, "instance_class", None) for arg in args[:2]))[0]

    _BODIES[function] = {(): default}
    return function


def generic(default: F) -> F:
    """Make a function to which `implements` adds bodies. Given tuples, it is inlined.

    Parameters that are annotated `Dispatched` also take handles. The parameter after those must
    then be a tuple that has been through `pin_in_place`.
    """
    hints = list(parameters(default).values())
    if INTERPRETED or hints[0] is not Dispatched:
        return cast(F, _dispatcher(default))
    second = int(hints[1] is Dispatched)
    # The argument after the dispatched ones is large, so it is passed by its handle.
    at = 1 + second
    after = at + 1
    packet = tuple_of([*hints[:at], Handle, *hints[after:]])

    @functools.cache
    def linked(body: Any, classes: tuple[type, ...]) -> int:
        opened = tuple_of([*classes, *hints[len(classes) :]])
        return link_packed(body, label(default, *classes), packet, opened)

    def build_all() -> None:
        for classes, body in _BODIES[function].items():
            linked(body, classes)
            for kind in *classes, hints[at]:
                _pinner(kind)  # Making a pinner adds it to BUILDERS.

    def build(index: int) -> int:
        kinds = [_KINDS[kind] for kind in divmod(index, _MOST_KINDS)]
        return linked(*_choose(function, *kinds[: 1 + second]))

    table = export(label(default), build, _MOST_KINDS**2)

    def indirect(*args: Any) -> float:
        address = address_in(table, _MOST_KINDS * args[0].kind + args[second].kind)
        return call(address, (store(packet, (*args[:at], args[at].handle, *args[after:])),))

    function = _dispatcher(default, from_python(default), indirect)
    BUILDERS.append(build_all)
    return cast(F, function)
