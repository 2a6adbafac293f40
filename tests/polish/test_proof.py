"""The proof, given false claims and spoilt methods."""

from fractions import Fraction

import numpy as np
import pytest

import fastmirror as fm
from fastmirror._polish.proof import bound, refine
from fastmirror._polish.proof.ledger import Bound, Ledger
from fastmirror._polish.proof.tangents import Candidate, Certificate, row_tangents
from fastmirror._polish.proof.verdict import verdict
from fastmirror.kernels.runtime.pool import make_team


def reviewed(problem, status, x, certificate=None, lower_bound=0.0, region=None):
    ledger = Ledger(problem, x := np.array(x, float), 1e-8, make_team(1))
    if status == fm.Status.SUCCESS:
        ledger.best, ledger.bound = Candidate(x, 0.0), Bound(lower_bound, np.zeros(2), region)
    ledger.infeasibility = certificate
    return verdict(ledger, status, "", 1).status


def test_the_last_check_refuses_each_false_success():
    disc = fm.MaxQuadratic([0, 0], 2)
    problem, success = (
        fm.Problem(fm.MaxLinear([0, 0], 0), [fm.MaxLinear([1, 0], 0), disc], fm.Box(-1e15, 1.5)),
        fm.Status.SUCCESS,
    )
    assert reviewed(problem, success, [0, 1]) == success
    for x, fields in [
        ([1e-30, 1], {}),  # small beside x and the domain, but all of the row's own terms
        ([-2, 1], {}),
        ([0, 1.6], {}),
        ([0, 1], {"lower_bound": -1e-7}),
        ([0, 1], {"lower_bound": -np.inf}),
        ([0, 1], {"region": fm.Box(-1, 1)}),
    ]:
        assert reviewed(problem, success, x, **fields) == fm.Status.STALLED


@pytest.mark.parametrize(("upper", "infeasible"), [(1e7, True), (1e8, False), (np.inf, False)])
def test_the_last_check_wants_the_whole_domain_ruled_out(upper, infeasible):
    rows, x = fm.MaxLinear([[-1, 1e8], [0, -1]], [0, -0.5]), np.zeros(2)
    problem = fm.Problem(fm.MaxLinear([1, 0], 0), rows, fm.Box(0, [upper, 1]))
    certificate = Certificate(x, row_tangents(problem, [np.zeros(1), np.array([1, 1e8])], x, None))
    status = reviewed(problem, fm.Status.INFEASIBLE, x, certificate)
    assert (status == fm.Status.INFEASIBLE) == infeasible
    assert reviewed(problem, fm.Status.INFEASIBLE, x) == fm.Status.STALLED


@pytest.mark.parametrize("seed", range(10))
def test_a_refined_bound_against_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    A, y, x = rng.normal(size=(5, 4)) * 10 ** rng.uniform(-6, 9, 4), rng.random(5), np.zeros(4)
    A[-1] = -y[:-1] @ A[:-1] / y[-1]
    rough = Certificate(x, row_tangents(fm.Problem(fm.MaxLinear(A, -1)), [y], x, None))
    refined = refine.cancel_slope(rough, box := fm.Box(-1e19, 1e19), 1e-8)
    weights = [sum(map(Fraction, digits)) for digits in refined.parts[0].weights.T]
    slope = [sum(w * Fraction(a) for w, a in zip(weights, column, strict=True)) for column in A.T]
    exact = 1 - 10**19 * sum(map(abs, slope)) / sum(weights)
    bounds = [bound.lower_bound(bound.add_up(c, make_team(1)), [box]) for c in (rough, refined)]
    assert bounds[0] < -1 < 1 - 1e-12 < bounds[1] <= exact
