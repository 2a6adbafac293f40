"""`fastmirror compile`."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from support import ROOT, environment, python

from fastmirror._cli import main
from fastmirror.kernels.runtime import cache

AFTERWARDS = """
import re, os, pathlib
from numba.core import event
from fastmirror._cli import main

os.chdir({folder!r})
with event.install_recorder("numba:compile") as compilations:
    main("example 1 --n 300000 --eps 1/2 --method adaptive --polish".split())
    for page in "README.md", "docs/tutorial.md":
        names, text = {{}}, pathlib.Path({root!r}, page).read_text("utf-8")
        for code in re.findall("^```python\\n(.*?)^```", text, re.S | re.M):
            exec(code.replace('"examples/', '"' + {root!r} + "/examples/"), names)
print([e.data["dispatcher"] for _, e in compilations.buffer])
"""


@pytest.fixture(autouse=True)
def restore_the_cache(monkeypatch):
    monkeypatch.setattr(cache.DiskCache, "is_filling", False)


def test_nothing_is_left_to_compile(tmp_path):
    piped = "import sys; sys.stderr = sys.stdout; from fastmirror._cli import main"
    *progress, last = python(piped + "; main(['compile'])").splitlines()
    assert "All kernels are in" in last
    assert len(progress) == 10
    assert all(line.startswith("fastmirror: compiled") for line in progress)
    printed = python(AFTERWARDS.format(folder=str(tmp_path), root=ROOT.as_posix()))
    assert printed.splitlines()[-1] == "[]"


def test_code_that_cannot_be_saved_is_an_error(monkeypatch, capsys):
    monkeypatch.setattr(cache.DiskCache, "unsaved", 1)
    monkeypatch.setattr("fastmirror.kernels.runtime.policy.BUILDERS", [])
    monkeypatch.setattr("fastmirror._cli.compile._BUILDERS", ())
    assert main(["compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def workers_of(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def is_running(pid):
    """A process that has ended stays in /proc, with no command line, until it is waited for."""
    with contextlib.suppress(OSError):
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    return False


@pytest.fixture
def compiling(tmp_path):
    """Yield a command that has just started two workers on an empty cache, and their numbers."""
    if sys.platform != "linux":
        pytest.skip("it reads /proc")
    env = environment(NUMBA_CACHE_DIR=str(tmp_path), NUMBA_NUM_THREADS="2")
    command = [sys.executable, "-m", "fastmirror", "compile"]
    pipes = {"stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=env, start_new_session=True, **pipes) as process:
        while len(workers := workers_of(process)) < 2:
            assert process.poll() is None
            time.sleep(0.01)
        yield process, workers
        process.kill()


def test_ctrl_c_while_the_workers_import_prints_one_line_and_leaves_nothing(compiling):
    process, workers = compiling
    os.killpg(process.pid, signal.SIGINT)
    assert (process.stderr.read(), process.wait()) == ("fastmirror: interrupted\n", 130)
    assert not any(map(is_running, workers))


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_to_the_first_process_alone_stops_the_workers(name, compiling):
    process, workers = compiling
    time.sleep(0.1)
    process.send_signal(getattr(signal, name))
    assert process.wait() == 128 + getattr(signal, name)
    assert "compiled" not in process.stderr.read()
    assert not any(map(is_running, workers))


@pytest.mark.parametrize(("threads", "expected"), [(1, 0), (3, 3), (256, 4)])
def test_it_finishes_what_its_few_workers_leave(threads, expected, monkeypatch, capsys):
    """Every worker dies at once."""
    built, started, start = [], [], subprocess.Popen
    builders = [partial(built.append, k) for k in range(20)]
    monkeypatch.setattr("fastmirror.kernels.runtime.policy.BUILDERS", builders)
    monkeypatch.setattr("fastmirror._cli.compile._BUILDERS", builders)
    monkeypatch.setattr("fastmirror._cli.compile._WORKER", "raise SystemExit(9)")
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
    monkeypatch.setattr(cache.DiskCache, "unsaved", 0)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(1) or start(*a, **k))
    assert main(["compile"]) == 0
    assert (built, len(started)) == (list(range(20)), expected)
    assert capsys.readouterr().err.count("compiled") == 10


def test_an_unwritable_cache_is_reported_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    settings = environment(NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    command = [sys.executable, "-m", "fastmirror", "compile"]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert "set NUMBA_CACHE_DIR" in done.stderr
    assert (done.returncode, "parts in" in done.stderr) == (2, False)
