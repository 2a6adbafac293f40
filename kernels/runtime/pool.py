"""Numba's threads: when they start, who may use them, and whether they save time.

A pass gives the same bits on any number of threads, so going serial is always safe.
"""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import numba
import numpy as np

from .hints import Floats, Record
from .intrinsics import address_in, call, nanoseconds
from .jit import njit
from .linker import export, link
from .policy import label, specialise

MOST_BLOCKS = 256

# On a busy machine a pass waits for a thread that has no core, for a whole time slice of the
# scheduler. So the threads are timed, in nanoseconds, and once they have lost too much against a
# single one they rest. The limit is high because threads that have just woken may share a core.
_MOST_LOSS = 150_000_000
_REST = 4_000_000_000


class Team(Record):
    """The threads that run the blocks of a pass, and their bookkeeping."""

    threads: int
    work: int  # The count of numbers read so far.
    threaded: int  # The number of passes that ran on several threads.
    loss: int  # The nanoseconds that threads have recently lost against a single one.
    resting_until: int
    # Row k holds block k's three sums, and then thread k's time.
    sums: Annotated[Floats, np.dtype((float, (MOST_BLOCKS, 4)))]


def _spread(share: int, packet: int, threads: int) -> float:
    for thread in numba.prange(threads):
        call(share, (packet, np.int64(thread), threads))
    return 0.0


def _start(_: int) -> int:
    """Start Numba's pool, undoing its side effect of fixing multiprocessing's start method."""
    undecided = multiprocessing.get_start_method(allow_none=True) is None
    try:
        # The pool must start on this thread, which it takes for its master.
        numba.get_num_threads()
        return link(specialise(_spread, label(_spread)), parallel=True)
    finally:
        if undecided:
            multiprocessing.set_start_method(None, force=True)


_SPREAD = export(label(_spread), _start)


@njit
def spread(team: Team, share: int, packet: int, threads: int) -> bool:
    """Call `share(packet, t, threads)` on each thread t, unless they are resting."""
    if nanoseconds() < team.resting_until:
        return False
    pool = address_in(_SPREAD, 0)
    began = nanoseconds()
    call(pool, (share, packet, threads))
    now = nanoseconds()
    quickest = np.inf
    for thread in range(threads):  # The quickest thread is assumed not to have been interrupted.
        quickest = min(quickest, team.sums[thread, 3])
    team.loss = max(team.loss + now - began - int(threads * quickest), 0)
    if team.loss > _MOST_LOSS:
        team.loss = 0
        team.resting_until = now + _REST
    team.threaded += 1
    return True


def _launched() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def _after_fork() -> None:
    global _inherited, _busy
    _inherited = _launched()
    _busy = threading.Lock()


def _forked() -> bool:
    """Return whether this process came of a fork with no exec, if Linux tells."""
    with suppress(OSError):
        return bool(int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6]) & 0x40)
    return False


# GNU OpenMP kills a forked child that uses the thread pool it inherited.
_inherited = _launched() and _forked()
# The `workqueue` layer aborts on two callers at once, and on any layer they would fight for cores.
_busy = threading.Lock()
_timing = [0, 0]  # The last team's `loss` and `resting_until`, which the next team takes over.

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def make_team(threads: int) -> Team:
    team = Team.zeros()
    team.threads = threads
    return team


@contextmanager
def team(threads: int | None = None) -> Iterator[Team]:
    """Lend a team of as many threads as Numba is set to use, or of `threads` if that is fewer."""
    # Asking Numba would start its pool, and nobody can have changed the number without doing so.
    count = numba.get_num_threads() if _launched() else numba.config.NUMBA_NUM_THREADS
    count = min(count, threads or count)
    busy = _busy
    if count == 1 or _inherited or not busy.acquire(blocking=False):
        yield make_team(1)
        return
    try:
        lent = make_team(count)
        lent.loss, lent.resting_until = _timing
        yield lent
        _timing[:] = lent.loss, lent.resting_until
    finally:
        busy.release()
