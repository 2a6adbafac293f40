import __future__

import sys
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)
from support import rosen_suzuki_excess

import fastmirror as fm
from bench.workloads.nonsmooth import rosen_suzuki


def part(which, rows, sign=1):
    return lambda x, factor=1: factor * sign * rosen_suzuki(x)[which][rows]


@pytest.mark.parametrize(
    "constraints",
    [
        [{"type": "ineq", "fun": part(0, i), "jac": part(1, i), "args": (-1,)} for i in (1, 2, 3)],
        {"type": "ineq", "fun": part(0, slice(1, 4), -1), "jac": part(1, slice(1, 4), -1)},
        NonlinearConstraint(part(0, slice(1, 4)), -np.inf, 0, part(1, slice(1, 4))),
        NonlinearConstraint(
            part(0, slice(1, 4), -1),
            [0, 0, 0],
            np.inf,
            lambda x: scipy.sparse.coo_array(-rosen_suzuki(x)[1][1:]),
        ),
    ],
    ids=["dicts", "one dict", "upper", "lower"],
)
def test_rosen_suzuki(constraints):
    options = {"eps": 0.05, "theta2": 3.0, "method": "adaptive"}
    result = minimize(
        part(0, 0),
        np.zeros(4),
        jac=part(1, 0),
        constraints=constraints,
        method=fm.scipy_method,
        options=options,
    )
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.nfev) == (True, 0, result.n_productive)
    assert -44.15 <= result.fun <= -44 + rosen_suzuki_excess(0.05)
    assert max(0, rosen_suzuki(result.x)[0][1:].max()) == pytest.approx(result.maxcv)
    assert result.maxcv <= 0.05


def distance(x, target):
    return abs(x - target).sum(), np.sign(x - target)


def run(**changes):
    arguments = {"args": ([2, -3],), "jac": True, "bounds": [(-1, 1)] * 2, "tol": 0.03}
    return minimize(distance, [0.1, 0.2], method=fm.scipy_method, **arguments | changes)


@pytest.mark.parametrize(
    "bounds",
    [[(-1, 1), (-1, 1)], Bounds(-1, 1), np.array([[-5, 1], [-1, 0]]), [(None, 1), (-1, None)]],
)
def test_bounds(bounds):
    assert run(bounds=bounds, options={"theta2": 2}).x.tolist() == [1, -1]


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_linear_constraints_with_two_sides_and_an_equality(form):
    rows = LinearConstraint(form([[1.0, 2], [1, 0], [5, 5]]), [0, -0.5, -np.inf], [0, 0.5, np.inf])
    result = run(
        constraints=[rows, LinearConstraint([1, 1])],
        options={"method": "adaptive", "certify": True},
    )
    np.testing.assert_allclose(result.x, [0.5, -0.25], atol=0.04)
    assert result.lower_bound <= 4.25


def test_maxiter_callbacks_and_stop_iteration():
    limited = run(options={"method": "normalized", "maxiter": 7})
    assert (limited.nit, limited.success) == (7, False)
    seen = []
    assert (
        run(callback=lambda xk: seen.append(xk) or True, options={"maxiter": 5}).nit
        == len(seen)
        == 5
    )
    assert seen[0].tolist() == [0.1, 0.2]

    def stop(intermediate_result):
        if intermediate_result.fun < 4:
            raise StopIteration

    result = run(callback=stop, options={"method": "normalized"})
    assert (result.success, result.status) == (False, 99)
    assert 3.9 < result.fun < 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"jac": None}, "objective needs jac"),
        ({"jac": "2-point"}, "objective needs jac"),
        ({"tol": None}, "eps is needed"),
        ({"bounds": None}, "theta2 is needed"),
        ({"bounds": [(0, 1)] * 3}, "bounds has 3 entries"),
        ({"constraints": {"type": "eq", "fun": sum, "jac": np.ones_like}}, "is an equality"),
        ({"constraints": NonlinearConstraint(sum, 1, 1, np.ones_like)}, "is an equality"),
        ({"constraints": [{"type": "ineq", "fun": sum}]}, r"constraints\[0\] needs jac"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, "needs jac"),
        ({"constraints": LinearConstraint([1, 1], 0, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": LinearConstraint([1, 1], 1, 0)}, "cannot hold"),
        ({"constraints": {"type": "ineq", "fun": lambda x: [np.nan, 1], "jac": np.diag}}, "NaN"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x, "jac": np.ones_like}}, "shape"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(ValueError, match=words):
        run(**changes)


def test_unknown_option_warns():
    with pytest.warns(OptimizeWarning, match="ftol"):
        run(options={"ftol": 1, "maxiter": 1})


def test_polish():
    seen = []
    result = minimize(
        part(0, 0),
        np.zeros(4),
        jac=part(1, 0),
        bounds=Bounds(-10, 10),
        constraints=NonlinearConstraint(part(0, slice(1, 4)), -np.inf, 0, part(1, slice(1, 4))),
        method=fm.scipy_method,
        callback=seen.append,
        tol=1e-10,
        options={"method": "polish"},
    )
    assert (result.success, result.maxcv, result.nfev) == (True, 0, len(seen) + 1)
    assert result.lower_bound <= -44 <= result.fun <= -44 + 44e-10


def nearest(constraints, bounds=((-1, 1), (-1, 1)), jac=lambda x: 2 * x + 2):
    """Minimise ‖x + 1‖², by us and by SLSQP."""
    return [
        minimize(
            lambda x: (x + 1) @ (x + 1),
            [0.5, 0.5],
            jac=jac,
            bounds=bounds,
            constraints=constraints(),
            **how,
        ).x
        for how in (
            {"method": fm.scipy_method, "options": {"method": "polish"}},
            {"method": "SLSQP"},
        )
    ]


def floor(form):
    return {"type": "ineq", "fun": lambda x: x[0] - 0.2, "jac": lambda x: form([1, 0])}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "constraints",
    [
        lambda: floor(partial(np.array, dtype=np.uint8)),
        lambda: floor(partial(np.array, dtype=bool)),
        lambda: floor(np.matrix),
        lambda: floor(list),
        lambda: np.array([floor(list)]),
        lambda: (floor(list) for _ in range(2)),
        lambda: {"a": floor(list)}.values(),
        lambda: [
            floor(list),
            {"type": "ineq", "fun": lambda x: x[:0], "jac": lambda x: np.eye(2)[:0]},
        ],
        lambda: LinearConstraint(np.array([[1, 0]], np.uint8), 0.2),
        lambda: NonlinearConstraint(
            lambda x: x[0], 0.2, 9, lambda x: scipy.sparse.csr_array(np.array([[1, 0]], np.uint8))
        ),
    ],
)
def test_constraints_that_slsqp_takes(constraints):
    np.testing.assert_allclose(nearest(constraints), [[0.2, -1]] * 2, atol=1e-3)


def test_bounds_and_gradients_that_slsqp_takes():
    bounds = [(np.array([0.0]), 1), [np.float32(-0.5), np.array(2)]]
    np.testing.assert_allclose(nearest(tuple, bounds), [[0, -0.5]] * 2, atol=1e-3)
    assert run(bounds=[], options={"theta2": 9}).fun < 0.1
    column = minimize(
        lambda x: x @ x,
        [0.5, 0.5],
        jac=lambda x: 2 * x[:, None],
        bounds=[(0.1, 1)] * 2,
        tol=0.1,
        method=fm.scipy_method,
    )
    assert column.x.tolist() == [0.1, 0.1]


def test_each_bound_of_one_value_counts_and_other_lengths_are_refused():
    three = NonlinearConstraint(lambda x: x[0], -np.inf, [0.9, 0.7, 0.3], lambda x: [1, 0])
    assert run(constraints=three, options={"method": "polish"}, tol=1e-9).x[0] == pytest.approx(0.3)
    with pytest.raises(fm.OracleError, match=r"constraints\[0\] has 3 bounds, but gives 2 values"):
        run(constraints=NonlinearConstraint(lambda x: x, -np.inf, [1, 2, 3], np.diag))


def test_a_callbacks_annotations_are_not_evaluated():
    source = "def stop(intermediate_result: Undefined): raise StopIteration"
    flags = 0 if sys.version_info >= (3, 14) else __future__.annotations.compiler_flag
    exec(compile(source, "<test>", "exec", flags), names := {})
    assert run(callback=names["stop"]).status == 99


def test_a_constraint_may_return_its_own_jac():
    def run(fun):
        options = {"method": fm.scipy_method, "options": {"method": "polish"}}
        disc = {"type": "ineq", "fun": fun, "jac": True}
        return minimize(distance, [0, 0], ([2, 2],), jac=True, constraints=disc, **options)

    assert run(lambda x: (1 - x @ x, -2 * x)).fun == pytest.approx(4 - 2**0.5)
    with pytest.raises(fm.OracleError, match=r"constraints\[0\] has jac=True, so its fun must"):
        run(lambda x: 1 - x @ x)


def test_fields_that_are_none_are_there():
    def taxicab(x):
        return abs(x).sum(), np.sign(x)

    options = {"eps": 0.1, "theta2": 1, "method": "normalized"}
    result = minimize(taxicab, [1, 1], jac=True, method=fm.scipy_method, options=options)
    assert (result.region, result.lower_bound, result.gap, result.multipliers) == (None,) * 4
