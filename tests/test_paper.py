"""The paper's examples, against the reference and against independently computed values."""

import numpy as np
import pytest
import scipy.sparse
from support import agree

import fastmirror as fm


def setting(n=1000):
    return {"x0": fm.paper.start(n), "theta2": 2.0}


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_solve_matches_the_reference(number, form, method):
    n = 12 if method == "adaptive" else 257  # so that Algorithm 1 soon reaches productive steps
    example = fm.paper.example(number, n, seed=1)
    g = example.constraint
    problem = fm.Problem(example.objective, type(g)(form(g.A)), example.domain)
    assert agree(problem, 1 / 5, method, max_iter=1500, **setting(n)).n_productive > 0


@pytest.mark.parametrize(
    ("number", "n", "f", "g", "productive", "best"),
    [
        (1, 1000, 193.119531, 3109, 44, 193.356595),
        (2, 1000, 197.687066, 3112, 44, 198.148934),
        (1, 300_000, 3316.780156, 1.553e7, 45, 3317.019388),
        (2, 300_000, 3320.285873, 1.581e7, 46, 3320.806529),
    ],
)
def test_known_values(number, n, f, g, productive, best):
    problem = fm.paper.example(number, n)
    rough, exact = fm.solve(problem, 1 / 6, "normalized", **setting(n)), fm.polish(problem)
    assert (rough.nit, rough.n_productive, rough.success) == (144, productive, True)
    assert rough.fun == pytest.approx(f, abs=1e-6)
    assert rough.maxcv == pytest.approx(g, rel=5e-4)
    assert rough.maxcv <= rough.maxcv_bound
    assert exact.success
    assert exact.fun == pytest.approx(best, abs=1e-6)
    assert (fm.paper.matrix(n) @ abs(exact.x)).max() - 1 <= 1e-9


@pytest.mark.parametrize(("inverse", "steps"), [(2, 32680), (4, 65391), (6, 98134)])
def test_table_5(inverse, steps):
    result = fm.solve(fm.paper.example(4), 1 / inverse, "adaptive", max_iter=10**6, **setting())
    assert (result.nit, result.n_productive, result.success) == (steps, 4 * inverse**2, True)


def test_step_count_survives_rounding():
    assert fm.solve(fm.paper.example(1, 10), 1 / 7, "normalized", x0=fm.paper.start(10)).nit == 196


def test_example_3_stops_at_its_minimiser_and_otherwise_claims_nothing():
    result = fm.solve(fm.paper.example(3), 1 / 6, "normalized", **setting())
    assert result.success
    assert result.nit < 144
    assert not result.x.any()
    inside = fm.Problem(fm.MeanSqrt(), None, fm.Box([1, 1], 2))
    assert fm.reference.solve(inside, 0.1, "normalized").status == fm.Status.NO_GUARANTEE


def test_matrix_27():
    A = fm.paper.matrix(1000)
    assert A[[0, 2, 3, 4, 19]][:, [0, 1, 2, -1]].tolist() == [
        [1, 1, 1, 1],
        [1, 3, 3, 3],
        [1, 2, 3, 1000],
        [1, 3, 4, 1001],
        [1, 18, 19, 1016],
    ]
