"""A clock that stands still while code is compiled, and the notice that code is compiling."""

import functools
import sys
import threading
import time
from typing import Any

from numba.core import event

from ..kernels.runtime.building import BUILDING


class _Stopwatch(threading.local, event.Listener):
    """Times a thread while Numba compiles for it, be that our code or the user's."""

    seconds = began = 0.0
    depth = 0

    def on_start(self, _: object) -> None:
        if not self.depth:
            self.began = time.perf_counter()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth = max(self.depth - 1, 0)
        if not self.depth and self.began:
            self.seconds += time.perf_counter() - self.began


class _Announcer(event.Listener):
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__globals__.get("__name__", "").startswith(_OURS):
            _announce()

    def on_end(self, _: object) -> None:
        pass


def is_terminal() -> bool:
    """Standard error may be None, or an object that can only `write` and `flush`."""
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


@functools.cache
def _announce() -> None:
    if is_terminal():
        print("fastmirror: compiling kernels. This happens once, and is cached.", file=sys.stderr)


_OURS = "fastmirror.kernels"
_stopwatch = _Stopwatch()
event.register(BUILDING, _stopwatch)
event.register("numba:compile", _stopwatch)
event.register("numba:compile", _Announcer())


def compile_seconds() -> float:
    """Return how long this thread has waited for code to be compiled or loaded."""
    return _stopwatch.seconds


def clock() -> float:
    return time.perf_counter() - _stopwatch.seconds
