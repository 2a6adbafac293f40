"""A progress bar on standard error."""

import sys
import time

_WIDTH = 24
REDRAW = 0.1  # seconds


def is_terminal() -> bool:
    """Standard error may be None, or an object that can only `write` and `flush`."""
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


class ProgressBar:
    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._drawn = -REDRAW

    def update(self, fraction: float, steps: int, *, last: bool = False) -> None:
        elapsed = time.perf_counter() - self._began
        if not last and elapsed - self._drawn < REDRAW:
            return
        self._drawn = elapsed
        fraction = min(fraction, 1.0)
        bar = "#" * int(_WIDTH * fraction)
        line = f"\r[{bar:<{_WIDTH}}] {fraction:4.0%}  {steps:,} steps  {elapsed:.1f} s"
        print(line, end="\n" if last else "", file=sys.stderr, flush=True)
