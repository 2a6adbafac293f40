"""Threads, forks and clusters."""

import runpy
import subprocess
import sys
import time

import joblib
import numba
import numpy as np
import pytest
from support import ROOT, environment, python

import fastmirror as fm
from fastmirror._model.vectors import distances
from fastmirror.kernels.runtime import pool

CROWD = """
import multiprocessing, numba
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import fastmirror as fm

def answer(_=None):
    problem = fm.paper.example(1, 50_000)
    return fm.solve(problem, 0.2).x.tobytes(), fm.solve(problem, 0.2, threads=1).x.tobytes()

if __name__ == "__main__":
    settings = lambda: ({k: v for k, v in vars(numba.config).items() if k.isupper()},
                        multiprocessing.get_start_method(allow_none=True))
    before = settings()
    expected = answer()
    assert settings() == before and numba.get_num_threads() == 2
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(answer, range(12))) == {expected}
    for method in "fork", "spawn":
        with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
            assert set(pool.map(answer, range(2))) == {expected}
    numba.set_num_threads(1)
    fm.solve(fm.paper.example(1), 0.2, threads=2)
    assert numba.get_num_threads() == 1
    print(numba.threading_layer())
"""


@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_threads_fork_and_spawn(layer, tmp_path):
    if layer == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    (script := tmp_path / "crowd.py").write_text(CROWD)
    env = environment(NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
    done = subprocess.run(
        [sys.executable, script], env=env, capture_output=True, text=True, timeout=400
    )
    assert done.stdout.strip() == layer, done.stderr


def test_a_child_that_is_forked_from_parallel_code_and_only_then_imports():
    code = """
        import os, numba, numpy as np

        numba.njit(lambda x: x.sum(), parallel=True)(np.ones(7))
        if not (child := os.fork()):
            import fastmirror as fm
            os._exit(7 * fm.solve(fm.paper.example(1, 50_000), 0.2).success)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    """
    assert python(code, NUMBA_NUM_THREADS="2").strip() == "7"


def test_small_work_leaves_the_pool_to_the_user():
    code = """
        import os, numba, numpy as np
        import fastmirror as fm

        problem = fm.Problem(fm.CoveringBall([[1.0, 2.0]]), fm.MaxLinear([1, 1]), fm.Ball())
        fm.solve(problem, 0.1), fm.polish(problem), problem.objective([0, 0])
        if not (child := os.fork()):
            os._exit(int(numba.njit(lambda x: x.sum(), parallel=True)(np.ones(7))))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        try:
            print(numba.threading_layer())
        except ValueError:
            print("unstarted")
    """
    assert python(code).split() == ["7", "unstarted"]


@pytest.mark.parametrize(("threads", "resting", "used"), [(2, 0, 1), (1, 0, 0), (2, 2**62, 0)])
def test_a_large_pass_runs_on_the_pool_unless_it_rests(threads, resting, used):
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("needs two threads")
    with pool.team(threads) as team:
        team = pool.make_team(team.threads)  # with a timing of its own
        team.resting_until = resting
        assert distances(team, np.ones((4, 250_000)), np.zeros(250_000)).tolist() == [500] * 4
    assert team.threaded == used
    assert np.count_nonzero(team.sums[:, 3]) == 2 * used  # each thread has clocked its share


def test_threads_that_have_lost_too_much_rest():
    team = pool.make_team(2)
    team.loss = 10**12
    distances(team, np.ones((4, 250_000)), np.zeros(250_000))
    assert (team.loss, team.resting_until > time.perf_counter_ns()) == (0, True)


def test_sweep_on_joblib():
    problem = fm.paper.example(1, 20_000)  # large enough to be memory-mapped
    accuracies = [0.5, 0.2]
    results = joblib.Parallel(2)(joblib.delayed(fm.solve)(problem, eps) for eps in accuracies)
    for eps, result in zip(accuracies, results, strict=True):
        np.testing.assert_array_equal(result.x, fm.solve(problem, eps).x)


def test_sweep_on_dask(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    example = runpy.run_path(str(ROOT / "examples" / "dask_sweep.py"))
    problem = fm.paper.example(1, 5000)
    for eps, result in example["sweep"](problem, [0.5, 0.2, 0.1]).items():
        np.testing.assert_array_equal(result.x, fm.solve(problem, eps).x)
