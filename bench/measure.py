"""Clocks and meters."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

_FIRST_SOLVE = "import fastmirror as fm; fm.solve(fm.paper.example(1), 1 / 6, 'normalized')"
# This has the shape of the README's example, and names a method that older releases have too.
_SOLVE_AND_POLISH = """
import numpy as np, fastmirror as fm
n, rng = 300_000, np.random.default_rng(0)
f = fm.FermatTorricelli(rng.normal(size=(5, n)) / n**0.5 + 2 / n**0.5)
problem = fm.Problem(f, fm.MaxAbsLinear(rng.uniform(0, 1e4, (20, n)), 1e6), fm.Ball())
fm.solve(problem, 0.1, "projected")
fm.polish(problem)
"""
SETTLE = 0.15  # The last contestant's idle threads stop spinning within this many seconds.


def medians(*runs: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Return each run's median seconds, warm. They take turns, so that noise falls on all alike."""
    samples: list[list[float]] = [[] for _ in runs]
    for run in runs:
        run()
    for _ in range(rounds):
        for run, taken in zip(runs, samples, strict=True):
            time.sleep(SETTLE)
            until = time.perf_counter() + SETTLE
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


def readme_code() -> str:
    """Return the README's example as one program."""
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    return "".join(re.findall(r"^```python\n(.*?)^```", readme, re.S | re.M))


def compile_seconds() -> float:
    """Return the processor time that a solve and a `polish` spend on compiling, on one thread."""
    code = _SOLVE_AND_POLISH + "import time; print(time.process_time())"
    with tempfile.TemporaryDirectory() as cache:
        serial = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        env = os.environ | serial | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", code]
        cold, warm = (subprocess.check_output(command, env=env).split()[-1] for _ in range(2))
    return float(cold) - float(warm)


def start_up(warm_runs: int = 9) -> tuple[float, float, float]:
    """Return a process's seconds: to solve with an empty cache, with a full one, and for Numba."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(code: str) -> float:
            began = time.perf_counter()
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=env, check=True)
            return time.perf_counter() - began

        cold = seconds(_FIRST_SOLVE)
        pairs = [(seconds(_FIRST_SOLVE), seconds("import numba")) for _ in range(warm_runs)]
    warm, numba = map(statistics.median, zip(*pairs, strict=True))
    return cold, warm, numba
