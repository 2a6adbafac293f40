"""`polish` on oracles in float32, and the remedies that its stalls name."""

import re

import numpy as np
import pytest
from support import raw_problems
from support.proofs import proved

import fastmirror as fm


def single_taxicab(x, c=np.array([0.3, -0.7, 0.2, 1.1], np.float32)):  # noqa: B008
    offset = x.astype(np.float32) - c
    return abs(offset).sum(), np.sign(offset)


def advised(result):
    return float(re.search(r"Try tol=(\S+)\.( |$)", result.message)[1])


@pytest.mark.parametrize("domain", [fm.Box(-10, 10), fm.Box(-1000, 1000), None], ids=repr)
@pytest.mark.parametrize("tol", [1e-8, 1e-5])
@pytest.mark.parametrize("widened", [False, True])
def test_float32(widened, tol, domain):
    def in_doubles(x):
        value, slope = single_taxicab(x)
        return float(value), slope.astype(float)

    problem = fm.Problem(fm.Function(in_doubles if widened else single_taxicab), None, domain)
    result = fm.polish(problem, np.zeros(4), tol=tol)
    assert result.fun <= 2e-5
    assert result.lower_bound is None or result.lower_bound <= 0
    if not result.success:
        assert (result.status, "float32" in result.message) == (fm.Status.STALLED, True)
        again = fm.polish(problem, np.zeros(4), tol=advised(result))
        assert (again.success, again.lower_bound <= 0) == (True, True)


@pytest.mark.parametrize("seed", range(12))
def test_fits_in_float32_are_never_called_non_convex(seed):
    rng = np.random.default_rng(seed)
    A, y = rng.normal(size=(200, 6)).astype(np.float32), rng.normal(9, 1, 200).astype(np.float32)
    value, slope, _ = raw_problems.LOSSES[["absolute", "squares", "soft maximum"][seed % 3]]

    def loss(dtype):
        A_, y_ = A.astype(dtype), y.astype(dtype)
        return fm.Function(
            lambda x: (value(A_ @ x.astype(dtype) - y_), slope(A_ @ x.astype(dtype) - y_) @ A_)
        )

    single, double = (
        fm.polish(fm.Problem(loss(t), None, fm.Box(-50, 50)), np.zeros(6)) for t in ("f4", "f8")
    )
    assert (single.status, double.success) == (fm.Status.STALLED, True)
    assert single.lower_bound <= double.fun == pytest.approx(single.fun, rel=1e-4)


def test_each_stall_names_a_remedy_that_works(rng):
    tiny = fm.Problem(
        fm.Function(lambda x: (1 + abs(x - 0.1).sum(), np.sign(x - 0.1))), None, fm.Ball()
    )
    result = fm.polish(tiny, [0.3, 0.2], tol=1e-20)
    assert "rounding error" in result.message
    assert fm.polish(tiny, [0.3, 0.2], tol=advised(result)).success

    M, y = rng.normal(size=(12, 3)) @ rng.normal(size=(3, 8)), rng.normal(size=12)
    valley = fm.Function(lambda x: (abs(M @ x - y).sum(), np.sign(M @ x - y) @ M))
    assert (
        "too wide" in fm.polish(fm.Problem(valley, None, fm.Box(-1e15, 1e15)), np.zeros(8)).message
    )
    assert all(
        fm.polish(fm.Problem(valley, None, box), np.zeros(8)).success
        for box in (None, fm.Box(-99, 99))
    )

    walled = fm.Function(
        lambda x: (x[0] + (x[1] - 1) ** 2 if x[0] >= 0 else np.inf, [1, 2 * x[1] - 2])
    )
    result = fm.polish(fm.Problem(walled), [0.5, 9])
    assert (result.status, "infinite" in result.message) == (fm.Status.STALLED, True)
    proved(fm.polish(fm.Problem(walled, None, fm.Box([0, -np.inf], np.inf)), [0.5, 9]), 0)
