"""On a terminal, a line that moves while our kernels compile, and is cleared afterwards."""

import math
import sys
import time

from numba.core import event

from ..kernels.runtime.building import BUILDING
from .progress import REDRAW, is_terminal

_WIDTH = 72  # of the line, with room for its numbers


class CompileNotice(event.Listener):
    """Follows the waits for a kernel, and is redrawn whenever the compiler starts or ends a pass.

    Code that is loaded from the cache runs no pass, and so shows nothing.
    """

    waits = done = 0
    seconds = began = 0.0  # of the waits that have ended, and when this one began
    drawn = -math.inf  # when, in this wait

    def on_start(self, happened: event.Event) -> None:
        now = time.perf_counter()
        if happened.kind == BUILDING:
            self.waits += 1
            self.began = now
        elif self.waits and now - self.drawn >= REDRAW:
            self.drawn = now
            seconds = self.seconds + now - self.began
            _draw(f"fastmirror: compiling kernels for its cache: {self.done} done, {seconds:.1f} s")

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
        print(f"\r{line:{_WIDTH}}", end="\r", file=sys.stderr, flush=True)
