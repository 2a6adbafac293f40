"""The caller's arrays, which may change between the building of a problem and a call.

A function or a domain holds some of them as they are, and has copies of the others. If a held one
has changed, its owner is built again, and the call sees the arrays as they are now. If only copied
ones have changed, it sees them as they were. If both kinds have, no state is whole, and it fails.
"""

import numbers
import weakref
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..kernels.linalg.checksum import checksum
from ..kernels.runtime import pool
from ..kernels.runtime.blocks import THREADED_FROM
from .checks import Frozen, is_sparse

Part = TypeVar("Part", bound=Frozen)

# An array of at most this many bytes is hashed by Python, which is faster than calling a kernel.
_FEW_BYTES = 2**15


def _fingerprint(array: Any) -> object:
    if is_sparse(array):
        parts = array.coords if array.format == "coo" else (array.indices, array.indptr)
        return [_fingerprint(part) for part in (array.data, *parts)]
    if array.nbytes <= _FEW_BYTES:
        return hash(array.tobytes())
    with pool.team(1 if array.size < THREADED_FROM else None) as team:
        return hash(checksum(team, array))


class Input:
    """An array as it was when its owner was built. If it was copied, it is not kept alive."""

    def __init__(self, name: str, array: Any, is_held: bool) -> None:
        self.name = name
        self.is_held = is_held
        self._array = weakref.ref(array)
        self._fingerprint = _fingerprint(array)

    def has_changed(self) -> bool:
        array = self._array()
        return array is not None and _fingerprint(array) != self._fingerprint


def watch(**arguments: tuple[Any, Any]) -> tuple[Input, ...]:
    """Return the inputs among some arguments. Each comes as it was given, and as it is kept."""
    inputs = []
    for name, (given, kept) in arguments.items():
        if given is None or isinstance(given, list | tuple | numbers.Number):
            continue
        if is_sparse(given):
            if given.format in ("csr", "csc", "bsr", "coo"):
                inputs.append(Input(name, given, is_held=False))
        elif not isinstance(given, np.ndarray) or np.may_share_memory(given, kept):
            inputs.append(Input(name, kept, is_held=True))
        elif not given.dtype.hasobject:
            inputs.append(Input(name, given, is_held=False))
    return tuple(inputs)


def current(parts: Sequence[Part]) -> list[Part]:
    """Return the parts of one problem, with those built again whose held arrays have changed."""
    changed = [[i for i in part.inputs if i.is_held and i.has_changed()] for part in parts]
    if not any(changed):
        return list(parts)
    held = next(filter(None, changed))[0]
    for part in parts:
        for copied in part.inputs:
            if not copied.is_held and copied.has_changed():
                raise ValueError(
                    f"{held.name} and {copied.name} have both changed, but {part} has a copy of "
                    f"the old {copied.name}: build it again"
                )
    return [part.rebuilt() if inputs else part for part, inputs in zip(parts, changed, strict=True)]
