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

Matrix: TypeAlias = Any  # a dense array or a SciPy sparse one, for which there are no types

_FEW = 4096  # entries: NumPy has squared them before a kernel would have begun
_MANY = 100_000  # entries of a sparse matrix
_SHORT_ROW = 64  # entries


def dense(value: Any, name: str, keep_single: bool = False) -> Floats:
    """Return a 2-D array whose entries are still to be checked. A vector is one row."""
    array = checks.floats(value, name, keep_single)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be a matrix or one row, but its shape is {array.shape}")
    return np.atleast_2d(array)


def _squares(array: Floats, nonnegative: bool) -> Floats:
    """Return each row's sum of squares, which any bad entry makes huge or NaN."""
    kind = matrix.POSITIVE_SQUARE if nonnegative else matrix.SQUARE
    with pool.team(1 if array.size < THREADED_FROM else None) as team:
        return row_sums(team, kind, array, array[0].astype(float, copy=False))


def points(value: Any, name: str, copy: bool = False) -> Floats:
    """Return checked points, one a row. With `copy`, float32 ones are never the caller's."""
    array = dense(value, name, keep_single=True)
    is_single = array.dtype == np.float32
    is_list = isinstance(value, list | tuple)  # which has been copied into one array
    if is_single and copy and not is_list and np.may_share_memory(array, value):
        array = read_only(array.copy())
    if array.size < _FEW:
        square = np.einsum("ij,ij", array, array, dtype=float)
    else:
        square = _squares(array if is_single else array.reshape(1, -1), False).sum()
    if not square <= LARGEST**2:
        checks.require_ordinary(array.astype(float, copy=False), name)
    if square < SMALLEST**2 and array.any():
        raise checks.too_small(name)
    return array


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
        tiny = np.flatnonzero((squares < SMALLEST**2) & (np.diff(array.indptr) > 0)).tolist()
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
        # SciPy's conversions trust the indices, so the structure is checked in the form it came in.
        if value.format == "coo":
            array = scipy.sparse.coo_array((value.data.astype(float), value.coords), value.shape)
        else:
            value = value if value.format in ("csr", "csc", "bsr") else value.tocsr()
            kind = getattr(scipy.sparse, f"{value.format}_array")
            data = np.ascontiguousarray(value.data, float)
            kind((data, value.indices, value.indptr), value.shape).check_format(full_check=True)
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("indptr must not decrease")
            narrow = np.int32 if value.data.size < 2**31 else np.int64
            parts = data, np.ascontiguousarray(value.indices, narrow), value.indptr.astype(narrow)
            array = kind(parts, value.shape)
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"{name} has a broken sparse structure or an index out of range: {error}"
        ) from None
    array = (array.reshape(1, -1) if array.ndim == 1 else array).tocsr()
    if value.format == "csr":  # any other has been copied by its conversion
        array = _copy(array)
    array.sum_duplicates()
    array.eliminate_zeros()
    if value.dtype == bool:  # True and True make True
        array.data[:] = 1.0
    return array


def _copy(array: Matrix) -> Matrix:
    """Copy a CSR matrix. Many short rows are sorted on the way, in half of SciPy's time."""
    if array.nnz < _MANY or array.has_sorted_indices or np.diff(array.indptr).max() > _SHORT_ROW:
        return array.copy()
    index = np.empty(array.nnz, np.uint32)
    data = np.empty(array.nnz)
    csr.sort_lines(compressed(array), index, data)
    return scipy.sparse.csr_array((data, index.view(np.int32), array.indptr), array.shape)


def compressed(array: Matrix) -> Compressed:
    """Return the kernels' view of a CSR or CSC matrix."""
    index = array.indices.astype(np.int32, copy=False).view(np.uint32)
    return Compressed(*map(read_only, (array.indptr.astype(np.int64), index, array.data)))


def as_dense(block: Matrix) -> Floats:
    return block.toarray() if is_sparse(block) else block


def stacked(blocks: list[Matrix]) -> Matrix:
    """Return the blocks one above another: as CSR if any is sparse. One dense one is not copied."""
    if any(map(is_sparse, blocks)):
        return scipy.sparse.vstack([scipy.sparse.csr_array(b) for b in blocks], format="csr")
    return np.concatenate(blocks) if len(blocks) > 1 else blocks[0]


def submatrix(entries: Matrix, rows: Ints, columns: Ints) -> Matrix:
    """Return a copy of some rows and columns, of a dense or a sparse matrix. Both lists ascend."""
    if columns.size == entries.shape[1]:
        return entries[rows]
    return entries[rows][:, columns] if is_sparse(entries) else entries[np.ix_(rows, columns)]
