"""Limits, the callback and Ctrl-C, in every stage of `polish` and inside its loops."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support import planted_problems

import fastmirror as fm
from bench.workloads.kernels import steps_in_span
from fastmirror._watch import limits

TIME_LIMIT = fm.Status.TIME_LIMIT


class Clock:
    """It gains a minute each time that it is read, or raises Ctrl-C at a chosen reading."""

    def __init__(self):
        self.readings, self.interrupt_at = 0, None

    def __call__(self):
        self.readings += 1
        if self.readings == self.interrupt_at:
            raise KeyboardInterrupt
        return 60.0 * self.readings

    def polish(self, *arguments, readings=10**9, **options):
        self.readings = 0
        return fm.polish(*arguments, time_limit=60.0 * readings, **options)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(limits, "clock", Clock())
    return limits.clock


def assert_true_of(problem, result, least):
    size = max(1, abs(least))
    assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-9, abs=1e-9)
    worst = max([0, *(g(result.x) for g in problem.constraints)])
    assert result.maxcv == pytest.approx(worst, rel=1e-6, abs=1e-9)
    assert result.lower_bound is None or result.lower_bound <= least + 1e-11 * size
    assert result.maxcv == 0 or "x is feasible" not in result.message


def isotonic(n):
    """Return the problem, and its optimum by pooling adjacent violators."""
    y = np.log1p(np.arange(n)) + np.random.default_rng(0).uniform(-1, 1, n)
    rises = scipy.sparse.eye(n - 1, n) - scipy.sparse.eye(n - 1, n, k=1)
    squares = fm.Function(lambda x: ((x - y) @ (x - y), 2 * (x - y)))
    best = scipy.optimize.isotonic_regression(y).x
    return fm.Problem(squares, fm.MaxLinear(rises, 0)), squares(best)


@pytest.mark.parametrize("seed", range(40))
def test_time_may_run_out_at_any_reading_of_the_clock(seed, clock):
    problem, x0, least, *_ = planted_problems.make(seed)
    with np.errstate(over="ignore", invalid="ignore"):
        whole = clock.polish(problem, x0)
        for readings in np.unique(np.geomspace(1, clock.readings, 6).astype(int)):
            result = clock.polish(problem, x0, readings=readings)
            assert result.status in (TIME_LIMIT, whole.status)
            assert clock.readings <= readings + 8
            assert result.nit <= whole.nit
            assert_true_of(problem, result, least)


@pytest.mark.parametrize("readings", [3, 10, 40])
def test_thousands_of_sparse_rows_are_cut_short_within_a_step_and_stay_sparse(readings, clock):
    problem, least = isotonic(3000)
    clock.polish(problem, readings=readings)  # which loads the kernels
    tracemalloc.start()
    result = clock.polish(problem, readings=readings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == TIME_LIMIT
    assert result.nit <= 2
    assert clock.readings <= readings + 8
    assert peak < 3000**2 * 8  # one dense copy of the rows
    assert_true_of(problem, result, least)


def test_ctrl_c_in_an_inner_loop(clock):
    problem, least = isotonic(3000)
    clock.interrupt_at = 20
    result = clock.polish(problem)
    assert result.status == fm.Status.INTERRUPTED
    assert_true_of(problem, result, least)


def test_isotonic_regression_is_solved():
    problem, least = isotonic(600)
    result = fm.polish(problem)
    assert (result.success, result.fun) == (True, pytest.approx(least, rel=1e-8))


class TestInTheSpan:
    """Few long vectors are first solved in their span."""

    @pytest.fixture
    def problem(self, rng):
        points = rng.normal(size=(8, 30_000)) + rng.normal(size=30_000)
        return fm.Problem(fm.FermatTorricelli(points), fm.CoveringBall(np.zeros(30_000)) - 5)

    @pytest.fixture
    def in_span(self, problem):
        """Return the least f, and the number of steps in the span."""
        whole, steps = fm.polish(problem), steps_in_span(lambda: fm.polish(problem))
        assert whole.success
        assert 3 <= steps < whole.nit
        return whole.fun, steps

    def test_max_iter_and_the_callback(self, problem, in_span):
        for steps in range(1, in_span[1] + 2):
            shown = []
            result = fm.polish(problem, max_iter=steps, callback=shown.append)
            assert result.nit == steps
            assert [each.nit for each in shown][: steps - 1] == list(range(1, steps))
            for each in *shown, result:
                assert_true_of(problem, each, in_span[0])

    @pytest.mark.parametrize("status", [fm.Status.STOPPED, fm.Status.INTERRUPTED])
    def test_the_callback_or_ctrl_c_stops_it(self, problem, in_span, status):
        def stop(result):
            if result.nit == 2:
                raise StopIteration if status == fm.Status.STOPPED else KeyboardInterrupt

        result = fm.polish(problem, callback=stop)
        assert (result.status, result.nit) == (status, 2)
        assert_true_of(problem, result, in_span[0])

    def test_ctrl_c_and_the_time_limit_at_every_reading(self, problem, in_span, clock):
        clock.polish(problem)
        for reading in range(2, clock.readings):
            clock.interrupt_at = None
            limited = clock.polish(problem, readings=reading)
            clock.interrupt_at = reading
            interrupted = clock.polish(problem)
            for result, status in (limited, TIME_LIMIT), (interrupted, fm.Status.INTERRUPTED):
                assert result.status in (status, fm.Status.SUCCESS)
                assert_true_of(problem, result, in_span[0])
