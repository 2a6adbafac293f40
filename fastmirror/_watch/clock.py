"""A clock that stands still while code is compiled."""

import threading
import time

from numba.core import event

from ..kernels.runtime.building import BUILDING
from .compiling import CompileNotice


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


_stopwatch = _Stopwatch()
event.register(BUILDING, _stopwatch)
event.register("numba:compile", _stopwatch)
_notice = CompileNotice()
event.register(BUILDING, _notice)
event.register("numba:run_pass", _notice)


def compile_seconds() -> float:
    """Return how long this thread has waited for code to be compiled or loaded."""
    return _stopwatch.seconds


def clock() -> float:
    return time.perf_counter() - _stopwatch.seconds
