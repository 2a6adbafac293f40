"""Compile every kernel ahead of time, for an image or a read-only install."""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

import numba

from ..kernels.runtime import cache, policy, portable
from .running import note

# This many lines of progress are printed.
_REPORTS = 10
# Each worker takes about 200 MB, and more than this many would save only seconds.
_MOST_WORKERS = 4
# A part's number travels through a pipe in this many bytes.
_NUMBER_BYTES = 2
_WORKER = "from fastmirror._cli.compile import work; work(is_portable={})"

# These are the parts that importing defines, so they have the same numbers in every process.
_BUILDERS = tuple(policy.BUILDERS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--portable",
        action="store_true",
        help="build for x86-64-v3, not for this processor: for an image that runs elsewhere",
    )
    parser.epilog = (
        "The code goes to NUMBA_CACHE_DIR if that is set, and else into the Python environment."
    )


def run(options: argparse.Namespace) -> int:
    if policy.INTERPRETED:
        raise ValueError("there is nothing to compile while NUMBA_DISABLE_JIT is set")
    if not cache.has_sources():
        raise ValueError(f"no code can be saved, because {cache.NO_SOURCES}")
    began = time.perf_counter()
    _prepare(options.portable)
    done: set[int] = set()

    def report(number: int) -> None:
        total = len(_BUILDERS)
        if number < total and number not in done:
            done.add(number)
            if len(done) * _REPORTS % total < _REPORTS:
                seconds = time.perf_counter() - began
                note(f"compiled {len(done)} of {total} parts in {seconds:.0f} s")

    if cache.can_save():
        with _workers(options.portable) as finished:
            for number in finished:
                report(number)
    # This loads what the workers have saved, and compiles whatever they have not.
    for number, build in enumerate(policy.BUILDERS):
        build()
        _require_saved()
        report(number)
    _require_saved()
    filled = " and ".join(sorted(map(str, cache.DiskCache.used)))
    print(f"All kernels are in {filled}. That took {time.perf_counter() - began:.0f} seconds.")
    return 0


def _require_saved() -> None:
    if cache.DiskCache.unsaved:
        places = " or ".join(map(str, cache.folders(to_save=True)))
        raise ValueError(f"the code could not be saved in {places}: set NUMBA_CACHE_DIR")


def _prepare(is_portable: bool) -> None:
    cache.DiskCache.is_filling = True
    if is_portable:
        portable.compile_portably()


@contextlib.contextmanager
def _workers(is_portable: bool) -> Iterator[Iterator[int]]:
    """Yield the numbers of the parts as other processes finish them. None outlives the block.

    Numba compiles one function at a time in a process. The workers take the numbers from one pipe,
    and put them into another when they are done.
    """
    count = min(numba.config.NUMBA_NUM_THREADS, _MOST_WORKERS, len(_BUILDERS))
    if count < 2 or cache.is_frozen():
        yield iter(())
        return
    command = [sys.executable, "-P", "-c", _WORKER.format(is_portable)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with contextlib.ExitStack() as stack:
        stack.enter_context(_exiting_on_sigterm())
        to_do, more_to_do = os.pipe()
        stack.callback(os.close, to_do)
        with open(more_to_do, "wb") as pipe:
            pipe.writelines(number.to_bytes(_NUMBER_BYTES) for number in range(len(_BUILDERS)))
        finished, newly_finished = os.pipe()
        stack.callback(os.close, finished)
        # If a worker cannot start, this process does its share afterwards.
        with open(newly_finished, "wb") as pipe, contextlib.suppress(OSError):
            for _ in range(count):
                worker = subprocess.Popen(
                    command, stdin=to_do, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
                )
                stack.callback(worker.wait)
                stack.callback(worker.kill)
        yield _numbers_from(finished)


@contextlib.contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into an exception, so that the workers are stopped on the way out."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _numbers_from(pipe: int) -> Iterator[int]:
    while number := os.read(pipe, _NUMBER_BYTES):
        yield int.from_bytes(number)


def work(is_portable: bool) -> None:
    """Be a worker: build each part that standard input names, and name it on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    finished = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nothing else may write to the pipe.
    _prepare(is_portable)
    for number in _numbers_from(sys.stdin.fileno()):
        _BUILDERS[number]()
        os.write(finished, number.to_bytes(_NUMBER_BYTES))
