"""What each kind of install costs: the wait for a first answer, and the speed afterwards."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastmirror as fm

from ..measure import readme_code
from ..workloads.shapes import CASES
from .tables import Rows, duration

_ROUNDS = 5
_SERIAL = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


def _seconds(words: list[str], cache: str) -> float:
    began = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def serve() -> None:
    """For each name on standard input, solve that case and print the seconds."""
    made = None
    for name in map(str.strip, sys.stdin):
        if name != made:
            case = CASES[name](np.random.default_rng(0))
            case.run(fm.solve)
            made = name
        began = time.perf_counter()
        case.run(fm.solve)
        print(time.perf_counter() - began, flush=True)


def _ask(worker: subprocess.Popen[str], name: str) -> float:
    assert worker.stdin
    assert worker.stdout
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _slowdowns(native_cache: str, portable_cache: str) -> list[float]:
    """Return each shape's time with portable code over its time with native code."""
    command = [sys.executable, "-c", "from bench.report.installs import serve; serve()"]
    with contextlib.ExitStack() as stack:
        workers = []
        for cache in native_cache, portable_cache:
            worker = subprocess.Popen(
                command,
                cwd=Path(__file__).parents[2],
                env=os.environ | _SERIAL | {"NUMBA_CACHE_DIR": cache},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            workers.append(stack.enter_context(worker))
        ratios = []
        for name in CASES:
            samples = [[_ask(worker, name) for worker in workers] for _ in range(_ROUNDS)]
            native, portable = np.median(samples, axis=0)
            ratios.append(portable / native)
    return ratios


def installs() -> Rows:
    yield ["the kernels are", "to build them", "first run", "later runs", "median", "worst"]
    example = ["-c", readme_code()]
    compile_all = ["-m", "fastmirror", "compile"]

    def runs(cache: str) -> list[str]:
        first, *later = (_seconds(example, cache) for _ in range(4))
        return [duration(first), duration(statistics.median(later))]

    with tempfile.TemporaryDirectory() as empty:
        yield ["compiled on first use", "–", *runs(empty), "1", "1"]
    with tempfile.TemporaryDirectory() as native, tempfile.TemporaryDirectory() as portable:
        building = duration(_seconds(compile_all, native))
        yield ["built by `fastmirror compile`", building, *runs(native), "1", "1"]
        building = duration(_seconds([*compile_all, "--portable"], portable))
        timed = runs(portable)
        ratios = _slowdowns(native, portable)
        figures = f"{statistics.median(ratios):.2f}", f"{max(ratios):.2f}"
        yield ["portable, as in the wheel", building, *timed, *figures]
