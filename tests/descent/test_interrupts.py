"""Ctrl-C at every line, and what a run leaves behind."""

import gc
import itertools
import sys
import threading
import weakref

import numpy as np
import pytest
import scipy.sparse
from support import take_every_span

import fastmirror as fm
from fastmirror._descent import engine, strategy
from fastmirror._descent.driver import Driver
from fastmirror._descent.pipeline import run_pipeline
from fastmirror._descent.results import Results
from fastmirror._span import budget, working_set
from fastmirror._span.reduction import Reduction
from fastmirror.kernels.runtime import pool

PACKAGE = fm.__path__[0]


def interrupted(solve, line):
    """Raise KeyboardInterrupt at the run's `line`-th line. Return None if it has no more.

    The lines count from when the driver has its start, until it has made its result.
    """
    left = line
    is_on = False

    def on_line(frame, event, value):
        nonlocal left, is_on
        if event == "line":
            left -= is_on
            if left < 0:
                raise KeyboardInterrupt
        elif event == "return" and frame.f_code is Results.last.__code__:
            is_on = False
        return on_line

    def on_call(frame, event, value):
        nonlocal is_on
        code = frame.f_code
        is_on = is_on or code is Driver.run.__code__
        is_ours = code.co_filename.startswith(PACKAGE)
        return on_line if (is_on and is_ours) or code is run_pipeline.__code__ else None

    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        result = solve()
    finally:
        sys.settrace(before)
    return result if left < 0 else None


def hold_every_line_to_the_reference(solve, problem, eps, method="normalized", **options):
    """Return the counts of steps that the interrupted runs reported."""
    solve(problem, eps, method, **options)  # compiles
    plain = {}
    for line in itertools.count():
        ours = interrupted(lambda: solve(problem, eps, method, **options), line)
        if ours is None:
            return sorted(plain)
        if ours.nit not in plain:
            limited = options | {"max_iter": ours.nit}
            plain[ours.nit] = fm.reference.solve(problem, eps, method, **limited)
        theirs = plain[ours.nit]
        assert (ours.status, ours.n_productive) == (fm.Status.INTERRUPTED, theirs.n_productive)
        np.testing.assert_allclose(ours.x, theirs.x, rtol=0, atol=1e-9)
        for field in "fun", "maxcv", "maxcv_bound", "lower_bound":
            assert getattr(ours, field) == pytest.approx(getattr(theirs, field), abs=1e-8), field
        if ours.history is not None:
            np.testing.assert_allclose(ours.history.g, theirs.history.g, atol=1e-8)


@pytest.fixture(autouse=True)
def own_lock(monkeypatch):
    """An interrupt at the very line that frees the thread pool would keep it from other tests."""
    monkeypatch.setattr(pool, "_busy", threading.Lock())


def test_a_run_that_outgrows_its_set(monkeypatch):
    n, sizes, check = 200, set(), Reduction.check
    point = np.r_[3.0, 2.1, 1.3, np.linspace(0.01, 0.02, n - 3)]
    rows = fm.MaxAbsLinear(scipy.sparse.eye_array(n), np.r_[0.1, 0.3, np.full(n - 2, 0.2)])
    problem = fm.Problem(fm.FermatTorricelli(point), rows, fm.Ball())
    monkeypatch.setattr(working_set, "_FIRST_ROWS", 1)
    monkeypatch.setattr(Reduction, "steps_to_check", lambda *_: 8)
    monkeypatch.setattr(Reduction, "check", lambda *a: sizes.add(a[0].span.kept.size) or check(*a))
    monkeypatch.setattr(budget, "_MOST_WASTE", 1e9)
    take_every_span(monkeypatch)
    watched = {"callback": lambda _: None, "callback_every": 12, "certify": True}
    counts = hold_every_line_to_the_reference(fm.solve, problem, 0.07, max_iter=24, **watched)
    assert counts == [0, 8, 12, 16, 24]
    assert len(sizes) > 1


def test_a_sweep(monkeypatch, rng):
    monkeypatch.setattr(strategy, "_FEWEST_SWEPT", 1)
    A = scipy.sparse.csr_array(rng.normal(size=(6, 4)))
    problem = fm.Problem(fm.FermatTorricelli(np.ones(4)), fm.MaxLinear(A, 0.1), fm.Ball(2))
    options = {"x0": np.ones(4), "max_iter": 6, "certify": True}
    options |= {"callback": lambda _: None, "callback_every": 2}
    counts = hold_every_line_to_the_reference(fm.solve, problem, 0.05, "projected", **options)
    assert counts == [0, 2, 4, 6]


def test_leaps(monkeypatch):
    monkeypatch.setattr(engine, "cost_in_steps", lambda *_: 1)
    problem = fm.Problem(fm.FermatTorricelli([1, 2]), fm.MaxAbsLinear([21, 34]), fm.Ball())
    options = {"x0": [0.5, 0.4], "max_iter": 150, "certify": True, "history": True}
    counts = hold_every_line_to_the_reference(fm.solve, problem, 0.3, "adaptive", **options)
    assert max(np.diff(counts)) > 50


@pytest.mark.parametrize("solve", [fm.solve, fm.reference.solve], ids=["compiled", "reference"])
def test_stages(solve):
    problem = fm.Problem(fm.MaxQuadratic([0.3, 0.1]), fm.MaxQuadratic([0, 0], 0.02), fm.Ball(0.5))
    options = {"x0": [0.1, -0.2], "radius": 0.4, "max_iter": 20, "certify": True}
    options |= {"gradient_bound": 0.05, "lipschitz": 0.2}
    assert len(hold_every_line_to_the_reference(solve, problem, 0.005, "restarted", **options)) > 2


LONG = 30_000
KEEPERS = {
    "span": lambda p: fm.solve(fm.Problem(fm.FermatTorricelli(p) + fm.CoveringBall(p)), 3),
    "working set": lambda p: fm.solve(
        fm.Problem(fm.CoveringBall(p), fm.MaxLinear(scipy.sparse.eye_array(LONG), 0), fm.Ball()),
        0.03,
        callback=lambda _: None,
        callback_every=100,
    ),
    "oracle": lambda p: fm.solve(
        fm.Problem(fm.Function(lambda x: (p[0] @ x, p[0])), None, fm.Ball()), 0.3, x0=p[1]
    ),
    "reference": lambda p: fm.reference.solve(fm.Problem(fm.FermatTorricelli(p)), 30),
    "median": lambda p: fm.polish(fm.Problem(fm.FermatTorricelli(p))),
    "covering": lambda p: fm.polish(fm.Problem(fm.CoveringBall(p))),
    "covering under rows": lambda p: fm.polish(
        fm.Problem(fm.CoveringBall(p), fm.MaxAbsLinear(p), fm.Ball())
    ),
    "median under rows": lambda p: fm.polish(
        fm.Problem(fm.FermatTorricelli(p), fm.MaxAbsLinear(p))
    ),
    "linear": lambda p: fm.polish(fm.Problem(fm.MaxLinear(p), None, fm.Box(0, 1))),
    "cuts": lambda p: fm.polish(
        fm.Problem(fm.FermatTorricelli(p), fm.CoveringBall(p[:2]) - 36, fm.Box(0, 1)), max_iter=30
    ),
    "sum": lambda p: fm.polish(
        fm.Problem(fm.CoveringBall(p) + fm.MaxAbsLinear(p) / 1e3), max_iter=9
    ),
}


@pytest.mark.parametrize("name", KEEPERS)
def test_no_reference_cycle_holds_the_callers_arrays(name, rng):
    KEEPERS[name](rng.random((5, LONG)))  # Numba's compiler leaves cycles
    held = weakref.ref(points := rng.random((5, LONG)))
    gc.disable()
    try:
        result = KEEPERS[name](points)
        del points
        assert held() is None
    finally:
        gc.enable()
    assert result.nit
