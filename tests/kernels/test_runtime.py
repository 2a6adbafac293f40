"""The layer over Numba: its cache, its insides, and running without it."""

import compileall
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support import ROOT, environment, python

from fastmirror.kernels.runtime import building, hints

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
    return sorted((copy.parent / "cache").glob("fastmirror/*/*"))


def test_no_folder_is_writable(copy, small):
    (blocked := copy / "kernels" / "blocked").touch()  # this stops root too
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked / "none"))
    assert small(PYTHONWARNINGS="error::UserWarning", **places) == "7.0 compiled"


def test_an_edit_in_any_folder_or_a_setting_outdates_the_cache(copy, small):
    assert [small(), small()] == ["7.0 compiled", "7.0 loaded"]
    with (copy / "kernels" / "functions" / "sqrt.py").open("a") as file:
        file.write("\n")
    assert small() == "7.0 compiled"
    assert len({path.parent for path in cache_files(copy)}) == 2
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


@pytest.mark.parametrize("damage", ["cut short", "overwritten"])
def test_a_damaged_file_is_compiled_again(damage, copy, small):
    small()
    (path,) = cache_files(copy)
    data = path.read_bytes()
    at = data.index(b"\x7fELF") + 100 if b"\x7fELF" in data else len(data) // 2
    path.write_bytes(data[:at] + (b"\xcc" * 400 + data[at + 400 :]) * (damage == "overwritten"))
    assert [small(), small()] == ["7.0 compiled", "7.0 loaded"]


def test_a_generic_build_serves_another_processor(small):
    other = (
        "from llvmlite import binding; binding.get_host_cpu_name = lambda: 'other'\n"
        "from numba.core import config; config.ENABLE_AVX = not config.ENABLE_AVX"
    )
    assert small(NUMBA_CPU_NAME="generic") == "7.0 compiled"
    assert small(other, NUMBA_CPU_NAME="generic") == "7.0 loaded"


def test_a_cache_that_cannot_be_written_to_is_still_read(small):
    small()
    refuse = (
        "import sys\n"
        "def audit(event, args):\n"
        "    if event == 'os.mkdir' or (event == 'open' and args[2] & 3): raise PermissionError\n"
        "sys.addaudithook(audit)"
    )
    assert small(refuse, PYTHONDONTWRITEBYTECODE="1") == "7.0 loaded"


def test_nothing_is_saved_in_the_package(copy, small):
    """So `pip uninstall` leaves no folder that would import as an empty package."""
    before = set(copy.rglob("*"))
    prefix = f"import sys; sys.prefix = {str(copy.parent / 'env')!r}"
    assert small(prefix, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1") == "7.0 compiled"
    assert set(copy.rglob("*")) == before
    assert len(list((copy.parent / "env").glob("var/cache/fastmirror/*/*"))) == 1


def test_a_frozen_program_has_no_sources(copy, small):
    compileall.compile_dir(copy, legacy=True, quiet=1)
    for source in copy.rglob("*.py"):
        source.unlink()
    frozen = "import sys; sys.frozen = True"
    assert [small(frozen), small(frozen), small()] == ["7.0 compiled", "7.0 loaded", "7.0 compiled"]


def test_a_clone_without_symbolic_links(copy):
    shutil.move(copy / "kernels", copy.parent / "kernels")
    (copy / "kernels").write_text("../kernels")
    printed = python("from fastmirror.kernels import loop; print(loop.__file__)")
    assert Path(printed.strip()).resolve() == (copy.parent / "kernels" / "loop.py").resolve()


def test_a_second_import_and_a_reload():
    code = """
        import importlib, sys

        def answers(order):
            import fastmirror as fm
            return {k: fm.solve(fm.paper.example(k, 50), 0.2).fun for k in order}

        first = answers([1, 2])
        for name in [name for name in sys.modules if name.startswith("fastmirror")]:
            del sys.modules[name]
        second = answers([2, 1])
        importlib.reload(sys.modules["fastmirror.kernels.functions.farthest"])
        print(first == second == answers([1, 2]))
    """
    assert python(code).strip() == "True"


def test_an_edit_after_the_import_is_not_cached_as_the_old_code(copy, small):
    source = copy / "kernels" / "linalg" / "tree.py"
    original = source.read_text()
    edited = original.replace("return largest", "return largest + 1")
    reload = (
        "import importlib, pathlib; from fastmirror.kernels.linalg import tree\n"
        f"pathlib.Path({str(source)!r}).write_text({edited!r})\n"
        "importlib.reload(tree)"
    )
    assert [small(), small(reload)] == ["7.0 compiled", "9.0 compiled"]


@pytest.mark.parametrize("name", ["SIGINT", "SIGALRM"])
def test_a_signal_handlers_error_leaves_a_compile_at_once(name, small):
    before = f"""
import signal, threading, numpy as np
from numba.core import event
from fastmirror.kernels.linalg import tree

class Timeout(Exception): ...
def time_out(*_): raise Timeout
signal.signal(signal.SIGALRM, time_out)
caught = threading.Event()

class Strike(event.Listener):
    def on_start(self, _):
        if not caught.is_set():
            signal.pthread_kill(threading.main_thread().ident, signal.{name})
            assert caught.wait(60)
    def on_end(self, _): ...

with event.install_listener("numba:compile", Strike()):
    try:
        tree.rebuild(np.zeros(9))
    except (Timeout, KeyboardInterrupt) as error:
        print(type(error).__name__)
        caught.set()
"""
    raised = {"SIGINT": "KeyboardInterrupt", "SIGALRM": "Timeout"}[name]
    assert small(before).split()[:2] == [raised, "7.0"]


def test_a_terminal_is_told_once_of_compiling(small):
    terminal = "import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: True"
    second = "; from fastmirror.kernels.linalg.vectors import *; careful_norm(np.ones(1))"
    told = [small(terminal + second).count("compiling kernels") for _ in range(2)]
    assert told == [1, 0]


def test_two_kernels_whose_classes_have_one_name(copy):
    source = (copy / "kernels" / "functions" / "sqrt.py").read_text()
    (copy / "kernels" / "functions" / "twin.py").write_text(source.replace("/ n - f", "* n - f"))
    code = """
        import numpy as np
        from fastmirror.kernels import walk
        from fastmirror.kernels.functions import sqrt, twin
        from fastmirror.kernels.runtime import dispatch, pool

        walk.place(at := walk.make_walk(2, pool.make_team(1)), np.ones(2))
        print(*(walk.value(dispatch.pin(m.MeanSqrt(0.0)), at) for m in (sqrt, twin)))
    """
    cache = str(copy.parent / "cache")
    assert [python(code, NUMBA_CACHE_DIR=cache).split() for _ in range(2)] == [["1.0", "4.0"]] * 2


MISTAKES = {
    "typo": ("walk.v[j] = x[j]", "walk.vv[j] = x[j]", ["Unknown attribute 'vv'", 'walk.py", line']),
    "typo in a callee": ("+ length)", "+ lenght)", ["lenght", 'walk.py", line']),
    "allocation": (
        "square = 0.0",
        "square = np.zeros(3)[0]",
        ["cannot allocate", 'walk.py", line'],
    ),
    "swap": ("direction: Buffer", "direction: Vector", ["Walk.direction", "walk.py", "read_only"]),
    "no alias": ("direction: Buffer", "direction: np.ndarray", ["Walk.direction", "walk.py"]),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_in_a_kernel_shows_in_the_last_lines(name, copy):
    old, new, words = MISTAKES[name]
    source = copy / "kernels" / "walk.py"
    source.write_text(source.read_text().replace(old, new))
    code = (
        "import numpy as np; from fastmirror.kernels import walk\n"
        "from fastmirror.kernels.runtime import pool\n"
        "walk.place(walk.make_walk(2, pool.make_team(1)), np.ones(2))"
    )
    env = environment(NUMBA_CACHE_DIR=str(copy.parent / "cache"))
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    last = "\n".join(done.stderr.splitlines()[-3:])
    assert all(word in last for word in words), last
    assert "Install Numba" not in done.stderr


def test_only_an_untested_numba_is_blamed(monkeypatch):
    (first, last), project = building._TESTED, (ROOT / "pyproject.toml").read_text()
    assert f'"numba>=0.{first[1]},<0.{last[1] + 1}"' in project
    monkeypatch.setattr(building, "_TESTED", ((0, 1), (0, 2)))
    with pytest.raises(RuntimeError, match=r"This is Numba 0.*Install Numba 0.1 to 0.2"):
        building.build(lambda: None, (), {"_renamed": True})


def test_where_numpys_int_has_32_bits():
    """As on Windows before NumPy 2."""
    code = """
        import numpy as np, scipy.optimize
        from fastmirror.kernels.runtime import pool
        import fastmirror as fm

        def arange(*args, wide=np.arange, **options):
            values = wide(*args, **options)
            return values.astype(np.int32) if values.dtype == int and not options else values

        np.arange = arange
        problem = fm.paper.example(1, 50)
        hidden = fm.Function(lambda x: (problem.objective(x), problem.objective.subgradient(x)))
        print(fm.solve(problem, 0.2).success, fm.polish(problem).success)
        print(fm.polish(fm.Problem(hidden, fm.MaxLinear(np.ones(50)))).success)
    """
    assert python(code).split() == ["True"] * 3

    with mock.patch.object(np, "dtype", wraps=np.dtype) as dtype:
        type("Twin", (hints.Record,), {"__annotations__": {"address": int}})
    assert dtype.call_args_list[0].args[0] == [("address", np.int64)]


def test_the_kernels_run_as_plain_python():
    tests = "tests/descent/test_pairings.py::test_longer_runs "
    tests += "tests/kernels/test_functions.py::test_formulas_by_hand tests/model/test_oracles.py "
    tests += "tests/descent/test_leaps.py::test_exact_landings_on_zero "
    tests += "tests/polish/test_degenerate.py::test_far_cluster_under_a_constraint"
    command = [sys.executable, "-m", "pytest", "-q", "-k", "not cb2", *tests.split()]
    env = environment(NUMBA_DISABLE_JIT="1")
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout


def test_a_fork_after_an_interrupted_compile(small):
    before = """
import os, signal, threading, time, numpy as np
from numba.core import event
from fastmirror.kernels.linalg import tree

class Strike(event.Listener):
    def on_start(self, _):
        event.unregister("numba:compile", self)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.5)
    def on_end(self, _): ...

event.register("numba:compile", Strike())
try:
    tree.rebuild(np.zeros(9))
except KeyboardInterrupt:
    if child := os.fork():
        os._exit(bool(os.waitpid(child, 0)[1]))
    signal.alarm(60)
"""
    assert small(before).split()[0] == "7.0"


def test_a_first_use_where_no_thread_can_start(small):
    """As on Python 3.12 once it has begun to shut down."""
    before = """
import threading
def refuse(_): raise RuntimeError("can't create new thread at interpreter shutdown")
threading.Thread.start = refuse
"""
    assert [small(before), small(before)] == ["7.0 compiled", "7.0 loaded"]


def test_a_frozen_program_that_unpacks_itself_keeps_its_cache(copy, small):
    def run(folder):
        (prefix := copy.parent / folder).mkdir()
        frozen = f"import sys; sys.frozen, sys.prefix = True, {str(prefix)!r}"
        return small(frozen, NUMBA_CACHE_DIR="")

    assert [run("first"), run("second")] == ["7.0 compiled", "7.0 loaded"]


def test_an_unsafe_cache_is_passed_over_and_the_reason_is_given_once(copy, small):
    second = "from fastmirror.kernels.linalg.vectors import *; careful_norm(np.ones(1))"
    shown = "import sys, warnings; sys.stderr = sys.stdout; warnings.simplefilter('always'); "
    small(second)
    (copy.parent / "cache" / "fastmirror").chmod(0o777)
    printed = small(shown + second)
    assert printed.endswith("7.0 compiled")
    assert printed.count("other users can write to") == 1
