"""On a terminal, a line that moves while our kernels compile, and is cleared afterwards."""

import math
import sys
import time

from numba.core import event

from ..kernels.runtime.building import BUILDING
from .progress import REDRAW, fitted, is_terminal

# The line is padded to this many characters, so that it covers the one before.
_WIDTH = 72


class CompileNotice(event.Listener):
    """Follows the waits for a kernel, and is redrawn whenever the compiler starts or ends a pass.

    Code that is loaded from the cache runs no pass, and so shows nothing.
    """

    waits = 0  # The number of threads that are waiting for a kernel.
    done = 0  # The number of kernels that have been compiled.
    seconds = 0.0  # The total time of the waits that have ended.
    began = 0.0  # The time at which the current wait began.
    drawn = -math.inf  # The time at which the line was last drawn, in the current wait.

    def on_start(self, happened: event.Event) -> None:
        now = time.perf_counter()
        if happened.kind == BUILDING:
            self.waits += 1
            self.began = now
        elif self.waits and now - self.drawn >= REDRAW:
            self.drawn = now
            seconds = self.seconds + now - self.began
            _draw(f"fastmirror: compiling kernels: {self.done} done, {seconds:.1f} s")

    def on_end(self, happened: event.Event) -> None:
        if happened.kind != BUILDING:
            return self.on_start(happened)
        self.waits -= 1
        if self.drawn > -math.inf:
            self.drawn = -math.inf
            self.done += 1
            self.seconds += time.perf_counter() - self.began
            _draw("")


def _draw(line: str) -> None:
    if is_terminal():
        print("\r" + fitted(line.ljust(_WIDTH)), end="\r", file=sys.stderr, flush=True)
