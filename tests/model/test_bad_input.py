"""Bad input gets an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support.input_data import POINTS, A

import fastmirror as fm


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
    "row 1 of A.*underflow": lambda: fm.MaxLinear(A * [[1], [1e-200]], [1, 1e-200]),
    "row 0 of A.*underflow": lambda: fm.MaxLinear(sp.csr_array(A * 1e-200), 0),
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


def test_checked_data_cannot_be_swapped():
    with pytest.raises(AttributeError, match="cannot be changed"):
        PROBLEM.constraint.A = np.ones((9, 9))
