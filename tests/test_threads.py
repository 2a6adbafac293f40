"""Threads, forks, caches and pickles."""

import os
import pickle
import runpy
import shutil
import subprocess
import sys

import joblib
import numpy as np
import pytest
from support import ROOT, environment, python
from test_pairings import CONSTRAINTS, DOMAINS, FUNCTIONS

import fastmirror as fm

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


SOLVE = """
import zlib
import fastmirror as fm
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    for number in {}:
        result = fm.solve(fm.paper.example(number), 1 / 6, x0=fm.paper.start(1000))
        print(f"{{result.fun:.6f}}", zlib.crc32(result.x))
print(bool(compilations.buffer))
"""


def test_two_processes_fill_a_cold_cache_and_a_third_compiles_nothing(tmp_path):
    env = environment(NUMBA_CACHE_DIR=str(tmp_path))
    commands = [[sys.executable, "-c", SOLVE.format([number])] for number in (1, 2)]
    both = [
        subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)
        for command in commands
    ]
    printed = [process.communicate(timeout=400)[0].split() for process in both]
    assert [words[::2] for words in printed] == [["193.119531", "True"], ["197.687066", "True"]]
    later = python(SOLVE.format([2, 1]), NUMBA_CACHE_DIR=str(tmp_path))
    assert later.split() == [*printed[1][:2], *printed[0][:2], "False"]  # the same bits


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "fastmirror", tmp_path / "fastmirror", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.chdir(tmp_path)  # which comes first on the path of `python -c`
    return tmp_path / "fastmirror"


def test_no_folder_is_writable(copy):
    (blocked := copy / "kernels" / "__pycache__").touch()  # a file in the way stops root too
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked / "none"))
    assert python(SOLVE.format([1]), **places).split()[::2] == ["193.119531", "True"]
    assert not list(copy.parent.rglob("*.nbi"))


def test_an_edit_to_any_kernel_file_outdates_the_cache(copy):
    code = """
        from fastmirror.kernels.linalg import tree
        tree.rebuild(tree.make_tree(9)[0])
        print(len(tree.rebuild.stats.cache_hits))
    """
    cache = {"NUMBA_CACHE_DIR": str(copy.parent / "cache")}
    hits = [python(code, **cache), python(code, **cache)]
    with (copy / "kernels" / "walk.py").open("a") as file:
        file.write(os.linesep)
    assert "".join([*hits, python(code, **cache)]).split() == ["0", "1", "0"]


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"oracle"}))
def test_problems_and_results_pickle(name):
    for domain in DOMAINS.values():
        if name != "sqrt" or (domain and domain._nonnegative):
            problem = fm.Problem(FUNCTIONS[name], CONSTRAINTS["list"], domain)
            stored = pickle.dumps(problem)
            assert b"fastmirror._" not in stored
            results = [
                fm.reference.solve(p, 0.2, theta2=1, history=True)
                for p in (problem, pickle.loads(stored))
            ]
            loaded = pickle.loads(pickle.dumps(results[1]))
            assert str(loaded) == str(results[0])
            assert loaded.history.tobytes() == results[0].history.tobytes()


def test_sweep_on_joblib():
    problem, accuracies = (
        fm.paper.example(1, 20_000),
        [0.5, 0.2],
    )  # large enough to be memory-mapped
    results = joblib.Parallel(2)(joblib.delayed(fm.solve)(problem, eps) for eps in accuracies)
    for eps, result in zip(accuracies, results, strict=True):
        np.testing.assert_array_equal(result.x, fm.solve(problem, eps).x)


def test_sweep_on_dask(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    example = runpy.run_path(str(ROOT / "examples" / "dask_sweep.py"))
    problem = fm.paper.example(1, 5000)
    for eps, result in example["sweep"](problem, [0.5, 0.2, 0.1]).items():
        np.testing.assert_array_equal(result.x, fm.solve(problem, eps).x)
