"""The layer over Numba: its cache, its insides, and running without it."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, environment, python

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


# One small kernel, whose answer comes from a function that it calls.
SMALL = """
import numpy as np
from numba.core import event
from fastmirror.kernels.linalg import tree
nodes, first = tree.make_tree(9)
nodes[first + 8] = 7
with event.install_recorder("numba:compile") as compilations:
    tree.rebuild(nodes)
print(nodes[0], "compiled" if compilations.buffer else "loaded")
"""


@pytest.fixture
def small(copy):
    def run(before="", **settings):
        places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(copy.parent / "cache"))
        return python(before + SMALL, **places | settings).strip()

    return run


def edit(copy):
    source = copy / "kernels" / "linalg" / "tree.py"
    source.write_text(source.read_text().replace("return largest", "return largest + 1"))


def cache_files(copy):
    return sorted((copy.parent / "cache").rglob("*.nb?"))


def test_no_folder_is_writable(copy, small):
    (blocked := copy / "kernels" / "linalg" / "__pycache__").touch()  # this stops root too
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked / "none"))
    assert small(PYTHONWARNINGS="error::UserWarning", **places) == "7.0 compiled"
    assert not list(copy.parent.rglob("*.nbi"))


def test_an_edit_in_any_folder_or_a_setting_outdates_the_cache(copy, small):
    assert [small(), small()] == ["7.0 compiled", "7.0 loaded"]
    with (copy / "kernels" / "functions" / "sqrt.py").open("a") as file:
        file.write("\n")
    assert small() == "7.0 compiled"
    assert len(cache_files(copy)) == 2  # the outdated index and code are gone
    assert small(NUMBA_BOUNDSCHECK="1") == "7.0 compiled"
    assert small(NUMBA_NUM_THREADS="1") == "7.0 loaded"


def test_a_failed_write_leaves_no_stale_code(copy, small):
    small()
    edit(copy)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert small(limit, PYTHONDONTWRITEBYTECODE="1") == "9.0 compiled"
    assert small() == "9.0 compiled"


def test_an_edit_inside_a_zip_outdates_the_cache(copy, small):
    def from_zip():
        archive = shutil.make_archive(copy.parent / "lib", "zip", copy.parent, "fastmirror")
        return small(f"import sys; sys.path.insert(0, {archive!r})").split()[0]

    assert from_zip() == "7.0"
    edit(copy)
    assert from_zip() == "9.0"


@pytest.mark.parametrize(("suffix", "kept"), [(".nbi", 0), (".nbc", 0.5)])
def test_a_damaged_file_is_compiled_again(suffix, kept, copy, small):
    small()
    (path,) = (path for path in cache_files(copy) if path.suffix == suffix)
    os.truncate(path, int(kept * path.stat().st_size))
    assert [small(), small()] == ["7.0 compiled", "7.0 loaded"]


def test_a_private_name_of_numbas_cache_may_change(small):
    rename = (
        "import inspect; from numba.core import caching, dispatcher\n"
        "exec(inspect.getsource(caching).replace('_cache_file', '_files'), vars(caching))\n"
        "dispatcher.FunctionCache = caching.FunctionCache"
    )
    assert [small(rename), small(rename)] == ["7.0 compiled", "7.0 loaded"]


@pytest.mark.parametrize(
    "change",
    [
        "caching.CacheImpl.get_filename_base = lambda *_: 'unstamped'",
        "del dispatcher.Dispatcher.stats",
    ],
)
def test_a_cache_that_cannot_be_trusted_gives_one_warning(change, small):
    before = (
        f"import warnings; from numba.core import caching, dispatcher; {change}\n"
        "warnings.showwarning = lambda message, *_: print(message)"
    )
    small(before)
    warning, result = small(before).splitlines()
    assert "cannot use the disk cache of Numba 0." in warning
    assert result == "7.0 compiled"


def test_a_change_to_numbas_insides_is_an_error_that_names_the_versions(tmp_path):
    code = """
        import fastmirror as fm
        from fastmirror.kernels.runtime import jit

        jit.STRICT["_renamed"] = jit.STRICT.pop("_nrt")
        try:
            fm.CoveringBall([1, 2])
        except RuntimeError as error:
            print(error)
    """
    assert "with Numba 0." in python(code, NUMBA_CACHE_DIR=str(tmp_path))


def test_the_kernels_run_as_plain_python():
    tests = "tests/test_pairings.py::test_longer_runs "
    tests += "tests/test_kernels.py::test_formulas_by_hand tests/test_oracles.py "
    tests += "tests/test_leaps.py::test_exact_landings_on_zero "
    tests += "tests/test_degenerate.py::test_far_cluster_under_a_constraint"
    command = [sys.executable, "-m", "pytest", "-q", "-k", "not cb2", *tests.split()]
    env = environment(NUMBA_DISABLE_JIT="1")
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout
