"""When a pass may use Numba's threads. The results are the same, so serial is always safe."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba

from .kernels.runtime.blocks import Team, make_team


def _launched() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def _after_fork() -> None:
    global _inherited, _busy
    _inherited, _busy = _launched(), threading.Lock()


# GNU OpenMP kills a forked child that uses the thread pool it inherited. A worker that finds a
# pool already running when it imports this module may be such a child.
_inherited = (
    _launched()
    and multiprocessing.parent_process() is not None
    and multiprocessing.get_start_method() != "spawn"
)
# The `workqueue` layer aborts on two callers at once, and on any layer they would fight for cores.
_busy = threading.Lock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _numba_threads() -> int:
    """Start Numba's pool, undoing its side effect of fixing multiprocessing's start method."""
    undecided = not _launched() and multiprocessing.get_start_method(allow_none=True) is None
    count: int = numba.get_num_threads()
    if undecided:
        multiprocessing.set_start_method(None, force=True)
    return count


@contextmanager
def team(threads: int | None = None) -> Iterator[Team]:
    """Lend a team of as many threads as Numba is set to use, or of `threads` if that is fewer."""
    count, busy = _numba_threads(), _busy
    count = min(count, threads or count)
    if count == 1 or _inherited or not busy.acquire(blocking=False):
        yield make_team(1)
        return
    try:
        yield make_team(count)
    finally:
        busy.release()
