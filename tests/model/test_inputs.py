"""Arrays as they come, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numba.core import event
from support.input_data import POINTS, A

import fastmirror as fm


def answers(points=POINTS, rows=A, form=np.asarray):
    weights, b, x0 = map(
        form, (np.array([1.0, 2, 3, 4]), np.array([1.0, 2]), np.array([1.0, 0, 0]))
    )
    problem = fm.Problem(fm.FermatTorricelli(points, weights), fm.MaxAbsLinear(rows, b), fm.Ball())
    return [
        fm.solve(problem, 0.1, x0=x0).x.tolist(),
        fm.polish(problem, x0).x.tolist(),
        problem.constraint(x0),
    ]


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.frombuffer(bytearray(array.nbytes + 1), offset=1).reshape(array.shape)
    moved[:] = array
    return moved


def mapped(array, folder):
    np.save(path := folder / f"{len(list(folder.iterdir()))}.npy", array)
    return np.load(path, mmap_mode="r")


FORMS = {
    "list": np.ndarray.tolist,
    "integers": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "objects": lambda a: a.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": frozen,
    "unaligned": unaligned,
    "pandas": lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
    "nullable pandas": lambda a: (
        pd.DataFrame(a) if a.ndim == 2 else pd.Series(a)
    ).convert_dtypes(),
    "memory map": None,
}


@pytest.mark.parametrize("name", FORMS)
def test_dense_forms(name, tmp_path):
    form, clean = FORMS[name] or (lambda a: mapped(a, tmp_path)), answers()
    points, rows = form(POINTS), form(A)
    answers(POINTS.astype(np.float32))  # these have kernels of their own
    with event.install_recorder("numba:compiler_lock") as compilations:
        assert answers(points, rows, form) == clean
    assert not compilations.buffer
    np.testing.assert_array_equal(np.asarray(points, float), POINTS)
    np.testing.assert_array_equal(np.asarray(rows, float), A)


def messy():
    """A, with duplicate, unsorted and explicitly zero entries, and 64-bit indices."""
    matrix = sp.csr_array(([3, 1, 0, -1, 1, 3], [2, 0, 1, 2, 2, 1], [0, 4, 6]), dtype=float)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.parametrize(
    "make",
    [messy, lambda: messy().tocoo(), lambda: sp.csr_matrix(A.astype(np.int8))]
    + [
        lambda name=name: sp.csr_array(A).asformat(name)
        for name in ("csc", "bsr", "lil", "dok", "dia")
    ],
)
def test_sparse_forms(make):
    clean, rows = answers(rows=sp.csr_array(A)), make()
    before = pickle.dumps(rows)
    with event.install_recorder("numba:compiler_lock") as compilations:
        assert answers(rows=rows) == clean
    assert not compilations.buffer
    assert pickle.dumps(rows) == before


def test_float64_arrays_are_not_copied_and_sparse_ones_not_made_dense():
    assert np.shares_memory(fm.CoveringBall(POINTS).points, POINTS)
    assert np.shares_memory(fm.MaxLinear(A).A, A)
    assert A.flags.writeable
    assert fm.MaxLinear(sp.eye_array(10**6))(np.arange(10**6)) == 10**6 - 2


def test_a_vector_is_one_row():
    x = [1, -1, 1]
    assert fm.MaxAbsLinear(A[0])(x) == fm.MaxAbsLinear(sp.coo_array(A[0]))(x) == 2
    assert fm.CoveringBall(POINTS[0])(x) == 13**0.5


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_an_entry_too_small_to_square_is_not_taken_for_infeasibility(form):
    problem = fm.Problem(
        fm.FermatTorricelli([0, 1]), fm.MaxAbsLinear(form([[1, 1e-200]]), 0), fm.Ball()
    )
    result = fm.solve(problem, 0.11, "normalized", x0=[0, 0.9])
    assert result.success
    assert result.x[1] <= 0.11


@pytest.mark.parametrize("objective", [fm.FermatTorricelli, fm.CoveringBall])
@pytest.mark.parametrize(
    ("size", "steepness"),
    [(1e-90, 1), (1e90, 1), (1e90, 1e-90), (1e-90, 1e90), (1, 1e-90), (1, 1e90), (1e-90, 1e-90)],
)
def test_extreme_scales_within_the_limits_give_the_scaled_answer(size, steepness, objective):
    def solved(size, steepness):
        g = fm.MaxAbsLinear(A * steepness, size * steepness)
        problem = fm.Problem(objective(POINTS * size), g, fm.Ball(size))
        rough, exact = fm.solve(problem, 0.11 * size, certify=True), fm.polish(problem)
        assert rough.success
        assert exact.success
        return np.array([rough.fun, rough.lower_bound, exact.fun, exact.lower_bound]) / size

    np.testing.assert_allclose(solved(size, steepness), solved(1, 1), rtol=1e-7)


@pytest.mark.parametrize("form", ["csr", "csc", "bsr", "coo"])
@pytest.mark.parametrize("longest", [12, 90])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_many_messy_rows_are_put_in_order_in_a_copy(form, longest, index, rng):
    starts = np.r_[0, rng.integers(0, longest, 20_000).cumsum()].astype(index)
    data, columns = rng.integers(-2, 3, starts[-1]) / 2, rng.integers(0, 50, starts[-1], index)
    rows = sp.csr_array((data, columns, starts)).asformat(form)
    before, A = pickle.dumps(rows), fm.MaxLinear(rows, 0).A
    assert pickle.dumps(rows) == before
    assert not np.shares_memory(A.data, rows.data)
    want = sp.csr_array(rows.toarray())
    for part in "data", "indices", "indptr":
        np.testing.assert_array_equal(getattr(A, part), getattr(want, part))


@pytest.mark.parametrize("form", ["coo", "csr"])
def test_duplicate_booleans_are_one(form):
    matrix = sp.coo_array(([True, True, True], ([0, 0, 0], [0, 0, 1])))
    if form == "csr":
        matrix = sp.csr_array(([True, True, True], [0, 0, 1], [0, 3]))
    assert fm.MaxLinear(matrix, 0)([1, 10]) == (matrix.toarray() @ [1, 10])[0] == 11
