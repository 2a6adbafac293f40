"""Fail if a commit is slower than another: `python -m bench.gate BASE [NEW]`.

It runs the benchmarks of the asv suite. Counts do not depend on the host, so one measurement
decides. Times do, and asv measures one commit minutes after the other, which on a shared machine
shows changes that are not there. Here each commit has a process of its own, the two take turns
within a fraction of a second, and a slow time must be confirmed by new processes. All run on one
thread, whose times are far steadier.

A kernel can be a third faster if its data happen to start on a cache line. The allocator places an
array alike in each new process of one commit, and differently in those of another. So a time is
confirmed with the heap shifted to each of the four places in a cache line.
"""

import argparse
import contextlib
import io
import itertools
import json
import math
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent

_MORE = 1.1  # A count above this many times the base's is a regression.
# Peak memory may also differ by this many bytes, since Python's own objects come and go.
_NOISE = {"peak_memory": 2**18}
_SLOWER = 1.3  # A confirmed time ratio above this is a regression.
_SUSPECT = 1.2  # A first time ratio above this is measured again.
_FIRST_ROUNDS = 3
_SECOND_ROUNDS = 5
_HEAP_SHIFTS = 0, 16, 32, 48  # The allocator aligns to 16 bytes, and a cache line has 64.
# A block of this many bytes comes from the end of the heap, and so moves all that follows it.
_HEAP_BLOCK = 2**16
_SAMPLE = 0.03  # A sample repeats the work for this many seconds.
_LONGEST_TIMED = 0.6  # Of work that takes more seconds than this, only the counts are compared.


def _benchmarks() -> Iterator[list[Any]]:
    from . import suite

    for group in suite.GATED:
        for params in itertools.product(*group.params):
            yield [group.__name__, *params]


def _sample(run: Callable[[], Any]) -> float:
    """Return a call's seconds. Both commits use one core, since cores can differ twofold."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    calls = 0
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < _SAMPLE:
        run()
        calls += 1
    if cores:
        os.sched_setaffinity(0, cores)
    return elapsed / calls


def _serve(heap_shift: int) -> None:
    """Answer each line of input: a benchmark to set up and count, or null to time the last."""
    import fastmirror

    from . import suite

    if Path(fastmirror.__path__[0]).parent.resolve() != Path.cwd().resolve():
        raise SystemExit(f"{fastmirror.__file__} is not the commit in {Path.cwd()}")

    _padding = bytearray(_HEAP_BLOCK + heap_shift)
    benchmark: Any = None
    for line in sys.stdin:
        if (request := json.loads(line)) is None:
            seconds = math.inf if isinstance(benchmark, suite.LongRuns) else _sample(benchmark.run)
            print(json.dumps(seconds), flush=True)
            continue
        group, *params = request
        suite.prepared.cache_clear()
        benchmark = getattr(suite, group)()
        try:
            benchmark.setup(*params)
        except NotImplementedError:
            print("null", flush=True)
            continue
        counts = {}
        for name in dir(benchmark):
            if name.startswith("track_") and not name.startswith("track_time"):
                counts[name.removeprefix("track_")] = getattr(benchmark, name)(*params)
        print(json.dumps(counts), flush=True)


def _checkout(commit: str) -> Path:
    """Return a folder with that commit's package. It is kept, for the sake of its compiled code."""

    def git(*words: str) -> bytes:
        return subprocess.check_output(["git", *words], cwd=ROOT)

    folder = ROOT / ".asv" / "gate" / git("rev-parse", f"{commit}^{{commit}}").decode().strip()
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=folder.parent))
        for source, target in ("fastmirror", "fastmirror"), ("kernels", "fastmirror/kernels"):
            with tarfile.open(fileobj=io.BytesIO(git("archive", f"{commit}:{source}"))) as archive:
                for member in (member for member in archive if member.isfile()):
                    path = draft / target / member.name
                    file = archive.extractfile(member)
                    assert file
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(file.read())
        draft.rename(folder)
    return folder


class _Pair:
    """A process for each commit."""

    def __init__(self, stack: contextlib.ExitStack, folders: list[Path], shift: int = 0) -> None:
        serial = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        command = [sys.executable, "-c", f"from bench.gate import _serve; _serve({shift})"]
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._workers = []
        for folder in folders:
            env = os.environ | serial | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
            worker = subprocess.Popen(command, cwd=folder, env=env, **pipes)
            self._workers.append(stack.enter_context(worker))

    @staticmethod
    def _ask(workers: list[Any], request: Any) -> list[Any]:
        for worker in workers:
            print(json.dumps(request), file=worker.stdin, flush=True)
        lines = [worker.stdout.readline() for worker in workers]
        if not all(lines):
            raise SystemExit(f"a benchmark failed: {request or 'see above'}")
        return list(map(json.loads, lines))

    def set_up(self, benchmark: list[Any]) -> list[Any]:
        return self._ask(self._workers, benchmark)

    def samples(self, rounds: int) -> tuple[list[float], list[float]] | None:
        """Return the times of the base and of the new commit, or None if the work is too long."""
        samples: tuple[list[float], list[float]] = [], []
        for turn in range(rounds):
            for side in turn % 2, 1 - turn % 2:
                samples[side].extend(self._ask([self._workers[side]], None))
            # The first turn does not decide, since it may have included compiling.
            if turn and min(map(min, samples)) > _LONGEST_TIMED:
                return None
        return samples


def _slowdown(base: list[float], new: list[float]) -> float:
    """Return the lesser of the ratios of the medians and of the minima."""
    return min(statistics.median(new) / statistics.median(base), min(new) / min(base))


def _confirmed_fault(folders: list[Path], benchmark: list[Any]) -> str | None:
    """Measure a suspect again, in new processes for each shift of the heap."""
    ratios = []
    for shift in _HEAP_SHIFTS:
        with contextlib.ExitStack() as stack:
            pair = _Pair(stack, folders, shift)
            base, new = pair.set_up(benchmark)
            if base is not None and new is None:
                return "the new commit cannot run it, stalls or takes too long"
            if base is None or (samples := pair.samples(_SECOND_ROUNDS)) is None:
                return None
        ratios.append(_slowdown(*samples))
    print(f"{benchmark}, again:", *(f"{ratio:.2f}" for ratio in ratios), flush=True)
    ratio = statistics.median(ratios)
    return f"takes {ratio:.2f} times as long" if ratio > _SLOWER else None


def _worse_counts(base: dict[str, float], new: dict[str, float]) -> Iterator[str]:
    """Yield a line for each count that has grown, or that only the base can measure."""
    for name, before in base.items():
        if math.isnan(new[name]) and not math.isnan(before):
            yield f"{name} can no longer be counted"
        elif new[name] > _MORE * before + _NOISE.get(name, 0):
            yield f"{name} rose from {before:,} to {new[name]:,}"


def compare(folders: list[Path], only: str = "") -> list[str]:
    """Return a line for each regression, or one that says that nothing was measured."""
    found = []
    suspects = []
    measured = 0
    with contextlib.ExitStack() as stack:
        pair = _Pair(stack, folders)
        for benchmark in (b for b in _benchmarks() if only in str(b)):
            base, new = pair.set_up(benchmark)
            if base is None or new is None:
                print(f"{benchmark}: skipped by {'the base' if base is None else 'the new commit'}")
                if base is not None:
                    suspects.append(benchmark)
                continue
            measured += 1
            found += [f"{benchmark}: {fault}" for fault in _worse_counts(base, new)]
            samples = pair.samples(_FIRST_ROUNDS)
            ratio = _slowdown(*samples) if samples else None
            print(f"{benchmark}: {f'{ratio:.2f}' if ratio else 'counted only'}", flush=True)
            if ratio and ratio > _SUSPECT:
                suspects.append(benchmark)
    if not measured:
        found.append(f"Nothing was measured: both commits run no benchmark named like {only!r}.")
    for benchmark in suspects:
        if fault := _confirmed_fault(folders, benchmark):
            found.append(f"{benchmark}: {fault}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base")
    parser.add_argument("new", nargs="?", default="HEAD")
    parser.add_argument("--only", default="", help="a part of the benchmarks' names")
    options = parser.parse_args()
    found = compare([_checkout(options.base), _checkout(options.new)], options.only)
    print("", *found or ["No regression."], sep="\n")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
