"""Dense and sparse matrices as users bring them, checked and put in the form that kernels read."""

from typing import Any, TypeAlias

import numpy as np
import scipy

from ..kernels.linalg import csr, matrix
from ..kernels.linalg.csr import Compressed
from ..kernels.runtime import pool
from ..kernels.runtime.blocks import THREADED_FROM
from ..kernels.runtime.hints import Floats, Ints, read_only
from . import checks
from .checks import LARGEST, SMALLEST, is_sparse
from .vectors import row_sums

# A dense array or a SciPy sparse one. SciPy has no type stubs for the latter.
Matrix: TypeAlias = Any

# With fewer entries than this, NumPy is faster than a call of a kernel.
_FEW = 4096
# Our kernel sorts a sparse matrix that has at least _MANY entries, and at most _SHORT_ROW in a row.
_MANY = 1000
_SHORT_ROW = 64


def dense(value: Any, name: str, keep_single: bool = False, copy_single: bool = False) -> Floats:
    """Return a 2-D array whose entries are still to be checked. A vector is one row."""
    array = checks.floats(value, name, keep_single, copy_single)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be a matrix or one row, but its shape is {array.shape}")
    return np.atleast_2d(array)


def _squares(array: Floats, nonnegative: bool) -> Floats:
    """Return each row's sum of squares, which any bad entry makes huge or NaN."""
    kind = matrix.POSITIVE_SQUARE if nonnegative else matrix.SQUARE
    with pool.team(1 if array.size < THREADED_FROM else None) as team:
        return row_sums(team, kind, array, array[0].astype(float, copy=False))


def require_points(array: Floats, name: str, numbers: Ints | None = None) -> None:
    """Refuse points that cannot be computed with. `numbers` are the rows' in the caller's array."""
    if array.size < _FEW:
        square = np.einsum("ij,ij", array, array, dtype=float)
    else:
        is_single = array.dtype == np.float32
        square = _squares(array if is_single else array.reshape(1, -1), False).sum()

    def place(position: int) -> tuple[int, int]:
        row, column = divmod(position, array.shape[1])
        return (row if numbers is None else numbers[row]), column

    if not square <= LARGEST**2:
        checks.require_ordinary(array.astype(float, copy=False), name, place=place)
    if square < SMALLEST**2 and array.any():
        raise checks.too_small(name)


def coefficients(value: Any, name: str, nonnegative: bool) -> tuple[Matrix, Floats, list[int]]:
    """Return a checked dense or CSR matrix, its rows' norms, and the rows too small to square."""
    if is_sparse(value):
        array = canonical(value, name)
        squares = np.empty(array.shape[0])
        csr.squares(array.indptr.astype(np.int64), array.data, squares)
        if not squares.max() <= LARGEST**2 or (nonnegative and array.data.min(initial=0.0) < 0):
            checks.require_ordinary(
                array.data,
                name,
                nonnegative=nonnegative,
                place=lambda p: (np.searchsorted(array.indptr, p, "right") - 1, array.indices[p]),
            )
        is_filled = array.indptr[1:] > array.indptr[:-1]
        tiny = np.flatnonzero((squares < SMALLEST**2) & is_filled).tolist()
    else:
        array = dense(value, name)
        squares = _squares(array, nonnegative)
        if not squares.max() <= LARGEST**2:
            checks.require_ordinary(array, name, nonnegative=nonnegative)
        tiny = [i for i in np.flatnonzero(squares < SMALLEST**2).tolist() if array[i].any()]
    return array, read_only(np.sqrt(squares)), tiny


def canonical(value: Any, name: str) -> Matrix:
    """Return a float64 CSR copy that is sorted and holds no duplicate and no zero."""
    checks.require_real(value.dtype, name)
    if 0 in value.shape:
        raise ValueError(f"{name} is empty: its shape is {value.shape}")
    if value.ndim > 2 or max(value.shape) >= 2**31:
        raise ValueError(
            f"{name} must be a matrix with sides under 2³¹, but its shape is {value.shape}"
        )
    try:
        array = _with_checked_structure(value)
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"{name} has a broken sparse structure or an index out of range: {error}"
        ) from None
    array = (array.reshape(1, -1) if array.ndim == 1 else array).tocsr()
    if value.format == "csr":  # Any other format has been copied by its conversion.
        _copy_entries(array)
    array.sum_duplicates()
    if not array.data.all():
        array.eliminate_zeros()
    if value.dtype == bool:  # Two entries of True add up to True.
        array.data[:] = 1.0
    return array


def _with_checked_structure(value: Any) -> Matrix:
    """Return a float64 matrix with 32-bit indices if they fit. It may share the arrays of `value`.

    SciPy's conversions trust the indices, so the structure is checked in the format it came in.
    """
    if value.format == "coo":
        return scipy.sparse.coo_array((value.data.astype(float), value.coords), value.shape)
    value = value if value.format in ("csr", "csc", "bsr") else value.tocsr()
    kind = getattr(scipy.sparse, f"{value.format}_array")
    data = np.ascontiguousarray(value.data, float)
    array = kind((data, value.indices, value.indptr), value.shape)
    if (array.indptr[1:] < array.indptr[:-1]).any():
        raise ValueError("indptr must not decrease")
    end = _index_count(array)
    if array.indices.size and not (array.indices.min() >= 0 and array.indices.max() < end):
        raise ValueError(f"indices must be at least 0 and less than {end}")
    narrow = np.int32 if data.size < 2**31 else np.int64
    array.indices = np.ascontiguousarray(array.indices, narrow)
    array.indptr = array.indptr.astype(narrow)
    return array


def _index_count(array: Matrix) -> int:
    """Return how many values the indices of a CSR, CSC or BSR matrix can take."""
    if array.format == "csc":
        return array.shape[0]
    return array.shape[-1] // (array.blocksize[1] if array.format == "bsr" else 1)


def _copy_entries(array: Matrix) -> None:
    """Give a CSR matrix its own entries. Short rows are sorted too, in half SciPy's time."""
    start = array.indptr.astype(np.int64)
    size = array.data.size
    if size < _MANY or array.has_sorted_indices or (start[1:] - start[:-1]).max() > _SHORT_ROW:
        array.data = array.data.copy()
        array.indices = array.indices.copy()
        return
    index = np.empty(size, np.uint32)
    data = np.empty(size)
    unsigned = array.indices.astype(np.int32, copy=False).view(np.uint32)
    csr.sort_lines(start, unsigned, array.data, index, data)
    array.data = data
    array.indices = index.view(np.int32).astype(array.indptr.dtype, copy=False)
    array.has_sorted_indices = True


def compressed(array: Matrix) -> Compressed:
    """Return the kernels' view of a CSR or CSC matrix."""
    index = array.indices.astype(np.int32, copy=False).view(np.uint32)
    return Compressed(*map(read_only, (array.indptr.astype(np.int64), index, array.data)))


def as_dense(block: Matrix) -> Floats:
    return block.toarray() if is_sparse(block) else block


def as_sparse(block: Matrix) -> Matrix:
    return block if is_sparse(block) else scipy.sparse.csr_array(block)


def stacked(blocks: list[Matrix]) -> Matrix:
    """Return the blocks one above another: as CSR if any is sparse. One dense one is not copied."""
    if any(map(is_sparse, blocks)):
        return scipy.sparse.vstack([as_sparse(block) for block in blocks], format="csr")
    return np.concatenate(blocks) if len(blocks) > 1 else blocks[0]


def submatrix(entries: Matrix, rows: Ints, columns: Ints) -> Matrix:
    """Return a copy of some rows and columns, of a dense or a sparse matrix. Both lists ascend."""
    if columns.size == entries.shape[1]:
        return entries[rows]
    return entries[rows][:, columns] if is_sparse(entries) else entries[np.ix_(rows, columns)]
