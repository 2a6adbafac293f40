"""Compiling one function: off the clock, out of reach of signals, and with a readable failure."""

import linecache
import queue
import re
import threading
import time
from typing import Any

import numba
from numba.core import event

from .cache import VERSIONS, DiskCache

_TESTED = (0, 61), (0, 68)  # the first and last minor versions of Numba, as in pyproject.toml


class _Stopwatch(threading.local, event.Listener):
    """Times a thread while Numba compiles or loads for it, be that our code or the user's."""

    seconds = began = depth = 0.0

    def on_start(self, _: Any = None) -> None:
        self.began, self.depth = self.began if self.depth else time.perf_counter(), self.depth + 1

    def on_end(self, _: Any = None) -> None:
        self.depth = max(self.depth - 1, 0)
        self.seconds += 0 if self.depth else time.perf_counter() - self.began


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


def compile_seconds() -> float:
    return _stopwatch.seconds


def clock() -> float:
    """Return seconds on a clock that stands still while this thread compiles."""
    return time.perf_counter() - _stopwatch.seconds


def build(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """Return a dispatcher with this one signature.

    It is compiled on another thread. Signal handlers run on the main one, and what they raise
    inside LLVM's callbacks would be lost, or leave it in ruins. An interrupt is marked `compiling`.
    """

    def work() -> None:
        try:
            dispatcher = numba.njit(**options)(function)
            dispatcher._cache = DiskCache(function.__name__)  # noqa: SLF001
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            outcome.put(dispatcher)
        except BaseException as error:
            outcome.put(error)

    outcome: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        _stopwatch.on_start()
        threading.Thread(target=work, daemon=False).start()
        built = outcome.get()
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["compiling"] = True
        raise
    finally:
        _stopwatch.on_end()
    if isinstance(built, BaseException):
        raise RuntimeError(_explanation(function.__name__, built)) from built
    return built


def _explanation(name: str, error: BaseException) -> str:
    """Numba nests the message of each level of inlining in the next. Keep the innermost."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    cause = re.split(r"Failed in nopython mode pipeline.*\n", text)[-1].strip().partition("\n")[0]
    if "NRT required" in text or "Only accept returning of array" in text:
        cause = "a kernel cannot allocate: give it an array to write to"
    lines = [f"fastmirror could not compile {name}: {cause or repr(error)}"]
    if place := re.search(r'File "(?!.*runtime.\w+\.py)(.*kernels.*)", line (\d+)', text):
        lines += [f"  {place[0]}", f"    {linecache.getline(place[1], int(place[2])).strip()}"]
    if not _TESTED[0] <= tuple(numba.version_info.short) <= _TESTED[1]:
        lines.append(
            "This is {}. Install Numba {}.{} to {}.{}.".format(VERSIONS, *sum(_TESTED, ()))
        )
    return "\n".join(lines)
