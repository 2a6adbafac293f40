"""A result is true of one state of the caller's arrays, whichever of them change."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest
import scipy.sparse

import fastmirror as fm

MAKERS = {
    "median": lambda a: fm.Problem(fm.FermatTorricelli(a["points"], a["sizes"]), None, fm.Ball()),
    "covering": lambda a: fm.Problem(fm.CoveringBall(a["points"], a["sizes"]), None, fm.Ball()),
    "quadratic": lambda a: fm.Problem(fm.MaxQuadratic(a["points"], a["sizes"]), None, fm.Ball()),
    "quasi": lambda a: fm.Problem(
        fm.QuasiCoveringBall(a["points"], a["sizes"], 1.0), None, fm.Ball(1, a["vector"])
    ),
    "rows": lambda a: fm.Problem(
        fm.CoveringBall(a["points"]), fm.MaxLinear(a["A"], a["b"]), fm.Box(-1, a["vector"])
    ),
    "budgets": lambda a: fm.Problem(
        fm.FermatTorricelli(a["points"]) + 0.5 * fm.CoveringBall(a["points"]),
        [fm.MaxAbsLinear(a["A"], a["b"]) - 0.25],
        fm.Ball(),
    ),
}


def arrays(n):
    rng = np.random.default_rng(0)
    return {
        "points": 3 + rng.normal(size=(3, n)),
        "sizes": np.array([1.0, 0.0, 2.0]),
        "vector": rng.uniform(0.1, 1, n),
        "A": rng.uniform(0, 0.1, (2, n)) / n,
        "b": np.array([0.5, 0.6]),
    }


@pytest.mark.parametrize("n", [2, 9001])
@pytest.mark.parametrize("changed", [*arrays(1), "all"])
@pytest.mark.parametrize("kind", MAKERS)
def test_held_arrays_count_as_they_are_at_the_call(kind, changed, n):
    given = arrays(n)
    problem = MAKERS[kind](given)
    fm.solve(problem, 0.5, max_iter=9)
    for name, array in given.items():
        if changed in (name, "all"):
            array[:] = 100 * n * array[::-1] if name == "A" else 0.1 + 2 * array[::-1]
    fresh = MAKERS[kind]({name: array.copy() for name, array in given.items()})
    for solve in (lambda p: fm.solve(p, 0.1, max_iter=99)), (lambda p: fm.polish(p, max_iter=30)):
        np.testing.assert_array_equal(solve(problem).x, solve(fresh).x)
    x = np.linspace(-1, 2, n)
    np.testing.assert_array_equal(problem.domain.project(x), fresh.domain.project(x))
    for f, other in zip(problem.functions.values(), fresh.functions.values(), strict=True):
        assert f(x) == other(x)
        np.testing.assert_array_equal(f.subgradient(x), other.subgradient(x))


def test_a_row_that_could_not_bind_when_it_was_built():
    A = np.array([[0.1, 0.0]])
    problem = fm.Problem(fm.CoveringBall([3.0, 0]), fm.MaxLinear(A, 0.5), fm.Ball())
    A *= 100
    assert fm.polish(problem).fun == pytest.approx(2.95)


@pytest.mark.parametrize("place", [0, 1, 12_345, -1])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_entry_that_becomes_nan_is_refused(place, dtype):
    points = np.ones(50_002, dtype)[1:]
    f = fm.CoveringBall(points, copy=False)
    points[place] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        f(np.zeros(points.size))


@pytest.mark.parametrize("copied", [scipy.sparse.csr_array, np.asfortranarray, np.float32])
def test_a_copied_array_counts_as_it_was_unless_a_held_one_has_changed_too(copied):
    A, b = copied([[1.0, 0], [0, 1]]), np.array([0.5, 0.5])
    problem = fm.Problem(fm.CoveringBall([3.0, 0]), fm.MaxLinear(A, b), fm.Ball())
    b /= 2
    assert fm.polish(problem).fun == pytest.approx(2.75)
    A *= 2
    with pytest.raises(ValueError, match="b and A have both changed"):
        fm.polish(problem)
    b *= 2
    assert fm.polish(problem).fun == pytest.approx(2.5)


def test_a_copied_array_is_not_kept_alive():
    A = np.ones((3, 3), np.float32)
    alive = weakref.ref(A)
    g = fm.MaxLinear(A)
    del A
    gc.collect()
    assert (alive(), g([1, 1, 1])) == (None, 2)


def test_following_a_change_copies_no_large_matrix():
    A = np.ones((200, 10_000))
    problem = fm.Problem(fm.CoveringBall(A[0].copy()), fm.MaxAbsLinear(A), fm.Ball())
    fm.solve(problem, 0.5, "normalized")
    A *= 2
    tracemalloc.start()
    fm.solve(problem, 0.5, "normalized")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 4
