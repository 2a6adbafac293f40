"""Problems on which it is easy to say the wrong thing."""

import re

import numpy as np
import pytest

import fastmirror as fm
from bench.nonsmooth import ORACLES
from fastmirror._polish.methods import linear
from fastmirror._polish.proof import rounding

P, L, F, B = fm.Problem, fm.MaxLinear, fm.Function, fm.Box
UNBOUNDED = fm.Status.UNBOUNDED


def test_a_far_optimum_is_not_taken_for_an_endless_fall():
    parabola = F(lambda x: (x[0] ** 2 - x[1], [2 * x[0], -1]))
    result = fm.polish(P(L([-1, 1e-7], 0), parabola), [0, 1])
    assert result.status != UNBOUNDED
    assert result.fun == pytest.approx(-2.5e6, rel=1e-8)


@pytest.mark.parametrize(
    ("f", "domain", "x0"),
    [
        (lambda x: (x[0] ** -0.25, -0.25 * x**-1.25), B(1, np.inf), 1),
        (lambda x: (np.hypot(x[0], 1) - x[0], x / np.hypot(x, 1) - 1), None, 0),
    ],
    ids=["a root", "cancelling terms"],
)
def test_a_fall_that_levels_off(f, domain, x0):
    result = fm.polish(P(F(f), None, domain), [x0])
    assert result.status in (fm.Status.SUCCESS, fm.Status.STALLED)
    assert 0 <= result.fun < 1e-7
    assert "ever more slowly" in result.message
    assert "may have no minimiser" in result.message


def test_noise_in_b_sets_no_scale():
    e = 0.1 + 0.2 - 0.3
    result = fm.polish(P(L([-1, -1], 0), L([[1, 1], [1, -1], [-1, 1]], [1e4, e, e])))
    assert (result.success, result.fun) == (True, pytest.approx(-1e4))


def test_a_thin_wedge_is_no_ray():
    result = fm.polish(P(L([-1, 0], 0), L([[1, -1], [1e-10 - 1, 1]], [0, 1])))
    assert result.status != UNBOUNDED
    assert not result.success or result.fun == pytest.approx(-1e10, rel=1e-4)


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: F(lambda x: (f(x), f.subgradient(x)))])
def test_an_endless_fall_along_an_equality(wrap):
    result = fm.polish(P(wrap(L([1, 1], 0)), L([[1, -3], [-1, 3]], [0.3, -0.3])))
    assert result.status == UNBOUNDED


def test_highs_is_not_believed_without_a_ray(monkeypatch):
    def unbounded(*_):
        return linear._Answer(3, "", 1, False)

    monkeypatch.setattr(linear._Program, "solve", unbounded)
    result = fm.polish(P(L([-1, 0], 0), L([1, 0], 5)))
    assert (result.success, result.fun) == (True, pytest.approx(-5))


@pytest.mark.parametrize(("b", "rounded"), [(0.3 - 0.1 - 0.2, True), (-0.25, False)])
def test_infeasible_says_by_how_much(b, rounded):
    result = fm.polish(P(L([1, 1], 0), L([1, 1], b), B(0, 1)))
    assert result.status == fm.Status.INFEASIBLE
    assert f"by at least {-b:.2g}." in result.message
    assert ("looks like rounding in b" in result.message) == rounded


def test_a_bound_above_a_value_is_reported(monkeypatch):
    monkeypatch.setattr(rounding, "CONSTRAINT_ROUNDING", -1e-3)
    result = ORACLES["Rosen–Suzuki"]().polish()
    assert (result.status, result.lower_bound) == (fm.Status.NO_GUARANTEE, None)
    assert "above f at a feasible point" in result.message


def test_no_stall_advises_a_tol_of_1_or_names_a_cause_without_evidence():
    def huge(x):  # its rounding is larger than its least value
        offset = x.astype(np.float32) - np.float32(0.1)
        return np.float32(1e9) * abs(offset).sum(), 1e9 * np.sign(offset)

    result = fm.polish(P(F(huge), None, fm.Ball()), [0.5, 0.3])
    assert result.status == fm.Status.STALLED
    assert all(float(tol) < 1 for tol in re.findall(r"tol=(\S+)\. ", result.message))
    assert "kinks" not in result.message
