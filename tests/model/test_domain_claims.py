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


@pytest.mark.parametrize(("follows_slopes", "allowed"), [(False, 0.4), (True, 0.0004)])
def test_the_last_check_takes_slopes_on_the_simplex_in_the_max_norm(follows_slopes, allowed):
    """Both constraints have the slope (3, 4, 0), whose Euclidean norm is 5."""
    x = np.full(3, 1 / 3)
    g = fm.MaxQuadratic(x - [3, 4, 0]) if follows_slopes else fm.MaxLinear([[3, 4, 0]], 0)
    rule = methods.METHODS["halving" if follows_slopes else "normalized"].rule(0.1, 1.0, math.inf)
    rule = rule._replace(follows_slopes=follows_slopes)
    problem = fm.Problem(fm.MaxLinear([1, 0, 0]), g, fm.Simplex())
    answer = checked(Answer(x, f=0.0, g=0.0, allowed=1.0), problem, True, rule, make_team(1))
    assert answer.worst.allowed == pytest.approx(allowed)
