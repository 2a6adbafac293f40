"""Clocks and meters."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

_FIRST_SOLVE = """
import time
began = time.perf_counter()
import fastmirror as fm
fm.solve(fm.paper.example(1), 1 / 6)
print(time.perf_counter() - began)
"""
_SETTLE = 0.15  # seconds for the last contestant's idle threads to stop spinning


def medians(*runs: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Return each run's median seconds, warm. They take turns, so that noise falls on all alike."""
    samples: list[list[float]] = [[] for _ in runs]
    for run in runs:
        run()
    for _ in range(rounds):
        for run, taken in zip(runs, samples, strict=True):
            time.sleep(_SETTLE)
            until = time.perf_counter() + _SETTLE
            while (began := time.perf_counter()) < until:
                run()
                taken.append(time.perf_counter() - began)
    return [statistics.median(taken) for taken in samples]


def peak_bytes(run: Callable[[], Any], warm: bool = False) -> int:
    """Return a warm run's peak memory. Kernels cannot allocate, so Python sees all of it."""
    if not warm:
        run()
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def start_up(warm_runs: int = 5) -> tuple[float, float]:
    """Return a new process's seconds to import and solve: with an empty cache, and after that."""
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", _FIRST_SOLVE], os.environ | {"NUMBA_CACHE_DIR": cache}
        seconds = [float(subprocess.check_output(command, env=env)) for _ in range(1 + warm_runs)]
    return seconds[0], statistics.median(seconds[1:])
