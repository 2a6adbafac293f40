"""NumPy's and SciPy's own formats, told apart by their first bytes. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from ..._model import matrices
from ..memory import require_room


def read_array(path: Path, dense: bool) -> Any:
    """Return a dense or CSR matrix, or None if the file is in none of these formats."""
    with path.open("rb") as file:
        magic = file.read(16).lower()
    for start, reader in _READERS.items():
        if magic.startswith(start):
            return _as_matrix(reader(path), dense)
    return None


def _require_room_for(shape: Any, entries: int) -> None:
    """Refuse a shape that is too large. A solve needs about ten numbers a row and a column."""
    sides = [int(side) for side in shape]
    require_room(f"the declared shape {tuple(sides)}", 8 * (entries + 10 * sum(sides)))


def _as_matrix(array: Any, dense: bool) -> Any:
    if not scipy.sparse.issparse(array):
        return matrices.dense(array, "the array", keep_single=dense)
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
    require_room(
        f"the declared shape {shape}",
        max(4 if dtype == np.float32 else 8, dtype.itemsize) * math.prod(shape),
    )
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
                "it holds several arrays, but is not from scipy.sparse.save_npz: save one alone"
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
        return mmread(path, spmatrix=False)
    except (OverflowError, RuntimeError) as error:
        raise ValueError(f"it is not valid Matrix Market: {error}") from None


_READERS = {b"\x93numpy": _npy, b"pk\x03\x04": _npz, b"%%matrixmarket": _matrix_market}
