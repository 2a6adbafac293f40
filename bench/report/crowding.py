"""The default threads against `threads=1`, on an idle machine and on a shared one."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

from ..workloads.solves import SOLVES

_SECONDS = 2.0
_BLAS = """
import numpy as np
A = np.ones((1500, 1500))
print(flush=True)
while True:
    A @ A
"""


def _work(name: str, threads: int | None) -> None:
    """Warm up, wait for the start, and print a solve's mean seconds, so that stalls count."""
    work = SOLVES[name]()
    work.run(threads=threads)
    print(flush=True)
    input()
    began = time.perf_counter()
    count = 0
    while (elapsed := time.perf_counter() - began) < _SECONDS:
        work.run(threads=threads)
        count += 1
    print(elapsed / count)


@contextlib.contextmanager
def _running(code: str) -> Iterator["subprocess.Popen[str]"]:
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=pipe, stdout=pipe, text=True
    ) as child:
        try:
            assert child.stdout
            child.stdout.readline()
            yield child
        finally:
            child.kill()


def _seconds(name: str, threads: int | None, processes: int, blas: bool) -> float:
    code = f"from bench.report.crowding import _work; _work({name!r}, {threads})"
    with contextlib.ExitStack() as stack:
        workers = [stack.enter_context(_running(code)) for _ in range(processes)]
        if blas:
            stack.enter_context(_running(_BLAS))
        for worker in workers:
            print(file=worker.stdin, flush=True)
        return statistics.mean(float(worker.communicate()[0]) for worker in workers)


def crowds(name: str, rounds: int = 3) -> Iterator[tuple[str, float, float]]:
    """Yield each setting, with a solve's median seconds by default and on one thread."""
    settings = {
        "idle": (1, False),
        "two processes a core": (2 * (os.cpu_count() or 1), False),
        "beside a busy BLAS process": (1, True),
    }
    for title, setting in settings.items():
        pairs = [[_seconds(name, count, *setting) for count in (None, 1)] for _ in range(rounds)]
        default, serial = map(statistics.median, zip(*pairs, strict=True))
        yield title, default, serial
