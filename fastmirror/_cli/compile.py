"""Compile every kernel ahead of time, for an image or a read-only install."""

import argparse

from .._watch.clock import compile_seconds
from ..kernels.runtime import cache, policy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The code goes to NUMBA_CACHE_DIR if that is set, and else into the Python environment.\n"
        "For other processors than this one, set NUMBA_CPU_NAME=generic both now and later."
    )


def run(options: argparse.Namespace) -> int:
    if policy.INTERPRETED:
        raise ValueError("there is nothing to compile while NUMBA_DISABLE_JIT is set")
    cache.DiskCache.is_filling = True
    for build in policy.BUILDERS:  # the list grows meanwhile
        build()
    if cache.DiskCache.unsaved:
        places = " or ".join(map(str, cache.folders(to_save=True)))
        raise ValueError(f"the code could not be saved in {places}: set NUMBA_CACHE_DIR")
    filled = " and ".join(sorted(map(str, cache.DiskCache.used)))
    print(f"All kernels are in {filled}. That took {compile_seconds():.0f} seconds.")
    return 0
