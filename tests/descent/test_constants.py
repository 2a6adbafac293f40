"""A constant that the caller gave, and that the run contradicts, gives no success."""

import math
import re
from functools import partial

import numba
import numpy as np
import pytest
from support import SOLVERS

import fastmirror as fm

FAR = fm.Function(lambda y: (abs(y - 100).sum(), np.sign(y - 100)))


def suggested(result, name):
    assert result.status == fm.Status.NO_GUARANTEE
    return {name: float(re.search(rf"Try {name}=([\d.e+-]*\d)", result.message)[1])}


@SOLVERS
@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
def test_too_small_a_theta2_and_the_values_suggested(method, solve):
    run = partial(solve, fm.Problem(FAR, None, fm.Box(0, np.inf)), method=method, x0=[0, 0])
    result = run(0.05, theta2=1)
    assert result.message.startswith("theta2 is too small")
    assert run(0.5, **suggested(result, "theta2")).fun <= 0.5 * 2**0.5


def test_an_unbounded_objective():
    result = fm.solve(fm.Problem(fm.MaxLinear([1, 1])), 0.05, "normalized", theta2=1)
    assert result.status == fm.Status.NO_GUARANTEE
    assert "no minimum" in result.message


def test_a_drift_outside_the_constraint_is_only_a_doubt():
    """The solution is the origin, but f falls without end where 0 < g < eps."""
    problem = fm.Problem(fm.MaxLinear([-1, 0], 0), fm.MaxLinear([1e-4, 0], 0))
    result = fm.solve(problem, 0.05, "adaptive", theta2=1)
    assert result.status == fm.Status.NO_GUARANTEE
    assert result.message.startswith("theta2 may be too small")


def test_what_the_data_fix_is_never_doubted():
    g = fm.MaxQuadratic([0, 0], 0.5e-6, mu=1e-6)  # the unit disc, but g ≤ eps far outside it
    problem = fm.Problem(fm.MaxLinear([-1, 0], 0), g)
    for theta2 in None, 0.6:
        result = fm.solve(problem, 0.05, "adaptive", theta2=theta2)
        assert result.success
        assert result.x[0] > 15


def test_theta2_on_the_simplex():
    problem = fm.Problem(fm.MaxLinear(np.arange(50.0) / 50), None, fm.Simplex())
    assert "theta2 is too small" in fm.solve(problem, 1e-3, "normalized", theta2=0.02).message


def test_the_constants_of_algorithm_4():
    f = fm.Function(lambda x: (abs(x - 1).sum() + (x + 5) @ (x + 5), np.sign(x - 1) + 2 * x + 10))
    run = partial(fm.solve, fm.Problem(f, None, fm.Box(0, np.inf)), 0.05, "restarted", x0=[3, 3])
    right = {"mu": 2, "radius": 5, "gradient_bound": 16, "smoothness": 2}
    assert run(**right).success
    for name, wrong in {"mu": 50, "radius": 1, "gradient_bound": 1}.items():
        result = run(**right | {name: wrong})
        assert result.message.startswith(name)
        assert run(**right | suggested(result, name)).fun <= 52 + 0.05


def test_the_suggested_lipschitz_constant():
    problem = fm.Problem(fm.CoveringBall([3, 3]), fm.MaxLinear([30, 40]), fm.Ball())
    run = partial(fm.solve, problem, 0.1, "quasiconvex")
    assert run(**suggested(run(lipschitz=1), "lipschitz")).success


@SOLVERS
def test_the_slope_at_the_last_step_counts(solve):
    problem = fm.Problem(fm.FermatTorricelli([3, 3]), fm.MaxLinear([100, 0]), fm.Ball())
    result = solve(problem, 0.1, "quasiconvex", lipschitz=1, theta2=0.01)
    assert (result.nit, suggested(result, "lipschitz")) == (2, {"lipschitz": 200})


@SOLVERS
def test_steps_that_jump_a_thin_slab_do_not_prove_it_empty(solve):
    slab = fm.MaxLinear([[100, 0], [-100, 0]], [33.3, -33.2])
    run = partial(solve, fm.Problem(fm.FermatTorricelli([3, 3]), slab, fm.Ball()), 0.1)
    result = run("quasiconvex", lipschitz=1)
    assert result.n_productive == 0
    assert run("quasiconvex", **suggested(result, "lipschitz")).success


@pytest.mark.parametrize(
    ("method", "given", "named"),
    [
        ("normalized", {"theta2": 0.1}, ["theta2"]),
        ("normalized", {"theta2": 2, "lipschitz": 1}, []),  # safe, and unused
        ("quasiconvex", {"lipschitz": 99}, ["lipschitz"]),
        (
            "restarted",
            {"radius": 0.5, "gradient_bound": 1, "mu": 1},
            ["radius", "gradient_bound", "mu"],
        ),
    ],
)
def test_an_unproductive_run_names_the_constants_that_could_be_at_fault(method, given, named):
    problem = fm.Problem(fm.MaxQuadratic([0, 0]), fm.MaxQuadratic([9, 0], 0.5), fm.Ball())
    result = fm.solve(problem, 0.1, method, **given)
    assert result.status == fm.Status.INFEASIBLE
    assert re.findall(r"or (\w+) is too", result.message) == named


def test_the_objective_need_have_no_value_at_an_infeasible_start():
    f = fm.Function(lambda x: (x @ x - math.log(x[0]), 2 * x - [1 / x[0], 0]))
    problem = fm.Problem(f, fm.MaxQuadratic([2, 0], 0.25, 2), fm.Ball(3))
    result = fm.solve(
        problem, 0.05, "restarted", x0=[-0.5, 0], mu=2, gradient_bound=5, smoothness=4
    )
    assert result.success
    assert result.fun <= 2.25 - math.log(1.5) + 0.05


@SOLVERS
def test_the_entropy_step_stays_inside_the_simplex(solve):
    c = np.linspace(0, 1, 50)
    f = fm.Function(lambda p: (p @ (c + 1e-4 * np.log(p)), c + 1e-4 * (np.log(p) + 1)))
    result = solve(fm.Problem(f, None, fm.Simplex()), 0.1, "normalized", x0=np.ones(50), theta2=60)
    assert result.success
    assert result.x.min() > 0
    assert result.fun == pytest.approx(0, abs=1e-6)


def test_a_long_run_on_entropy():
    c = np.linspace(0, 1, 1000)

    @numba.njit
    def oracle(p):
        costs = c + 1e-3 * np.log(p)
        return p @ costs, costs + 1e-3

    result = fm.solve(
        fm.Problem(fm.Function(oracle), None, fm.Simplex()), 0.005, "normalized", x0=np.ones(1000)
    )
    assert result.success
    assert result.fun == pytest.approx(-1e-3 * np.log(np.exp(-1e3 * c).sum()), abs=1e-7)
