"""A run that finds no feasible point names the row at fault, and the call that helps."""

import json
import re

import numpy as np
import pytest
import scipy.sparse
from support import SOLVERS, as_oracle

import fastmirror as fm
from fastmirror._cli import main
from fastmirror._descent import forecast
from fastmirror._polish.methods import linear

STORAGE = pytest.mark.parametrize("store", [np.array, scipy.sparse.csr_array])
FINDERS = pytest.mark.parametrize(
    "find",
    [
        lambda problem: fm.solve(problem, 0.01, "projected"),
        lambda problem: fm.reference.solve(problem, 0.01, "projected"),
        lambda problem: fm.solve(problem, 0.01),
        fm.polish,
    ],
    ids=["projected", "reference", "normalized", "polish"],
)


def noisy_rows(rng):
    A = scipy.sparse.random_array((2000, 100), density=0.1, rng=rng).tolil()
    x = rng.uniform(0, 1, 100)
    A[5] = 0
    A[5, 3] = 1e-3
    b = A.tocsr() @ x + 0.01 * rng.normal(size=2000)
    return fm.MaxLinear(scipy.sparse.vstack([A, -A]), np.r_[b, -b])


def test_noisy_rows_are_told_the_call_for_the_least_violation(rng):
    g = noisy_rows(rng)
    result = fm.solve(fm.Problem(None, g), 1e-3, "projected", max_iter=20_000)
    assert f"violates row {(g.A @ result.x - g.b).argmax()} the most" in result.message
    assert "infeasible" not in result.message
    call = re.search(r"polish\(.*\)", result.message)[0]
    least = eval(
        call, {"polish": fm.polish, "Problem": fm.Problem, "constraint": g, "domain": None}
    )
    assert (least.success, least.fun) == (True, pytest.approx(0.021914, abs=1e-6))


@FINDERS
@STORAGE
@pytest.mark.parametrize(
    ("kind", "level", "domain"),
    [
        (fm.MaxLinear, -1, fm.Box(0, 1)),
        (fm.MaxLinear, -1, fm.NonnegativeBall()),
        (fm.MaxLinear, -1, fm.Simplex()),
        (fm.MaxLinear, -2, fm.Ball()),
        (fm.MaxAbsLinear, -1, fm.Ball()),
        (fm.MaxAbsLinear, 0.3, fm.Box(0.5, 1)),
    ],
)
def test_a_row_that_cannot_hold_is_named(kind, level, domain, store, find):
    result = find(fm.Problem(None, kind(store([[1.0, 1], [1, 0], [0, 1]]), [5, level, 3]), domain))
    assert result.status == fm.Status.INFEASIBLE
    assert "row 1 cannot hold anywhere in the domain" in result.message


@FINDERS
@pytest.mark.parametrize("blocks", [2, 10])
def test_an_empty_row_among_thousands_in_a_list(blocks, find, rng):
    """Most rows are dropped before the run, and a long list is stacked."""
    A = rng.normal(size=(blocks, 1500, 4))
    b = np.full((blocks, 1500), 99.0)
    A[1, 1234], b[1, 1234] = 0, -0.5
    rows = [
        fm.MaxLinear(scipy.sparse.csr_array(block), own) for block, own in zip(A, b, strict=True)
    ]
    listed = [rows[0], fm.CoveringBall(np.zeros(4)) - 9, *rows[1:]]
    result = find(fm.Problem(None, listed, fm.Ball()))
    assert result.status == fm.Status.INFEASIBLE
    assert "row 1234 of constraint[2] cannot hold" in result.message


@FINDERS
def test_rows_that_contradict_each_other_are_not_called_impossible(find):
    g = fm.MaxLinear([[0, 1], [1, 0], [-1, 0]], [9, -0.2, -0.2])
    result = find(fm.Problem(None, g, fm.Ball()))
    assert result.status == fm.Status.INFEASIBLE
    assert f"violates row {(g.A @ result.x - g.b).argmax()} the most" in result.message
    assert "polish(Problem(constraint, None, domain))" in result.message


@SOLVERS
def test_an_oracle_is_named_and_a_bounded_domain_advised(solve):
    discs = [as_oracle(fm.CoveringBall([3, 0]) - 1), fm.FermatTorricelli([-3, 0]) - 1]
    problem = fm.Problem(None, discs)
    for steps, name in (2, "constraint[0]"), (3, "constraint[1]"):
        result = solve(problem, 1e-3, "projected", x0=[-1, 1], max_iter=steps)
        assert f"violates {name} the most" in result.message
        assert "Give a bounded domain" in result.message


def test_a_slow_search_names_the_default_method(rng, monkeypatch):
    problem = fm.Problem(None, fm.MaxLinear(rng.normal(size=(30, 60)), -1))
    assert '"halving"' in fm.solve(problem, 1e-6, "normalized", max_iter=1000).message
    long, short = fm.solve(problem, 1e-5, "normalized"), fm.solve(problem, 1e-2, "normalized")
    assert (long.success, "far fewer steps" in long.message) == (True, True)
    assert (short.success, "far fewer steps" in short.message) == (True, False)
    monkeypatch.setattr(forecast, "_TRIAL", 0.0)
    monkeypatch.setattr(forecast, "_PROGRESS", np.inf)  # The run never counts as stalled.
    with pytest.warns(UserWarning, match='falls slowly.*"halving"'):
        fm.solve(problem, 1e-5, "normalized", callback=lambda _: None, callback_every=100_000)


@SOLVERS
@pytest.mark.parametrize("side", [1e9, 1e14, 1e20, 1e30])
@pytest.mark.parametrize("method", ["projected", "normalized"])
def test_a_huge_side_is_no_bound(method, side, solve):
    g = fm.MaxLinear([[1, 1], [1, -1]], [5, -1e-4])
    result = solve(fm.Problem(None, g, fm.Box(0, side)), 1e-6, method)
    assert result.success
    assert g(result.x) <= 2e-6


def test_polish_does_not_hint_at_infeasibility_when_its_time_ends(monkeypatch):
    """HiGHS has found the optimum, but the limit leaves no time to repair its rounding."""

    def out_of_time(run, x):
        run.ledger.latest = linear.Candidate(x + 1e-10, -2.0)
        raise linear.Halted(fm.Status.TIME_LIMIT)

    monkeypatch.setattr(linear, "_offer", out_of_time)
    problem = fm.Problem(fm.MaxLinear([-1, -1], 0), fm.MaxLinear([[-1, 0], [1, 1]], [-1, 2]))
    result = fm.polish(problem, time_limit=60)
    assert result.status == fm.Status.TIME_LIMIT
    assert "violates row 1 the most, by 2e-10" in result.message
    assert not re.search("infeasible|may be none", result.message)


def test_the_command_reads_each_vector_from_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("A.mtx", scipy.sparse.coo_array(-np.eye(3)))
    (tmp_path / "b.txt").write_text("-2\n-3\n0\n")
    (tmp_path / "lower.txt").write_text("0 0 4\n")
    line = "solve --rows A.mtx --constraint max-linear --b b.txt --polish --json"
    assert main(f"{line} --domain box --lower lower.txt".split()) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([2, 3, 4])
    assert main(line.replace("b.txt", "c.txt").split()) == 2
    assert "--b must be numbers with commas between, or a file" in capsys.readouterr().err
