"""Problems that ask only for a feasible point."""

import json
import pickle

import numpy as np
import pytest
from support import SOLVERS, agree, as_oracle

import fastmirror as fm
from bench.workloads.systems import system
from fastmirror._cli import main
from fastmirror._descent import forecast

DISC = fm.CoveringBall([3, 4]) - 1
CONSTRAINTS = {
    "a ball": DISC,
    "an oracle": as_oracle(DISC),
    "a sum": DISC + fm.MaxAbsLinear([0.1, 0.1], 0.7),
    "a list": [DISC, fm.MaxLinear([1, 0], 2.5), fm.MaxAbsLinear([0, 1], 4)],
}
CLASH = fm.MaxLinear([[1, 0], [-1, 0]], -1)


@pytest.mark.parametrize("method", ["normalized", "adaptive", "projected", "quasiconvex"])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_the_run_ends_at_the_first_point_that_passes(name, method):
    problem = fm.Problem(constraint=CONSTRAINTS[name])
    options = {"lipschitz": 2} if method == "quasiconvex" else {}
    result = agree(problem, 0.013, method, x0=[0, 0], **options)
    assert (result.success, result.fun, result.n_productive) == (True, 0, 1)
    assert result.history.productive[-1]
    assert max(g(result.x) for g in problem.constraints) <= result.maxcv_bound <= 0.026


@SOLVERS
@pytest.mark.parametrize("method", ["normalized", "adaptive", "projected"])
def test_an_empty_set_is_proved_by_a_domain_or_by_theta2(method, solve):
    bounded = solve(fm.Problem(None, CLASH, fm.Ball(2)), 0.1, method)
    given = solve(fm.Problem(None, CLASH), 0.1, method, theta2=2)
    assert bounded.status == given.status == fm.Status.INFEASIBLE


def test_without_either_the_run_warns(monkeypatch):
    monkeypatch.setattr(forecast, "_TRIAL", 0.02)
    with pytest.warns(UserWarning, match="no feasible point.*bounded domain or a theta2") as told:
        fm.solve(fm.Problem(None, CLASH), 0.1, callback=lambda _: bool(told), callback_every=1000)


def test_polish_finds_the_nearest_feasible_point():
    result = fm.polish(fm.Problem(None, DISC), x0=[0, 0])
    assert (result.success, result.maxcv) == (True, 0)
    np.testing.assert_allclose(result.x, [2.4, 3.2], atol=1e-3)
    assert fm.polish(fm.Problem(None, DISC), x0=[3, 4.5]).x.tolist() == [3, 4.5]
    assert fm.polish(fm.Problem(None, CLASH)).status == fm.Status.INFEASIBLE


def test_polish_under_many_sparse_rows():
    work = system(3000, 3000)
    result = fm.polish(work.problem())
    assert result.success
    assert (work.A @ result.x - work.b).max() <= 1e-12
    assert np.linalg.norm(result.x) <= np.linalg.norm(work.run().x) < 3000**0.5


def test_it_pickles():
    problem = pickle.loads(pickle.dumps(fm.Problem(None, DISC, fm.Ball(9))))
    assert problem.objective is None
    assert fm.solve(problem, 0.1).success


def test_a_problem_with_neither_function_is_refused():
    with pytest.raises(ValueError, match=r"objective.*constraint"):
        fm.Problem(None, [], fm.Ball())


@pytest.mark.parametrize("how", ["--polish", "--eps 1e-9 --method projected"])
def test_the_command(how, tmp_path, capsys):
    (rows := tmp_path / "rows.csv").write_text("x,y,b\n-1,0,-2\n0,-1,-3\n")
    flags = f"--constraint max-linear --b-column b --json {how}".split()
    assert main(["solve", "--rows", str(rows), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([2, 3])
