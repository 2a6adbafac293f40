"""Arrays as they come, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numba.core import event

import fastmirror as fm

POINTS = np.array([[1.0, 2, 3], [4, 0, -1], [2, 2, 5], [0, 7, 1]])
A = np.array([[1.0, 0, 2], [0, 3, 1]])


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


def spoilt(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def broken(form, attribute, position, value):
    matrix = sp.csr_array(A).asformat(form)
    getattr(matrix, attribute)[position] = value
    return matrix


PROBLEM = fm.Problem(fm.CoveringBall(POINTS), fm.MaxLinear(A), fm.Ball())
BAD = {
    r"points\[1, 2\] is NaN": lambda: fm.CoveringBall(spoilt(POINTS, (1, 2), np.nan)),
    r"centers\[0, 1\] is -inf": lambda: fm.MaxQuadratic(spoilt(POINTS, (0, 1), -np.inf)),
    r"A\[1, 0\] is inf": lambda: fm.MaxLinear(spoilt(A, (1, 0), np.inf)),
    r"A\[1, 1\] is -3, but it must not be negative": lambda: fm.MaxAbsLinear(spoilt(A, (1, 1), -3)),
    r"A\[1, 2\] is -1, but": lambda: fm.MaxAbsLinear(sp.csc_array(spoilt(A, (1, 2), -1))),
    r"A\[0, 2\] is NaN": lambda: fm.MaxLinear(sp.coo_array(spoilt(A, (0, 2), np.nan))),
    r"b\[1\] is NaN": lambda: fm.MaxLinear(A, [1, np.nan]),
    "b must be one number, or one for each of the 2 rows": lambda: fm.MaxLinear(A, [1, 2, 3]),
    "points must hold real numbers.*complex": lambda: fm.CoveringBall(POINTS + 0j),
    "A must hold real numbers.*complex": lambda: fm.MaxLinear(sp.csr_array(A * 1j)),
    "points must hold real numbers.*text": lambda: fm.CoveringBall([["1", "2"]]),
    r"points\[0, 1\] is None": lambda: fm.CoveringBall([[1, None]]),
    r"points\[0, 0\] is 'a'": lambda: fm.CoveringBall(pd.DataFrame({"name": ["a"], "x": [1]})),
    "points is a masked array": lambda: fm.CoveringBall(np.ma.masked_less(POINTS, 0)),
    "A is a masked array": lambda: fm.MaxLinear(list(np.ma.masked_less(A, 1))),
    "points is empty": lambda: fm.CoveringBall(np.empty((0, 3))),
    "A is empty": lambda: fm.MaxLinear(sp.csr_array((0, 3))),
    "points is ragged": lambda: fm.CoveringBall([[1, 2], [3]]),
    "points must be a matrix": lambda: fm.CoveringBall(np.ones((2, 2, 2))),
    "points must be dense": lambda: fm.CoveringBall(sp.csr_array(A)),
    "A has a broken": lambda: fm.MaxLinear(broken("csr", "indices", 0, 3)),
    "A has a broken sparse": lambda: fm.MaxLinear(broken("csc", "indices", 0, -1)),
    "A has a broken sparse structure": lambda: fm.MaxLinear(broken("csr", "indptr", 1, 99)),
    "index out of range": lambda: fm.MaxLinear(broken("coo", "row", 0, 7)),
    "an index out of range": lambda: fm.MaxLinear(broken("lil", "rows", 0, [0, 9])),
    r"points\[0, 0\].*overflow": lambda: fm.CoveringBall(POINTS * 1e200),
    "points.*underflow": lambda: fm.CoveringBall(POINTS * 1e-200),
    "row 1 of A.*underflow": lambda: fm.MaxLinear(A * [[1], [1e-200]]),
    "row 0 of A.*underflow": lambda: fm.MaxLinear(sp.csr_array(A * 1e-200)),
    r"weights\[0\] is -1": lambda: fm.FermatTorricelli(POINTS, [-1, 1, 1, 1]),
    "weights must not all be zero": lambda: fm.FermatTorricelli(POINTS, 0),
    "rho must lie between 1": lambda: fm.QuasiCoveringBall(POINTS, rho=0.5),
    "radius must be positive": lambda: fm.Ball(0),
    "box is empty: at index 1": lambda: fm.Box([0, 2], 1),
    "lower is NaN": lambda: fm.Box(np.nan, 1),
    r"x\[0\] is -1": lambda: fm.MeanSqrt()([-1]),
    "objective has 3, domain has 2": lambda: fm.Problem(PROBLEM.objective, None, fm.Box([0, 0], 1)),
    r"constraint\[0\] must be a fastmirror function": lambda: fm.Problem(PROBLEM.objective, [abs]),
    "problem must be a Problem": lambda: fm.solve(PROBLEM.objective, 0.1),
    "eps must be positive": lambda: fm.solve(PROBLEM, 0),
    "eps must be positive and finite, but it is nan": lambda: fm.solve(PROBLEM, np.nan),
    "eps must be a real number": lambda: fm.solve(PROBLEM, "1/6"),
    "eps is too small": lambda: fm.solve(fm.Problem(fm.CoveringBall(POINTS + 1e17)), 1),
    "method must be one of": lambda: fm.solve(PROBLEM, 0.1, "newton"),
    r"x0 must have shape \(3,\)": lambda: fm.solve(PROBLEM, 0.1, x0=[1, 2]),
    r"x0\[2\] is NaN": lambda: fm.polish(PROBLEM, [1, 2, np.nan]),
    "theta2 must be positive": lambda: fm.solve(PROBLEM, 0.1, theta2=-1),
    "mu belongs to": lambda: fm.solve(PROBLEM, 0.1, mu=1),
    "mu is 2, more than": lambda: fm.solve(fm.Problem(fm.MaxQuadratic(A)), 0.1, "restarted", mu=2),
    "max_iter must be a whole number": lambda: fm.solve(PROBLEM, 0.1, max_iter=1.5),
    "threads must be a whole number, at least 1": lambda: fm.solve(PROBLEM, 0.1, threads=0),
    "tol must be positive": lambda: fm.polish(PROBLEM, tol=0),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(words):
    with pytest.raises((ValueError, TypeError), match=words):
        BAD[words]()


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_an_entry_too_small_to_square_is_not_taken_for_infeasibility(form):
    problem = fm.Problem(
        fm.FermatTorricelli([0, 1]), fm.MaxAbsLinear(form([[1, 1e-200]]), 0), fm.Ball()
    )
    result = fm.solve(problem, 0.11, x0=[0, 0.9])
    assert result.success
    assert result.x[1] <= 0.11


def test_checked_data_cannot_be_swapped():
    with pytest.raises(AttributeError, match="cannot be changed"):
        PROBLEM.constraint.A = np.ones((9, 9))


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
