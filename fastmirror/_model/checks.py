"""Input is converted here, once, and then checked. Every error names the argument and the place."""

import copy
import inspect
import math
import numbers
import sys
from array import ArrayType
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy

from ..kernels.runtime.hints import Floats, read_only

# Within these magnitudes no square, product of two or sum of them overflows or vanishes.
LARGEST, SMALLEST = 1e100, 1e-100
# Python or NumPy would turn some of these into a float, and lose their meaning.
_NOT_REAL = str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64


class Frozen:
    """Attributes are set once, because kernels rely on what was checked."""

    _made_on_use: tuple[str, ...] = ()  # These attributes are computed when they are first read.
    _public_members = ""

    @property
    def inputs(self) -> tuple[Any, ...]:
        """The caller's arrays that it was built from. See `inputs.py`."""
        return vars(self).get("_inputs", ())

    def rebuilt(self) -> Self:
        """Return what the constructor now makes of the arrays that it holds."""
        return copy.copy(self)

    def __init_subclass__(cls) -> None:
        """Say on each of our classes' help pages which members are public."""
        if cls.__doc__ and cls.__module__.startswith("fastmirror."):
            cls.__doc__ = (
                f"{inspect.cleandoc(cls.__doc__)}\n\nNotes\n-----\n"
                f"The public members are {cls._public_members}.\n"
                "All others serve the solvers, and may change in any release."
            )

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__ or name in self._made_on_use:
            raise AttributeError(f"{name} cannot be changed: build a new {type(self).__name__}")
        super().__setattr__(name, value)


def is_sparse(value: object) -> bool:
    """Return whether `value` is a sparse matrix, without the slow import of `scipy.sparse`."""
    return "scipy.sparse" in sys.modules and bool(scipy.sparse.issparse(value))


def require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biuf":
        kind = {"c": "complex", "U": "text", "S": "text"}.get(dtype.kind, f"of type {dtype}")
        raise TypeError(f"{name} must hold real numbers, but its entries are {kind}")


def _converted(value: Any, name: str) -> tuple[np.ndarray[Any, Any], bool]:
    """Return `value` as a plain array of any type, and whether nobody else holds its memory.

    Each object is asked for its array once, since that may read a file or run a computation.
    """
    if is_sparse(value):
        raise TypeError(f"{name} must be dense, but it is a sparse matrix")
    if _is_table(value):
        value = _table_as_numbers(value, name)
    elif _has_members(value):  # NumPy would drop the masks of its members.
        value = [
            _unmasked(np.asanyarray(part), name) if _may_be_masked(part) else part for part in value
        ]
    try:
        array = np.asanyarray(value)
    except ValueError:
        if not isinstance(value, list):
            raise
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    # An array that was made for us has as many references as one that is made here.
    fresh = np.empty(0)
    is_private = array.base is None and sys.getrefcount(array) == sys.getrefcount(fresh)
    return _unmasked(array, name), is_private


def _has_members(value: object) -> bool:
    """Return whether `value` is a sequence of objects, and not text or a buffer of numbers."""
    is_buffer = isinstance(value, str | bytes | bytearray | memoryview | range | ArrayType)
    return isinstance(value, Sequence) and not is_buffer and not hasattr(value, "__array__")


def _is_table(value: object) -> bool:
    """Return whether `value` is a frame or a column of pandas or polars."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return bool(packages & {"pandas", "polars"}) and hasattr(value, "to_numpy")


def _table_as_numbers(table: Any, name: str) -> Any:
    """Judge the columns by their own types, which the conversion to one array would lose."""
    dtypes = set(table.dtypes) if hasattr(table, "columns") else {table.dtype}
    for dtype in dtypes:
        if hasattr(dtype, "is_temporal") and dtype.is_temporal():
            raise TypeError(f"{name} must hold real numbers, but it has a column of type {dtype}")
    is_numeric = all(getattr(dtype, "kind", "O") in "biuf" for dtype in dtypes)
    is_nullable = any(not isinstance(dtype, np.dtype) for dtype in dtypes)
    return table.to_numpy(float, na_value=np.nan) if is_numeric and is_nullable else table


def _may_be_masked(part: object) -> bool:
    return hasattr(part, "__array__") and not isinstance(part, np.generic)


def _unmasked(array: np.ndarray[Any, Any], name: str) -> np.ndarray[Any, Any]:
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        raise TypeError(f"{name} is a masked array: fill or drop the masked entries first")
    return np.asarray(array)


def floats(value: Any, name: str, keep_single: bool = False, copy_single: bool = False) -> Floats:
    """Return `value` as a read-only C-ordered float64 array, copying only if it is not one.

    With `keep_single`, float32 stays float32. With `copy_single` too, it is never the caller's.
    """
    array, is_private = _converted(value, name)
    if array.dtype.kind == "O":
        for index, entry in np.ndenumerate(array):
            if isinstance(entry, list | tuple | np.ndarray):
                raise ValueError(f"{name} is ragged or nested: {_at(name, index)} is a sequence")
            if isinstance(entry, _NOT_REAL) or not hasattr(entry, "__float__"):
                raise TypeError(
                    f"{name} must hold real numbers, but {_at(name, index)} is {entry!r}"
                )
    else:
        require_real(array.dtype, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    dtype = np.float32 if keep_single and array.dtype == np.float32 else np.float64
    is_plain = array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned
    needs_copy = copy_single and dtype is np.float32 and not is_private
    if is_plain and not needs_copy:
        return read_only(array)
    try:
        with np.errstate(over="ignore"):  # A long double may become infinite, and is then refused.
            return read_only(np.array(array, dtype, order="C"))
    except OverflowError:
        raise ValueError(f"{name} holds an integer that is too large for a float") from None


def _at(name: str, index: Any) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if len(index) else name


def _is_ordinary(values: Floats, nonnegative: bool) -> bool:
    """Return whether all entries are finite and in range. This makes no temporary array."""
    least = 0.0 if nonnegative else -LARGEST
    if values.ndim == 0:
        return least <= values.item() <= LARGEST
    return bool(least <= values.min(initial=0.0) and values.max(initial=0.0) <= LARGEST)


def require_ordinary(
    values: Floats,
    name: str,
    *,
    nonnegative: bool = False,
    infinite: bool = False,
    place: Any = None,
) -> None:
    """Refuse NaN, infinite, huge or negative entries. `place` turns a position into an index."""
    if _is_ordinary(values, nonnegative):
        return
    good = np.abs(values) <= LARGEST
    if infinite:
        good |= np.isinf(values)
    if nonnegative:
        good &= values >= 0
    if good.all():
        return
    first = int(np.argmin(good))
    entry = values.flat[first]
    where = _at(name, place(first) if place else np.unravel_index(first, values.shape))
    if not np.isfinite(entry):
        rule = "must be a number" if infinite else "must be finite"
    elif abs(entry) > LARGEST:
        rule = f"must not exceed {LARGEST:g} in size, or squares overflow: rescale the problem"
    else:
        rule = "must not be negative"
    raise ValueError(f"{where} is {'NaN' if np.isnan(entry) else f'{entry:g}'}, but it {rule}")


def too_small(name: str) -> ValueError:
    return ValueError(
        f"the entries of {name} are all under {SMALLEST:g} in size, so their squares underflow: "
        "rescale the problem"
    )


def vector(value: Any, name: str, size: int | None = None) -> Floats:
    """Return a checked vector, of `size` entries if that is given."""
    array = floats(value, name)
    if array.ndim != 1 or size not in (None, array.size):
        wanted = "be a vector" if size is None else f"have shape ({size},)"
        raise ValueError(f"{name} must {wanted}, but its shape is {array.shape}")
    require_ordinary(array, name)
    return array


def one_each(
    value: Any, name: str, count: int, of: str, *, nonnegative: bool = False, limits: bool = False
) -> Floats:
    """Return `count` checked numbers, from one for all or one each. `limits` may be +∞."""
    array = floats(value, name)
    if array.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {count} {of}, "
            f"but its shape is {array.shape}"
        )
    if not _is_ordinary(array, nonnegative):
        finite = np.where(array == np.inf, 0.0, array) if limits else array
        require_ordinary(finite, name, nonnegative=nonnegative)
    return array if array.ndim else read_only(np.full(count, array))


def number(value: Any, name: str, least: float = SMALLEST, most: float = LARGEST) -> float:
    """Return a Python float between `least` and `most`: by default, a positive one."""
    if _may_be_masked(value) and getattr(value, "ndim", None) == 0:
        value = _unmasked(np.asanyarray(value), name)[()]
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, but it is {value!r}")
    try:
        converted = float(value)
    except OverflowError:  # An integer may be too large for a float.
        converted = math.inf if value >= 0 else -math.inf  # type: ignore[operator]
    if least <= converted <= most:
        return converted
    if least > 0 and not 0 < converted < math.inf:
        raise ValueError(f"{name} must be positive and finite, but it is {converted:.15g}")
    raise ValueError(f"{name} must lie between {least:g} and {most:g}, but it is {converted:.15g}")


def integer(value: Any, name: str, least: int) -> int:
    """Return a whole number that is at least `least`. 1e6 counts as one."""
    converted = number(value, name, -math.inf, math.inf)
    if not converted.is_integer() or converted < least:
        raise ValueError(
            f"{name} must be a whole number, at least {least}, but it is {converted:.15g}"
        )
    return int(value)  # This keeps every digit of a large integer.
