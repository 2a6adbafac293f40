"""`solve` beside the reference on every shape of data: `python -m bench.report.sweep`."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import fastmirror as fm

from ..measure import SETTLE
from ..report.tables import agree
from ..workloads.shapes import CASES, STEPS


def seconds(name: str, rounds: int = 1, pause: float = 0.0) -> tuple[float, float]:
    """Return the median seconds of `solve` and of the reference, whose answers must agree."""
    case = CASES[name](np.random.default_rng(0))
    solvers = fm.solve, fm.reference.solve
    agree(case.run(fm.solve, steps=10).x, case.run(fm.reference.solve, steps=10).x)
    case.run(fm.solve)  # A whole run compiles the kernels that only later steps need.
    samples: list[list[float]] = [[], []]
    for _ in range(rounds):
        results = []
        for solve, taken in zip(solvers, samples, strict=True):
            time.sleep(pause)
            began = time.perf_counter()
            results.append(case.run(solve))
            taken.append(time.perf_counter() - began)
        ours, plain = results
        if ours.nit != STEPS or plain.nit != STEPS:
            raise AssertionError(f"{name}: the runs took {ours.nit} and {plain.nit} steps")
        agree(np.array(ours.fun), plain.fun, 1e-3 * max(1.0, abs(plain.fun)))
    return statistics.median(samples[0]), statistics.median(samples[1])


def sweep(threads: int = 1, rounds: int = 1, only: str = "") -> dict[str, list[float]]:
    """Measure the cases in a new process, since BLAS fixes its threads when it is loaded."""
    pause = SETTLE if threads > 1 else 0.0
    code = (
        "import json; from bench.report.sweep import *; "
        f"print(json.dumps({{n: seconds(n, {rounds}, {pause}) for n in CASES if {only!r} in n}}))"
    )
    settings = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
    settings["PYTHONPATH"] = str(Path(__file__).parents[2])
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | settings)
    return json.loads(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--only", default="", help="a part of the cases' names")
    times = sweep(**vars(parser.parse_args()))
    for name, (ours, plain) in times.items():
        print(f"{name:42} {1e3 * ours:6.0f} ms {1e3 * plain:6.0f} ms {plain / ours:6.1f}×")
    print(f"median: {statistics.median(plain / ours for ours, plain in times.values()):.1f}×")


if __name__ == "__main__":
    main()
