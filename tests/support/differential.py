"""`solve` against the reference on drawn calls, with every shortcut and with some of them.

`make soak` runs many through `python -m support.differential COUNT`.
"""

import collections
import contextlib
import itertools
import multiprocessing
import sys
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import numpy as np

import fastmirror as fm
from fastmirror._descent import engine, pipeline
from fastmirror._descent.leaps import Leap
from fastmirror._descent.solve import solve_with
from fastmirror._descent.strategy import CHANGE_THE_ITERATES, EVERY_SHORTCUT, Shortcut
from fastmirror._span.reduction import Reduction
from fastmirror.kernels.runtime import dispatch
from fastmirror.kernels.steps import surrogate_schedule
from fastmirror.reference._descent import PlainEngine
from support.drawn_problems import draw

JITTERS = 6


def run(solve, call):
    """Return the results that the callback saw, and then the last one."""
    seen = []

    def callback(result):
        seen.append(result)
        if result.nit >= call.stop_at and call.interrupts:
            raise KeyboardInterrupt
        return result.nit >= call.stop_at

    leap_cost = (lambda *_: 3) if call.leaps_early else engine.cost_in_steps
    with mock.patch.object(engine, "cost_in_steps", leap_cost), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Some runs are planned at too many steps.
        last = solve(call.problem, callback=callback if call.stop_at else None, **call.options)
    return [*seen, last]


def difference(ours, plain):
    """Return the first field in which two lists of results differ, or None."""
    if len(ours) != len(plain):
        return "the number of callbacks"
    for a, b in zip(ours, plain, strict=True):
        for field in "status", "nit", "n_productive":
            if getattr(a, field) != getattr(b, field):
                return field
        numbers = {name: (getattr(a, name), getattr(b, name)) for name in ("x", "fun", "maxcv")}
        numbers["lower_bound"] = a.lower_bound, b.lower_bound
        if b.maxcv > 1e-6:  # Where g is negative, another row may be the largest that is read.
            numbers["maxcv_bound"] = a.maxcv_bound, b.maxcv_bound
        if b.history is not None:
            numbers |= {name: (a.history[name], b.history[name]) for name in b.history.dtype.names}
        for name, (got, want) in numbers.items():
            if got is None or want is None:
                if got is not want:
                    return name
            elif not np.allclose(got, want, 1e-6, 1e-8 if name == "x" else 1e-6, equal_nan=True):
                return name
    return None


@contextlib.contextmanager
def watching():
    """Yield a set, which afterwards holds the shortcuts that a solve has really taken."""
    taken = set()
    states = []

    def spy(stack, owner, name, note):
        real = getattr(owner, name)

        def watched(*args, **kwargs):
            returned = real(*args, **kwargs)
            note(returned, *args)
            return returned

        stack.enter_context(mock.patch.object(owner, name, watched))

    def note_presolve(presolved, request, *_):
        stated, left = presolved.stated, presolved.problem
        if len(stated.constraints) < len(request.problem.constraints):
            taken.add(Shortcut.STACKED_LISTS)
        if sum(g.b.size for g in left.rows) < sum(np.isfinite(g.b).sum() for g in stated.rows):
            taken.add(Shortcut.DROPPED_ROWS)
        if sum(not g.sparse for g in left.rows) > sum(not g.sparse for g in stated.rows):
            taken.add(Shortcut.DENSE_STORAGE)

    def note_check(larger, reduction, *_):
        if larger is reduction:
            taken.add(Shortcut.SPAN)
            if any(reduction.span.chosen[g].size < g.b.size for g in reduction.rows.partial):
                taken.add(Shortcut.WORKING_SET)

    def note_sweep(_, __, log, *___):
        if log.tally.sweep.projections:
            taken.add(Shortcut.SWEEPS)

    def make_engine(*args):
        """Only the kernels that take steps count. One that evaluates f once has no strategy."""
        with contextlib.ExitStack() as stack:
            spy(stack, dispatch, "_lay_out", lambda _, state, __: states.append(state))
            real_make_engine(*args)

    real_make_engine = engine.CompiledEngine.__init__
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(engine.CompiledEngine, "__init__", make_engine))
        spy(stack, pipeline, "presolve", note_presolve)
        spy(stack, Reduction, "check", note_check)
        spy(stack, Leap, "take", lambda *_: taken.add(Shortcut.LEAPS))
        spy(stack, PlainEngine, "_sweep", note_sweep)
        spy(stack, surrogate_schedule, "note_use", lambda *_: taken.add(Shortcut.SURROGATE))
        yield taken
    for state in states:
        taken |= {shortcut for shortcut, is_used in _used_by(state).items() if is_used}


def _used_by(state):
    match type(state).__name__:
        case "DenseRows":
            return {
                Shortcut.DOMINANCE: state.dominance.kept.size < state.b.size,
                Shortcut.INT16_COPY: state.usage.made,
                Shortcut.FLOAT32_COPY: state.float32_copy.tiles.size,
            }
        case "MaxDistance":
            return {Shortcut.FLOAT32_COPY: state.float32_copy.tiles.size}
        case "PointCloud":
            return {Shortcut.TILED_POINTS: state.tiles.size}
        case "SparseRows":
            return {Shortcut.WIDE_ROWS: state.ranking.wide.size}
    return {}


def some_shortcuts(seed):
    """Those that change the iterates are among them, since the reference takes them."""
    rng = np.random.default_rng([seed, 1])
    allowed = CHANGE_THE_ITERATES
    for shortcut in Shortcut:
        if rng.random() < 0.6:
            allowed |= shortcut
    return allowed


def is_sensitive(seed, draw, plain):
    """Return whether the reference itself takes other steps when its data move by rounding."""
    calls = (draw(seed, np.random.default_rng(k)) for k in range(JITTERS))
    return any(difference(run(fm.reference.solve, call), plain) for call in calls)


def check(seed, draw=draw):
    """Return the sets of shortcuts that ran together, or None if rounding decides the steps."""
    call = draw(seed)
    # Sweeps and surrogates are seen in the reference. A run that agrees has taken the same ones.
    with watching() as shared:
        plain = run(fm.reference.solve, call)
    assert shared <= set(CHANGE_THE_ITERATES)
    together = []
    subset = some_shortcuts(seed)
    for allowed, solve in (EVERY_SHORTCUT, fm.solve), (subset, partial(solve_with, subset)):
        with watching() as taken:
            ours = run(solve, call)
        assert all(shortcut in allowed for shortcut in taken), f"seed {seed} ignores a switch"
        if field := difference(ours, plain):
            assert is_sensitive(seed, draw, plain), f"seed {seed} differs in {field} with {taken}"
            return None
        together.append(taken | shared)
    return together


def pairs_in(shortcuts):
    """Return each pair of these shortcuts, and each one alone."""
    return {frozenset(pair) for pair in itertools.product(shortcuts, repeat=2)}


def _outcome(seed):
    try:
        return "agreed" if check(seed) else "decided by rounding"
    except Exception:
        print(f"seed {seed}: {traceback.format_exc(limit=-1)}", flush=True)
        return "failed"


def soak(count):
    """A worker that crashes breaks the pool, and so fails the run."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        outcomes = collections.Counter(workers.map(_outcome, range(count), chunksize=50))
    print(dict(outcomes))
    return outcomes["failed"] == 0 and outcomes["decided by rounding"] <= count / 50


if __name__ == "__main__":
    sys.exit(not soak(int(sys.argv[1])))
