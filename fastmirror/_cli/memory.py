"""Refusing what cannot fit in memory, before the system kills the process for it."""

import contextlib
import math
import os
from pathlib import Path


def require_room(what: str, size: int) -> None:
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if size > min(limits):
        have = min(limits) / 2**30
        raise ValueError(f"{what} needs {size >> 30:,} GiB of memory, but there are {have:.0f}")
