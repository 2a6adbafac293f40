"""Compiling one function: out of reach of signals, and with a readable failure."""

import contextlib
import linecache
import os
import queue
import re
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from .cache import DiskCache
from .numba_internals import COMPILER_LOCK, VERSIONS, compile_once

BUILDING = "fastmirror:building"  # This event is raised on the thread that waits for a kernel.
# The first and last supported minor versions of Numba, as in pyproject.toml.
_TESTED = (0, 61), (0, 68)

# A compile goes on after Ctrl-C. A child would inherit its lock and not its thread, so forks wait.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=COMPILER_LOCK.acquire,
        after_in_parent=COMPILER_LOCK.release,
        after_in_child=COMPILER_LOCK.release,
    )


def build(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """Return a dispatcher with this one signature.

    It is never compiled on the main thread. Signal handlers run there, and what they raise inside
    LLVM's callbacks would be lost, or corrupt its state. An interrupt is marked `compiling`.
    """
    cache = DiskCache(function.__name__)
    outcome: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def work() -> None:
        try:
            outcome.put(compile_once(function, signature, options, cache))
        except BaseException as error:
            outcome.put(error)

    try:
        with event.trigger_event(BUILDING):
            _start_off_main_thread(work)
            built = outcome.get()
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["compiling"] = True
        raise
    if isinstance(built, BaseException):
        raise RuntimeError(_explanation(function.__name__, built)) from built
    cache.warn_if_passed_over()
    return built


def _start_off_main_thread(work: Callable[[], None]) -> None:
    """Start the work on a new thread if this is the main one, and otherwise do it here.

    Under gevent, a new thread started from another one would never end. A thread that is inside
    Numba's compiler also does the work itself, since a new one would wait for its lock.
    """
    if threading.current_thread() is threading.main_thread() and not COMPILER_LOCK.is_locked():
        # Python may be shutting down, or the process may have no more threads.
        with contextlib.suppress(RuntimeError):
            return threading.Thread(target=work, daemon=False).start()
    return work()


def _explanation(name: str, error: BaseException) -> str:
    """Return a short message for a failed compile, from the innermost of Numba's nested ones."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    cause = re.split(r"Failed in nopython mode pipeline.*\n", text)[-1].strip().partition("\n")[0]
    if "NRT required" in text or "Only accept returning of array" in text:
        cause = "a kernel cannot allocate: give it an array to write to"
    lines = [f"fastmirror could not compile {name}: {cause or repr(error)}"]
    if place := re.search(r'File "(?!.*runtime.\w+\.py)(.*kernels.*)", line (\d+)', text):
        lines += [f"  {place[0]}", f"    {linecache.getline(place[1], int(place[2])).strip()}"]
    if not _TESTED[0] <= tuple(numba.version_info.short) <= _TESTED[1]:
        lines += [f"This is {VERSIONS}. Install Numba 0.{_TESTED[0][1]} to 0.{_TESTED[1][1]}."]
    return "\n".join(lines)
