"""Planning a run, and what happens between its slices."""

import gc
import inspect
import itertools
import signal
import threading

import numpy as np
import pytest
from support import SOLVERS, agree, as_oracle

import fastmirror as fm
from fastmirror._descent import history

PROBLEM = fm.paper.example(1, 50)
ENDLESS = {"eps": 4e-5, "method": "normalized", "x0": np.zeros(50)}  # 6e8 steps


def test_the_two_solvers_take_the_same_arguments():
    assert inspect.signature(fm.solve) == inspect.signature(fm.reference.solve)


@pytest.mark.parametrize(
    ("domain", "x0", "theta2"),
    [
        (fm.Ball(2), None, 2),
        (fm.Ball(2), [30, 40], 8),
        (fm.Ball(1, [5, 5]), [5, 5.5], 1.125),
        (fm.NonnegativeBall(1), [0.6, -3], 0.68),
        (fm.Box([0, 0], [2, 4]), None, 2.5),
        (fm.Simplex(), [0.25, 0.75], np.log(4)),
        (fm.Simplex(), [0, 1], np.log(2e9)),
        (None, None, 12.5),
    ],
)
def test_derived_theta2(domain, x0, theta2):
    problem = fm.Problem(fm.CoveringBall([[7, 7], [13, 15]]), None, domain)
    assert fm.reference.solve(problem, 0.25, "normalized", x0=x0).nit == np.ceil(32 * theta2)


@SOLVERS
def test_missing_constants_are_asked_for_by_name(solve):
    oracle = fm.Function(lambda x: (x.sum(), np.ones_like(x)))
    with pytest.raises(ValueError, match=r"^theta2 is needed"):
        solve(fm.Problem(PROBLEM.objective, PROBLEM.constraint), 0.1)
    with pytest.raises(ValueError, match=r"^x0 is needed"):
        solve(fm.Problem(oracle, None, fm.Ball()), 0.1)
    with pytest.raises(ValueError, match=r"^lipschitz is needed"):
        solve(fm.Problem(PROBLEM.objective, oracle, fm.Ball()), 0.1, "quasiconvex")


@SOLVERS
def test_an_enormous_run_warns_with_the_count(solve):
    with pytest.warns(UserWarning, match="planned at 10,000,000,000 steps") as caught:
        solve(PROBLEM, 1e-5, "normalized", callback=lambda _: True)
    assert caught[0].filename == __file__


@SOLVERS
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("limit", [{"max_iter": 10}, {"time_limit": 0.01}], ids=str)
def test_a_run_with_a_limit_is_not_advised_to_set_one(limit, solve):
    assert not solve(PROBLEM, 1e-5, "normalized", **limit).success


@SOLVERS
def test_limits_return_the_best_point(solve):
    result = solve(PROBLEM, 0.01, "normalized", max_iter=300, history=True)
    assert (result.nit, result.success, result.status) == (300, False, fm.Status.ITERATION_LIMIT)
    assert result.fun == np.nanmin(result.history.f) == result.history.best[-1]
    assert result.fun == pytest.approx(PROBLEM.objective(result.x))
    result = solve(PROBLEM, time_limit=0.05, **ENDLESS)
    assert (result.success, result.status) == (False, fm.Status.TIME_LIMIT)
    assert solve(PROBLEM, 0.5, "normalized", max_iter=4).success


def test_a_limit_before_any_productive_step_states_the_violation():
    result = agree(PROBLEM, 0.1, "adaptive", x0=fm.paper.start(50), max_iter=5)
    assert "no step was productive" in result.message
    assert result.maxcv == pytest.approx(PROBLEM.constraint(result.x))
    assert result.fun == pytest.approx(PROBLEM.objective(result.x))


@SOLVERS
def test_callback(solve):
    seen, start = [], fm.paper.start(50)
    result = solve(PROBLEM, 0.25, "normalized", x0=start, callback=seen.append)
    assert [r.nit for r in seen] == list(range(1, 65))
    assert not any(r.success for r in seen)
    assert seen[-1].fun == result.fun
    np.testing.assert_array_equal(result.x, solve(PROBLEM, 0.25, "normalized", x0=start).x)
    stopped = solve(PROBLEM, 0.01, "normalized", callback=lambda r: r.nit > 150, callback_every=100)
    assert (stopped.nit, stopped.status) == (200, fm.Status.STOPPED)


def test_thinned_history_has_one_row_of_the_whole_from_each_window(monkeypatch):
    whole = fm.solve(PROBLEM, 0.03, "normalized", history=True).history
    monkeypatch.setattr(history, "CAPACITY", 100)
    thin = agree(PROBLEM, 0.03).history
    assert len(whole) == 1112
    assert len(thin) in (69, 70)
    np.testing.assert_array_equal(thin.step // 16, np.arange(len(thin)))
    assert thin.tobytes() == whole[thin.step].tobytes()


@pytest.mark.parametrize("period", [2, 3, 4, 6, 16])
def test_thinned_history_shows_the_kinds_of_step_in_their_shares(period, monkeypatch):
    """Each productive step is undone by `period - 1` steps along the constraint."""
    turns = itertools.cycle([-1.0] + [1.0] * (period - 1))
    g = fm.Function(lambda x: (next(turns), np.ones(1)))
    monkeypatch.setattr(history, "CAPACITY", 1024)
    result = fm.solve(
        fm.Problem(fm.MaxLinear([1.0]), g, fm.Ball()), 0.007, "normalized", history=True
    )
    assert result.history.step[-1] > 16 * len(result.history)
    np.testing.assert_array_equal(result.history.productive, result.history.step % period == 0)
    assert result.history.productive.mean() == pytest.approx(1 / period, rel=0.25)


def test_thinned_history_of_the_papers_example():
    options = {"x0": fm.paper.start(1000), "history": True}
    result = fm.solve(fm.paper.example(1), 1 / 128, "projected", **options)
    assert len(result.history) < result.nit / 2
    share = np.isfinite(result.history.f).mean()
    assert share == pytest.approx(result.n_productive / result.nit, abs=0.02)


def test_progress_bar(capsys):
    fm.solve(PROBLEM, 0.1, "normalized")
    assert capsys.readouterr().err == ""
    fm.solve(PROBLEM, 0.1, "normalized", progress=True)
    assert "100%  100 steps" in capsys.readouterr().err


@SOLVERS
@pytest.mark.parametrize("own", [False, True], ids=["built-in", "oracle"])
def test_ctrl_c_keeps_the_best_point(own, solve):
    f = PROBLEM.objective
    objective = as_oracle(f) if own else f
    problem = fm.Problem(objective, PROBLEM.constraint, fm.Ball())
    solve(problem, 1.0)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    result = solve(problem, time_limit=60, **ENDLESS)
    assert result.status == fm.Status.INTERRUPTED
    assert result.fun == pytest.approx(f(result.x), rel=1e-14)
    assert result.fun < f(np.zeros(50))


def test_ctrl_c_may_land_anywhere(rng):
    """With a callback the run enters and leaves compiled code at every step."""
    fm.solve(PROBLEM, 1.0)

    def arm(result):
        if result.nit == 1:
            signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-4, 1e-3))

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # Hypothesis has a callback there, in which Python would drop the interrupt
    try:
        results = [fm.solve(PROBLEM, callback=arm, time_limit=5, **ENDLESS) for _ in range(300)]
    finally:
        gc.enable()
        signal.signal(signal.SIGALRM, before)
    assert {result.status for result in results} == {fm.Status.INTERRUPTED}


def test_printed_result_shows_the_violation_beside_its_bound():
    text = str(fm.solve(fm.paper.example(1), 1 / 6, "normalized", x0=fm.paper.start(1000)))
    assert "maxcv: 3109 (the method allows 3119)" in text
    assert len(text.splitlines()) == 7


@SOLVERS
def test_a_success_with_a_violation_over_eps_names_the_default_method(solve):
    for method, is_over in ("normalized", True), ("quasiconvex", True), ("projected", False):
        result = solve(fm.paper.example(1), 1 / 6, method)
        assert (result.success, result.maxcv > 1 / 6) == (True, is_over)
        assert ("allows that" in result.message and '"halving"' in result.message) == is_over
