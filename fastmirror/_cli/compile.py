"""Compile every kernel ahead of time, for an image or a read-only install."""

import argparse
import multiprocessing
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numba

from ..kernels.runtime import cache, policy
from .running import note

_REPORTS = 10  # lines of progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The code goes to NUMBA_CACHE_DIR if that is set, and else into the Python environment.\n"
        "For other processors than this one, set NUMBA_CPU_NAME=generic both now and later."
    )


def run(options: argparse.Namespace) -> int:
    if policy.INTERPRETED:
        raise ValueError("there is nothing to compile while NUMBA_DISABLE_JIT is set")
    began = time.perf_counter()
    _compile_on_every_core(began)
    cache.DiskCache.is_filling = True
    for build in policy.BUILDERS:  # this loads what they saved, and compiles whatever is missing
        build()
    if cache.DiskCache.unsaved:
        places = " or ".join(map(str, cache.folders(to_save=True)))
        raise ValueError(f"the code could not be saved in {places}: set NUMBA_CACHE_DIR")
    filled = " and ".join(sorted(map(str, cache.DiskCache.used)))
    print(f"All kernels are in {filled}. That took {time.perf_counter() - began:.0f} seconds.")
    return 0


def _compile_on_every_core(began: float) -> None:
    """Numba compiles one function at a time, so each core gets a process of its own."""
    total = len(_BUILDERS)
    cores = numba.config.NUMBA_DEFAULT_NUM_THREADS
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _keep_quiet) as workers:
        for done, _ in enumerate(workers.map(_build, range(total)), 1):
            if done * _REPORTS % total < _REPORTS:
                note(f"compiled {done} of {total} parts in {time.perf_counter() - began:.0f} s")


def _keep_quiet() -> None:
    """The first process reports the progress, and answers Ctrl-C."""
    sys.stderr = None
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _build(index: int) -> None:
    _BUILDERS[index]()


_BUILDERS = tuple(policy.BUILDERS)  # those that importing defines: the same in every process
