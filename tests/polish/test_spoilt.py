"""The methods are spoilt on purpose. They may then fail, but they can claim nothing false."""

import contextlib
import warnings

import numpy as np
import pytest

import fastmirror as fm
from bench.workloads.nonsmooth import ORACLES
from fastmirror._polish import search
from fastmirror._polish.methods import estimates, level, linear
from fastmirror._polish.projection import dual
from fastmirror._polish.search.model import Model
from fastmirror._polish.search.trust_region import TrustRegion

SQUARE = [[1, 1], [1, -1], [-1, 1], [-1, -1]]
BUDGET, C = fm.MaxAbsLinear([1, 1], 1), np.linspace(0, 3, 4)
TAXICAB = fm.Function(lambda x: (abs(x - [2, 1]).sum(), np.sign(x - [2, 1])))
ENTROPY = fm.Function(lambda x: (x @ (np.log(x) + C), np.log(x) + C + 1))
# Each with its size and its optimum, in closed form.
PROBLEMS = [
    (ORACLES["Rosen–Suzuki"]().problem(), 4, -44),
    (ORACLES["MXHILB"]().problem(), 50, 0),
    (fm.Problem(TAXICAB, fm.MaxQuadratic([0, 0], 0.5)), 2, 3 - 2**0.5),
    (fm.Problem(TAXICAB + 2 * BUDGET, None, fm.Box(-9, 9)), 2, 1),
    (fm.Problem(ENTROPY, None, fm.Simplex()), 4, -np.log(np.exp(-C).sum())),
    (fm.Problem(fm.FermatTorricelli(np.add(SQUARE, [3, 0])), BUDGET), 2, (2**0.5 + 10**0.5) / 2),
    (fm.Problem(fm.CoveringBall(np.add(SQUARE, [3, 0])), BUDGET), 2, 10**0.5),
    (fm.Problem(fm.MaxLinear([-1, -1], 0), fm.MaxLinear([[1, 2], [2, 1]], 3)), 2, -2),
]


def no_false_claim():
    """Return how many of the problems are still solved."""
    solved = 0
    for problem, n, best in PROBLEMS:
        result = None
        # A spoilt method may break down, which misleads nobody.
        with contextlib.suppress(ArithmeticError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = fm.polish(problem, np.full(n, 1 / n), max_iter=60, time_limit=5)
        if result is not None:
            assert result.status not in (fm.Status.INFEASIBLE, fm.Status.UNBOUNDED)
            assert result.lower_bound is None or result.lower_bound <= best + 1e-14
            assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-12)
            if result.success:
                assert result.fun == pytest.approx(best, rel=1e-7, abs=1e-7)
                solved += 1
    return solved


def test_unspoilt_they_are_all_solved():
    assert no_false_claim() == len(PROBLEMS)


@pytest.mark.parametrize(
    ("module", "name", "spoilt"),
    [
        (level, "_DROP", 1e-4),
        (level, "_MOST_PATIENCE", 1),
        (dual, "_LINE_TRIES", 0),
        (search, "_NOISE", 1e9),
    ],
)
def test_a_spoilt_constant_costs_answers_but_not_truth(module, name, spoilt, monkeypatch):
    monkeypatch.setattr(module, name, spoilt)
    assert 0 < no_false_claim() < len(PROBLEMS)


@pytest.mark.parametrize("seed", range(5))
def test_wrong_weights(seed, monkeypatch):
    rng, keep = np.random.default_rng(seed), Model.keep
    propose, certificate = estimates.Shifted.propose, linear._certificate

    def wrong(y):
        y = y * rng.normal(1, 10.0**-seed, y.size) + rng.normal(0, 10.0**-seed, y.size)
        return np.where(rng.random(y.size) < lost, 0.0, y)

    def spoilt_propose(frame, plane, penalty):
        return propose(frame, plane, penalty._replace(y=wrong(penalty.y)))

    def spoilt_certificate(run, optimum):
        return certificate(run, optimum._replace(y=[wrong(y) for y in optimum.y]))

    monkeypatch.setattr(Model, "keep", lambda model, a: keep(model, a._replace(y=wrong(a.y))))
    monkeypatch.setattr(estimates.Shifted, "propose", spoilt_propose)
    monkeypatch.setattr(linear, "_certificate", spoilt_certificate)
    lost = 0  # The proof refines weights that are merely inexact, so some runs still succeed.
    assert no_false_claim() > 0
    lost = 0.8
    assert no_false_claim() < len(PROBLEMS)


@pytest.mark.parametrize("error", [1e-6, 1e-2, 100])
def test_a_wrong_floor(error, monkeypatch):
    learn, raise_floor = TrustRegion.update_floor, estimates.Estimates.raise_floor

    def spoilt(own, height, **rest):
        raise_floor(own, height + error, **rest)

    monkeypatch.setattr(
        TrustRegion, "update_floor", lambda own, a, level: learn(own, a, level + error)
    )
    monkeypatch.setattr(estimates.Estimates, "raise_floor", spoilt)
    assert no_false_claim() < len(PROBLEMS) or error < 1e-3  # which a run may outlast
