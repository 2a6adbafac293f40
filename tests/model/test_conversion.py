"""Arrays from other libraries and NumPy's scalars give what plain arrays and floats give."""

import collections
import datetime
import pydoc
import warnings

import dask.array
import numpy as np
import pandas as pd
import polars
import pytest

import fastmirror as fm
from bench.measure import peak_bytes

POINTS = np.array([[0.0, 0], [-9999, 1], [6, 8]])


class Stored:
    """Stands in for a netCDF variable, an h5py dataset or a pint quantity."""

    def __init__(self, read):
        self._read = read
        self.reads = 0

    def __array__(self, dtype=None, copy=None):
        self.reads += 1
        return self._read()

    def __array_function__(self, *_):
        return NotImplemented


def netcdf(values):
    return Stored(lambda: np.ma.masked_equal(values, -9999))


MASKED = {
    "points": lambda: fm.CoveringBall(netcdf(POINTS)),
    "A": lambda: fm.MaxLinear([netcdf(row) for row in POINTS]),
    "b": lambda: fm.MaxLinear(np.eye(3), netcdf(POINTS[:, 0])),
    "weights": lambda: fm.FermatTorricelli(np.eye(3), netcdf(POINTS[:, 0])),
    "lower": lambda: fm.Box(netcdf(POINTS[1]), 9),
    "x0": lambda: fm.solve(fm.Problem(fm.CoveringBall([1, 2])), 0.1, x0=netcdf(POINTS[1])),
    "radius": lambda: fm.Ball(np.ma.array(2.0, mask=True)),
}


@pytest.mark.parametrize("name", MASKED)
def test_a_hidden_mask_is_refused(name):
    with pytest.raises(TypeError, match=f"{name} is a masked array"):
        MASKED[name]()


def test_a_variable_with_nothing_masked_is_taken():
    assert fm.CoveringBall(netcdf(POINTS[::2]))([0, 0]) == 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("copy", [True, False])
@pytest.mark.parametrize("kind", [fm.FermatTorricelli, fm.CoveringBall, fm.MaxQuadratic])
def test_float32_points_are_read_once(kind, copy, rng):
    points = rng.random((20, 50_000), np.float32)
    dataset = Stored(points.copy)
    assert peak_bytes(lambda: kind(dataset, copy=copy)) < 1.5 * points.nbytes
    assert dataset.reads == 2  # The meter runs it twice.
    lazy = kind(dask.array.from_array(points, chunks=(5, -1)), copy=copy)
    assert lazy(np.ones(50_000)) == kind(points)(np.ones(50_000))


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: Stored(lambda: a), memoryview])
def test_float32_points_that_an_object_holds_are_copied(wrap):
    points = np.float32([[3, 4]])
    f = fm.CoveringBall(wrap(points))
    points[:] = 0
    assert f([0, 0]) == 5


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_point_of_weight_0_may_hold_anything(bad, dtype):
    points = np.array([[0, 0], [bad, 1], [6, 8]], dtype)
    f = fm.FermatTorricelli(points, [1, 0, 1])
    assert f([0, 0]) == 5
    for result in fm.solve(fm.Problem(f), 0.1), fm.polish(fm.Problem(f)):
        assert (result.success, result.fun) == (True, pytest.approx(5))
    with pytest.raises(ValueError, match=r"points\[1, 0\] is"):
        fm.FermatTorricelli(points, [0, 1, 1])


@pytest.mark.parametrize("kind", [fm.Function, fm.MaxLinear, fm.Box, fm.Simplex, fm.Problem])
def test_help_says_which_members_are_public(kind):
    assert "The public members are" in pydoc.render_doc(kind)
    assert "kernel" not in kind.__doc__.partition("The public members are")[2]


F = fm.CoveringBall([[3, 0], [0, 2]])
PROBLEM = fm.Problem(F, fm.MaxLinear([1, 1], 1), fm.Ball(2))
STRONG = fm.Problem(fm.MaxQuadratic([3, 0], mu=2), fm.MaxQuadratic([0, 0], 1, mu=2), fm.Ball(2))
X = [0.3, 0.4]


def solved(solver, *args, **options):
    result = solver(*args, **{"max_iter": 20} | options)
    return result.status, result.nit, result.x.tolist(), result.message, type(result.maxcv_bound)


def scipy_solved(**options):
    result = fm.scipy_method(
        lambda x: (F(x), F.subgradient(x)), X, jac=True, **{"maxiter": 20, "tol": 0.5} | options
    )
    return result.nit, result.x.tolist()


# Each takes one number, and returns what it leads to.
TAKERS = {
    "Ball": lambda c: fm.Ball(c).project([9, 9]).tolist(),
    "center": lambda c: fm.Ball(1, [c, c]).project([9, 9]).tolist(),
    "NonnegativeBall": lambda c: fm.NonnegativeBall(c).project([9, 9]).tolist(),
    "lower": lambda c: fm.Box(c, 5).project([-9, 9]).tolist(),
    "upper": lambda c: fm.Box(0, c).project([-9, 9]).tolist(),
    "points": lambda c: fm.FermatTorricelli([c, c])(X),
    "weights": lambda c: fm.FermatTorricelli([[1, 2], [3, 5]], [c, 1])(X),
    "radii": lambda c: fm.CoveringBall([1, 2], c)(X),
    "rho": lambda c: fm.QuasiCoveringBall([1, 2], c, rho=c)(X),
    "mu": lambda c: fm.MaxQuadratic([1, 2], c, mu=c)(X),
    "MaxLinear": lambda c: fm.MaxLinear([c, c], c)(X),
    "MaxAbsLinear": lambda c: fm.MaxAbsLinear([1, 2], c)(X),
    "oracle": lambda c: fm.Function(lambda x: (c, [c, c]))(X),
    "x": lambda c: F([c, c]),
    "f - c": lambda c: (F - c)(X),
    "c + f": lambda c: (c + F)(X),
    "c * f": lambda c: (c * F)(X),
    "f / c": lambda c: (PROBLEM.constraint / c)(X),
    "start": lambda c: fm.paper.start(c).tolist(),
    "matrix": lambda c: fm.paper.matrix(c).tolist(),
    "example": lambda c: fm.paper.example(1, c, c).objective.points.tolist(),
    "tol": lambda c: solved(fm.polish, PROBLEM, tol=c),
    "scipy tol": lambda c: scipy_solved(tol=c, theta2=2),
    "scipy bounds": lambda c: scipy_solved(bounds=[(0, c)] * 2, maxiter=c),
}
for keyword in "max_iter", "callback_every":
    TAKERS[f"polish {keyword}"] = lambda c, k=keyword: solved(fm.polish, PROBLEM, **{k: c})
TAKERS["polish time_limit"] = lambda c: solved(fm.polish, PROBLEM, time_limit=c)[0]
for solver in fm.solve, fm.reference.solve:
    name = solver.__module__
    TAKERS[f"{name} eps"] = lambda c, s=solver: solved(s, PROBLEM, c)
    for keyword in (
        "ctol",
        "theta2",
        "lipschitz",
        "max_iter",
        "time_limit",
        "callback_every",
        "threads",
    ):
        TAKERS[f"{name} {keyword}"] = lambda c, s=solver, k=keyword: solved(
            s, PROBLEM, 0.5, "projected", **{k: c}
        )
    for keyword in "mu", "radius", "smoothness", "gradient_bound":
        TAKERS[f"{name} {keyword}"] = lambda c, s=solver, k=keyword: solved(
            s, STRONG, 0.5, "restarted", **{k: c}
        )
INTEGERS = [np.dtype(code).type for code in np.typecodes["AllInteger"]]
FLOATS = [np.dtype(code).type for code in np.typecodes["Float"]]


def outcome(taker, number):
    with warnings.catch_warnings(action="error"):
        try:
            return taker(number)
        except (ValueError, TypeError) as error:
            return type(error), str(error)


@pytest.mark.parametrize("name", TAKERS)
def test_numpy_scalars_give_the_results_and_the_refusals_of_floats(name):
    for number in 2.0, 0.0, -1.0, 0.75, np.inf, np.nan:
        expected = outcome(TAKERS[name], number)
        kinds = FLOATS.copy()
        if number.is_integer():
            kinds += [kind for kind in INTEGERS if np.iinfo(kind).min <= number]
        for kind in dict.fromkeys(kinds):
            assert outcome(TAKERS[name], kind(number)) == expected, (number, kind)


@pytest.mark.parametrize("name", ["fastmirror theta2", "fastmirror eps", "Ball"])
def test_a_float32_zero_is_refused(name):
    assert outcome(TAKERS[name], np.float32(0))[0] is ValueError


DAY = np.datetime64("2020-01-01", "ns")


@pytest.mark.parametrize(
    "points",
    [
        polars.DataFrame({"x": [1.0], "day": [datetime.date(2020, 1, 1)]}),
        polars.DataFrame({"x": [1.0], "wait": [datetime.timedelta(1)]}),
        [[1.0, DAY]],
        np.array([[1.0, np.timedelta64(1, "ns")]], object),
        np.array([[1.0, np.complex64(1j)]], object),
        collections.deque([np.ma.array([1.0, 2], mask=[0, 1])]),
    ],
)
def test_what_would_lose_its_meaning_as_a_float_is_refused(points):
    with pytest.raises(TypeError, match=r"real numbers|masked"):
        fm.FermatTorricelli(points)


def test_a_polars_frame_of_numbers():
    assert fm.CoveringBall(polars.DataFrame({"x": [3], "y": [4.0]}))([0, 0]) == 5


def test_a_number_may_be_an_array_of_another_library():
    class Scalar:
        ndim = 0

        def __array__(self, dtype=None, copy=None):
            return np.array(2, np.float32)

    assert fm.Ball(Scalar()).radius == 2
    with pytest.raises(TypeError, match="real number"):
        fm.Ball(np.array(DAY))


def test_nullable_columns_are_converted_whole_and_a_missing_value_is_nan(monkeypatch):
    frame = pd.DataFrame({"x": [3, None], "y": [4, 1]}).astype({"x": "Float64", "y": "Int64"})
    monkeypatch.delattr(np, "ndenumerate")
    assert fm.FermatTorricelli(frame, [1, 0])([0, 0]) == 5
    with pytest.raises(ValueError, match=r"points\[1, 0\] is NaN"):
        fm.FermatTorricelli(frame)
