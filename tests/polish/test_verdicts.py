"""Problems on which it is easy to say the wrong thing."""

import re

import numpy as np
import pytest
from support import as_oracle

import fastmirror as fm
from bench.workloads.nonsmooth import ORACLES
from fastmirror._polish.methods import linear
from fastmirror._polish.proof import rounding

UNBOUNDED = fm.Status.UNBOUNDED


def test_a_far_optimum_is_not_taken_for_an_endless_fall():
    parabola = fm.Function(lambda x: (x[0] ** 2 - x[1], [2 * x[0], -1]))
    result = fm.polish(fm.Problem(fm.MaxLinear([-1, 1e-7], 0), parabola), [0, 1])
    assert result.status != UNBOUNDED
    assert result.fun == pytest.approx(-2.5e6, rel=1e-8)


@pytest.mark.parametrize(
    ("f", "domain", "x0"),
    [
        (lambda x: (x[0] ** -0.25, -0.25 * x**-1.25), fm.Box(1, np.inf), 1),
        (lambda x: (np.hypot(x[0], 1) - x[0], x / np.hypot(x, 1) - 1), None, 0),
    ],
    ids=["a root", "cancelling terms"],
)
def test_a_fall_that_levels_off(f, domain, x0):
    result = fm.polish(fm.Problem(fm.Function(f), None, domain), [x0])
    assert result.status in (fm.Status.SUCCESS, fm.Status.STALLED)
    assert 0 <= result.fun < 1e-7
    assert "ever more slowly" in result.message
    assert "may have no minimiser" in result.message


def test_noise_in_b_sets_no_scale():
    e = 0.1 + 0.2 - 0.3
    result = fm.polish(
        fm.Problem(fm.MaxLinear([-1, -1], 0), fm.MaxLinear([[1, 1], [1, -1], [-1, 1]], [1e4, e, e]))
    )
    assert (result.success, result.fun) == (True, pytest.approx(-1e4))


def test_a_thin_wedge_is_no_ray():
    result = fm.polish(
        fm.Problem(fm.MaxLinear([-1, 0], 0), fm.MaxLinear([[1, -1], [1e-10 - 1, 1]], [0, 1]))
    )
    assert result.status in (fm.Status.SUCCESS, fm.Status.STALLED)
    assert result.fun == pytest.approx(-1e10, rel=1e-4)


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: as_oracle(f)])
def test_an_endless_fall_along_an_equality(wrap):
    result = fm.polish(
        fm.Problem(wrap(fm.MaxLinear([1, 1], 0)), fm.MaxLinear([[1, -3], [-1, 3]], [0.3, -0.3]))
    )
    assert result.status == UNBOUNDED


def test_highs_is_not_believed_without_a_ray(monkeypatch):
    def unbounded(*_):
        return linear._Outcome(3, "", 1, False)

    monkeypatch.setattr(linear._Program, "solve", unbounded)
    result = fm.polish(fm.Problem(fm.MaxLinear([-1, 0], 0), fm.MaxLinear([1, 0], 5)))
    assert (result.success, result.fun) == (True, pytest.approx(-5))


@pytest.mark.parametrize("b", [-0.25, -1e-11])
def test_infeasible_says_by_how_much(b):
    result = fm.polish(fm.Problem(fm.MaxLinear([1, 1], 0), fm.MaxLinear([1, 1], b), fm.Box(0, 1)))
    assert result.status == fm.Status.INFEASIBLE
    assert f"by at least {-b:.2g}." in result.message


@pytest.mark.parametrize("domain", [fm.Box(0, 1e-14), None], ids=repr)
def test_a_real_miss_in_tiny_units_is_infeasible(domain):
    result = fm.polish(
        fm.Problem(
            fm.MaxLinear([1, 1], 0), fm.MaxLinear([[1, 1], [-1, -1]], [1e-15, -2e-15]), domain
        )
    )
    assert result.status == fm.Status.INFEASIBLE


OBJECTIVES = [
    fm.MaxLinear([1, 1], 0),
    fm.Function(lambda x: (x @ x, 2 * x)),
    fm.FermatTorricelli([0, 0]),
]


@pytest.mark.parametrize("domain", [fm.Box(0, 1), fm.Box(0, np.inf)], ids=repr)
@pytest.mark.parametrize("f", OBJECTIVES, ids=repr)
def test_rows_that_miss_by_rounding_count_as_met(f, domain):
    b = 0.3 - 0.1 - 0.2
    result = fm.polish(fm.Problem(f, fm.MaxLinear([1, 1], b), domain), [0.5, 0.5])
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-12))
    assert result.maxcv == result.x.sum() - b > 0
    assert f"b was loosened by that: x violates them by {result.maxcv:.2g}" in result.message


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_transport_whose_supply_and_demand_differ_in_the_last_digit(dtype):
    sums = np.r_[np.kron(np.eye(10), np.ones(70)), np.kron(np.ones(10), np.eye(70))]
    totals = np.r_[np.ones(10) / 10, np.ones(70) / 70].astype(dtype)
    rows = fm.MaxLinear(np.r_[sums, -sums], np.r_[totals, -totals])
    result = fm.polish(fm.Problem(fm.Function(lambda x: (x @ x, 2 * x)), rows, fm.Box(0, 1)))
    last_digits = 100 * float(np.finfo(dtype).eps)
    assert (result.success, result.fun) == (True, pytest.approx(1 / 700, rel=last_digits + 1e-9))
    assert result.maxcv == pytest.approx(rows(result.x), abs=1e-16)
    assert result.maxcv <= last_digits


def network_utility(cap):
    """The third flow passes through no link, so only `cap` holds it."""
    rng = np.random.default_rng(1)
    routes = 1.0 * (rng.random((20, 50)) < 0.3)
    routes[rng.integers(20, size=50), np.arange(50)], routes[:, 2] = 1, 0
    rows = (
        [fm.MaxLinear(routes, 100), fm.MaxLinear(np.eye(50)[2], cap)]
        if cap
        else fm.MaxLinear(routes, 100)
    )

    def utility(x):
        with np.errstate(divide="ignore"):
            return -np.log(x).sum(), -1 / x

    return fm.Problem(fm.Function(utility), rows, fm.Box(0, np.inf))


@pytest.mark.parametrize("tol", [1e-8, 1e-5, 1e-3, 1e-2, 0.1])
def test_a_loose_tol_does_not_stop_at_a_slow_fall(tol):
    result = fm.polish(network_utility(1e6), np.ones(50), tol=tol)
    assert (result.success, result.fun) == (True, pytest.approx(-95.5415316, rel=tol))


@pytest.mark.parametrize("tol", [1e-8, 1e-2, 0.1])
def test_no_tol_makes_a_success_of_an_endless_slow_fall(tol):
    result = fm.polish(network_utility(None), np.ones(50), tol=tol)
    assert not result.success
    assert "tol" not in result.message
    assert "a bound or a constraint is missing" in result.message


@pytest.mark.parametrize("tol", [1e-8, 1e-5, 1e-3])
@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: as_oracle(f)])
def test_a_loose_tol_does_not_hide_an_ill_conditioned_fit(wrap, tol):
    t = np.cos(np.linspace(0, np.pi, 2001))
    powers, y = np.vander(t, 41), abs(t) ** 0.7
    result = fm.polish(
        fm.Problem(wrap(fm.MaxLinear(np.r_[powers, -powers], np.r_[y, -y]))), np.zeros(41), tol=tol
    )
    assert not result.success or result.fun <= 0.024312 + tol
    assert "Try tol" not in result.message


def test_the_message_gives_the_narrowest_reach_of_the_region():
    units = np.geomspace(1e-3, 1e3, 300)
    bowl = fm.Function(lambda x: (np.cosh(x / units - 1).sum(), np.sinh(x / units - 1) / units))
    result = fm.polish(fm.Problem(bowl), np.zeros(300))
    reach = np.minimum(result.region.upper - result.x, result.x - result.region.lower)
    assert reach.max() > 100 * reach.min()
    assert f"reaches {reach.min():.2g} from x where it is narrowest" in result.message


def test_a_start_where_a_constraint_is_infinite_is_not_called_feasible():
    wall = fm.Function(lambda x: (np.inf, np.ones(2)))
    result = fm.polish(fm.Problem(fm.Function(lambda x: (x @ x, 2 * x)), wall), [1, 1], max_iter=0)
    assert result.status == fm.Status.ITERATION_LIMIT
    assert "No feasible point was found" in result.message


def test_a_violation_far_out_is_stated():
    rows = fm.MaxLinear([[0.1, -0.3], [-0.1, 0.3]], [0.7, -0.7])
    shown = []
    fm.polish(
        fm.Problem(fm.Function(lambda x: (-x.sum(), -np.ones(2))), rows), callback=shown.append
    )
    violated = [result for result in shown if result.maxcv > 1]
    assert violated
    for result in violated:
        assert f"violates a row by {result.maxcv:.2g}" in result.message
        assert "is feasible" not in result.message


def test_a_bound_above_a_value_is_reported(monkeypatch):
    monkeypatch.setattr(rounding, "CONSTRAINT_ROUNDING", -1e-3)
    result = ORACLES["Rosen–Suzuki"]().polish()
    assert (result.status, result.lower_bound) == (fm.Status.NO_GUARANTEE, None)
    assert "above f at a feasible point" in result.message


def test_no_stall_advises_a_tol_of_1_or_names_a_cause_without_evidence():
    def huge(x):  # its rounding is larger than its least value
        offset = x.astype(np.float32) - np.float32(0.1)
        return np.float32(1e9) * abs(offset).sum(), 1e9 * np.sign(offset)

    result = fm.polish(fm.Problem(fm.Function(huge), None, fm.Ball()), [0.5, 0.3])
    assert result.status == fm.Status.STALLED
    assert all(float(tol) < 1 for tol in re.findall(r"tol=(\S+)\. ", result.message))
    assert "kinks" not in result.message
    assert "float32" in result.message
    assert result.x == pytest.approx([0.1, 0.1], abs=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("domain", [None, fm.Box(-1, 1), fm.NonnegativeBall()], ids=str)
@pytest.mark.parametrize("f", [fm.MaxQuadratic([[-2], [1]]), fm.MaxLinear([[2], [-1]], [-1, 1])])
def test_a_constraint_that_is_violated_and_flat_at_the_start(f, domain):
    never = fm.FermatTorricelli([[-1.0], [1.0]])
    problem = fm.Problem(f, never, domain)
    assert fm.polish(problem, [0.0], max_iter=100).status == fm.Status.INFEASIBLE
