"""What a domain states about itself, and the code that must heed it."""

import dataclasses
import math

import numpy as np
import pytest
from support import same, take_every_span

import fastmirror as fm
from fastmirror._descent import methods
from fastmirror._descent.last_check import Answer, checked
from fastmirror._descent.plan import iterates_radius
from fastmirror._model.presolve import Presolved
from fastmirror.kernels.rule import step_along_f
from fastmirror.kernels.runtime.pool import make_team


class NamedBall(fm.Ball):
    pass


def test_a_subclass_inherits_no_shortcut():
    assert (NamedBall.supports_span, NamedBall.supports_presolve) == (False, False)
    f = fm.FermatTorricelli([3, 4])
    idle = fm.MaxLinear(np.eye(2), 5)
    for domain, rows_kept in (fm.Ball(), 0), (NamedBall(), 1):
        problem = fm.Problem(f, idle, domain)
        assert len(Presolved(problem, make_team(1)).problem.rows) == rows_kept
        assert fm.solve(problem, 0.01).fun == pytest.approx(4, abs=0.01)
        assert fm.polish(problem).fun == pytest.approx(4)


def test_a_subclass_cannot_change_half_of_its_set():
    with pytest.raises(TypeError, match="both `nearest` and `kernel`"):
        type("Half", (fm.Ball,), {"nearest": lambda self, x: x.clip(0)})


def test_a_method_whose_parts_do_not_combine_is_refused():
    with pytest.raises(ValueError, match="PROJECTION and BY_PIECE"):
        dataclasses.replace(methods.METHODS["projected"], test=methods.Test.TIMES_SLOPE)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_span_notices_either_side_of_a_box(side, monkeypatch):
    """The points' mean is inside the box, so the side is missing from the first working set."""
    take_every_span(monkeypatch)
    points = np.random.default_rng(0).normal(size=(3, 2000)) / 200
    points[:, 0] = side * np.array([0.9, -0.4, -0.4])
    f = fm.FermatTorricelli(points, [10, 1, 1])
    box = fm.Box(*sorted([side * 0.75, side * -50]))
    result = same(fm.Problem(f, None, box), 0.02, x0=np.zeros(2000), theta2=0.5)
    assert side * result.x[0] == 0.75


def test_the_iterates_radius_holds_the_worst_diminishing_run():
    """Each step is at right angles to the way from x*, and the run ends opposite x0."""
    eps = 0.01
    rule = methods.METHODS["diminishing"].rule(eps, 0.5, math.inf)
    square = 1.0
    count = 0.0
    while count < rule.target:
        length, increment = step_along_f(rule, count)
        square += length**2
        count += increment
    farthest = 1 + math.sqrt(square)
    assert iterates_radius(1.0, eps) < farthest <= iterates_radius(1.0, eps, diminishes=True)


def test_the_last_check_takes_slopes_on_the_simplex_in_the_max_norm():
    n = 100
    g = fm.MaxQuadratic(np.r_[np.ones(n // 2), -np.ones(n // 2)] / n, 0.012)
    f = fm.MaxLinear(np.r_[np.ones(n // 2), np.zeros(n // 2)], 0)
    result = fm.solve(fm.Problem(f, g, fm.Simplex()), 0.05)
    assert (result.success, result.maxcv > 0) == (True, True)
    slope = abs(g.subgradient(result.x)).max()
    assert result.maxcv_bound == pytest.approx(0.05 * slope / 1000)


def test_the_last_check_of_algorithm_2_does_so_too():
    """The row that the check finds is not the one that the run reported."""
    rows = fm.MaxLinear([[3, 4, 0]], 0)
    rule = methods.METHODS["normalized"].rule(0.1, 1.0, math.inf)
    answer = Answer(np.full(3, 1 / 3), f=0.0, g=0.0, allowed=1.0)
    problem = fm.Problem(fm.MaxLinear([1, 0, 0]), rows, fm.Simplex())
    assert checked(answer, problem, True, rule, make_team(1)).allowed == pytest.approx(0.4)
