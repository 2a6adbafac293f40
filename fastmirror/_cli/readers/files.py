"""Matrices from files, told apart by their first bytes. Nothing is ever unpickled."""

import contextlib
import math
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._model import matrices
from .cells import Dialect
from .columns import describe, find
from .text import Table, read_table


class Selection(NamedTuple):
    matrix: Any
    names: list[str]  # its columns' headers, if it has them
    extra: Any
    summary: str


def read(
    path: Path, columns: str | None, extra: str | None, dialect: Dialect, dense: bool
) -> Selection:
    """Return the chosen columns of a file, its `extra` column, and a line on what was taken."""
    try:
        matrix, places, names, remark = _load(path, columns, extra, dialect, dense)
        special = find(extra, names, places) if extra else []
        if len(special) > 1:
            raise ValueError(f"{extra!r} must name one column")
        taken = find(columns, names, places) if columns else places
        taken = [place for place in taken if place not in special] if special else taken
        if not taken:
            raise ValueError("no column is left for the coordinates")
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path}: {error}") from None

    def pick(which: Any) -> Any:
        return matrix if which == places else matrix[:, np.searchsorted(places, which)]

    column = pick(special) @ np.ones(1) if special else None
    summary = f"took {matrix.shape[0]:,} rows and {describe(taken, names)}{remark}"
    headers = [names[place] for place in taken if place < len(names)] if names else []
    return Selection(pick(taken), headers, column, summary)


def _load(
    path: Path, columns: str | None, extra: str | None, dialect: Dialect, dense: bool
) -> Table:
    with path.open("rb") as file:
        magic = file.peek(16).lower()
        for start, reader in _READERS.items():
            if magic.startswith(start):
                matrix = _as_matrix(reader(path), dense)
                return Table(matrix, range(matrix.shape[1]), [], "")
        require_room("the table", 20 * path.stat().st_size)
        wanted = columns and ",".join(filter(None, [columns, extra]))
        return read_table(file.read(), wanted, dialect)


def require_room(what: str, size: int) -> None:
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if size > min(limits):
        have = min(limits) / 2**30
        raise ValueError(f"{what} needs {size >> 30:,} GiB of memory, but there are {have:.0f}")


def _require_room_for(shape: Any, entries: int) -> None:
    """A solve holds the entries, and about ten numbers for each row and each column."""
    sides = [int(side) for side in shape]
    require_room(f"the declared shape {tuple(sides)}", 8 * (entries + 10 * sum(sides)))


def _as_matrix(array: Any, dense: bool) -> Any:
    if not scipy.sparse.issparse(array):
        return matrices.dense(array, "the array")
    _require_room_for(array.shape, math.prod(array.shape) if dense else 0)
    array = matrices.canonical(array, "the matrix")
    return array.toarray() if dense else array


def _check_header(file: IO[bytes], size: int) -> None:
    """Check a .npy header against the machine's memory and the `size` of its file."""
    form = np.lib.format
    old = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded: save a numeric array")
    require_room(f"the declared shape {shape}", max(8, dtype.itemsize) * math.prod(shape))
    if file.tell() + dtype.itemsize * math.prod(shape) > size:
        raise ValueError(f"it is cut short: it is too small for the declared shape {shape}")


def _npy(path: Path) -> Any:
    with path.open("rb") as file:
        _check_header(file, path.stat().st_size)
    return np.load(path, allow_pickle=False)


def _npz(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        if not {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
            raise ValueError(
                "it is an archive, but not from scipy.sparse.save_npz: "
                "save a dense array as .npy, or a spreadsheet as CSV"
            )
        require_room("unpacking it", 2 * sum(entry.file_size for entry in archive.infolist()))
        for entry in archive.infolist():
            with archive.open(entry) as file:
                _check_header(file, entry.file_size)
    try:
        return scipy.sparse.load_npz(path)
    except (KeyError, NotImplementedError, OverflowError) as error:
        raise ValueError(f"it is not a whole sparse matrix: {error}") from None


def _matrix_market(path: Path) -> Any:
    from scipy.io import mminfo, mmread

    try:
        rows, columns, entries, form, _, _ = mminfo(path)
        _require_room_for((rows, columns), rows * columns if form == "array" else 4 * entries)
        if 0 in (rows, columns):
            raise ValueError(f"it is empty: its shape is {(rows, columns)}")
        return mmread(path)
    except (OverflowError, RuntimeError) as error:
        raise ValueError(f"it is not valid Matrix Market: {error}") from None


_READERS = {
    b"\x93numpy": _npy,
    b"pk\x03\x04": _npz,
    b"%%matrixmarket": _matrix_market,
    b"\x1f\x8b": _matrix_market,  # gzip, in which Matrix Market files are published
}
