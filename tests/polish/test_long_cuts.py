"""The level method's shortcuts in many dimensions, against its plain projection."""

import numpy as np
import pytest
import scipy.sparse

import fastmirror as fm
from bench.workloads.nonsmooth import hinge_loss
from fastmirror._polish.level_sets import separable_set
from fastmirror._polish.level_sets.products import Products
from fastmirror._polish.search import model
from fastmirror._polish.smooth.tangent_problem import TangentProblem
from fastmirror.kernels.polish import secants, separable

THIRDS = scipy.sparse.csr_array(np.eye(3).repeat(2000, axis=1))


@pytest.mark.parametrize("room", [12, 200])
@pytest.mark.parametrize("name", ["ball", "box", "budget", "sparse budgets", "space"])
def test_the_level_method_with_updated_products_against_the_plain_one(name, room, rng, monkeypatch):
    points = rng.normal(size=(4, 6000))
    built_in = fm.CoveringBall(points)
    f = fm.Function(lambda x: (built_in(x), built_in.subgradient(x)))
    parts = {
        "ball": (None, fm.Ball(9, points[0] / 9)),
        "box": (None, fm.Box(-0.3, 0.4)),
        "budget": (fm.MaxAbsLinear(np.ones(6000), 500), fm.Ball(9)),
        "sparse budgets": (fm.MaxAbsLinear(THIRDS, 150), fm.Box(-0.3, 0.4)),
        "space": (None, None),
    }[name]
    exact = fm.polish(fm.Problem(built_in, *parts), tol=1e-11)
    monkeypatch.setattr(model, "_FIRST_BYTES", 8 * 6000 * room)
    for long in separable_set.LONG, 10**9:
        monkeypatch.setattr(separable_set, "LONG", long)
        result = fm.polish(fm.Problem(f, *parts), np.zeros(6000))
        assert result.success, result.message
        assert result.lower_bound <= exact.fun == pytest.approx(result.fun, rel=1e-8)


def test_predicted_multipliers_spare_passes_and_reach_the_same_value(monkeypatch):
    f, budget = fm.Function(hinge_loss(6000, 400)), fm.MaxAbsLinear(np.ones(6000), 100)
    problem, passes, minimise = fm.Problem(f, budget, fm.Ball(4)), [], separable.minimise
    monkeypatch.setattr(separable, "minimise", lambda *args: passes.append(minimise(*args)))
    predicted, few = fm.polish(problem), len(passes)
    monkeypatch.setattr(separable_set.LevelDual, "predict", lambda *_: None)
    plain = fm.polish(problem)
    assert (predicted.success, plain.success) == (True, True)
    assert predicted.lower_bound <= plain.fun == pytest.approx(predicted.fun, abs=1e-8)
    assert few / predicted.nit < 0.85 * (len(passes) - few) / plain.nit


@pytest.mark.parametrize("domain", [fm.Ball(9), fm.Box(-0.03, 0.04)], ids=repr)
def test_the_products_follow_cuts_that_are_merged(domain, rng, monkeypatch):
    points, mergers, merged = rng.normal(size=(30, 6000)), [], Products.merged
    built_in = fm.CoveringBall(points / np.linalg.norm(points, axis=1, keepdims=True))

    def watched(products, *args):
        merged(products, *args)
        slopes = products._slopes * products._free
        mergers.append(abs(products._matrix - slopes @ slopes.T).max())

    monkeypatch.setattr(Products, "merged", watched)
    monkeypatch.setattr(model, "_MOST_BYTES", 0)
    f = fm.Function(lambda x: (built_in(x), built_in.subgradient(x)))
    result = fm.polish(fm.Problem(f, None, domain), np.zeros(6000), max_iter=150)
    assert len(mergers) > 20
    assert max(mergers) < 1e-12
    best = fm.polish(fm.Problem(built_in, None, domain)).fun
    assert result.lower_bound <= best == pytest.approx(result.fun, abs=1e-2)


def test_a_mean_of_many_kinks_is_soon_left_to_the_level_method(monkeypatch):
    """It looks smooth from afar, and its steps pass more bounds than can have multipliers."""
    f, budget = fm.Function(hinge_loss(100_000, 8000)), fm.MaxAbsLinear(np.ones(100_000), 2000)
    steps, rounds, step, product = [], [], TangentProblem.step, secants.apply_inverse
    monkeypatch.setattr(TangentProblem, "step", lambda *args: steps.append(1) or step(*args))
    monkeypatch.setattr(secants, "apply_inverse", lambda *args: rounds.append(product(*args)))
    fm.polish(fm.Problem(f, budget, fm.Ball(20)), max_iter=45)
    assert 0 < len(steps) < 20
    assert len(rounds) < 8 * len(steps)
