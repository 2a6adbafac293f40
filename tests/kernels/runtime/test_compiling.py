"""Compiling: signals, forks, notices, mistakes in a kernel, and running without it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support import ROOT, environment, python

from fastmirror._watch import compiling
from fastmirror._watch.progress import ProgressBar
from fastmirror.kernels.runtime import building, hints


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
        importlib.reload(sys.modules["fastmirror.kernels.functions.covering_ball"])
        print(first == second == answers([1, 2]))
    """
    assert python(code).strip() == "True"


@pytest.mark.parametrize("name", ["SIGINT", "SIGALRM"])
def test_a_signal_handlers_error_leaves_a_compile_at_once(name, small):
    before = f"""
import signal, threading, numpy as np
from numba.core import event
from fastmirror.kernels.argmax import tree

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


def test_a_terminal_sees_each_wait_for_the_compiler_move_and_end(small):
    terminal = "import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: True"
    terminal += "; import fastmirror._watch.compiling as notice; notice.REDRAW = 0"
    second = "; from fastmirror.kernels.linalg.vectors import *; careful_norm(np.ones(1))"
    cold, warm = (small(terminal + second) for _ in range(2))
    lines = [line for line in cold.splitlines() if line.startswith(("fastmirror: compiling", " "))]
    assert sum("0 done" in line for line in lines) > 1
    assert sum("1 done" in line for line in lines) > 1
    assert lines[-1].isspace()
    assert "compiling" not in warm


def test_the_notice_and_the_bar_fit_a_narrow_terminal(monkeypatch, capfd):
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((30, 24)))
    monkeypatch.setattr(compiling, "is_terminal", lambda: True)
    compiling._draw("fastmirror: compiling kernels: 12 done, 3.4 s")
    ProgressBar().update(0.5, 10**12)
    lines = capfd.readouterr().err.split("\r")
    assert [len(line) for line in lines if line] == [29, 29]


def test_a_pipe_is_told_nothing_of_compiling(small):
    assert "compiling" not in small("import sys; sys.stderr = sys.stdout")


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
from fastmirror.kernels.argmax import tree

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
