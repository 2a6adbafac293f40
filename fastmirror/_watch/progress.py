"""A progress bar on standard error."""

import os
import sys
import time

# The bar is this many characters wide.
_WIDTH = 24
# A line is drawn again after at least this many seconds.
REDRAW = 0.1


def is_terminal() -> bool:
    """Standard error may be None, or an object that can only `write` and `flush`."""
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def fitted(line: str) -> str:
    """Cut a line to the terminal's width. A line that wraps could not be drawn over."""
    try:
        columns = os.get_terminal_size(sys.stderr.fileno()).columns
    except (AttributeError, OSError, ValueError):
        return line
    return line[: columns - 1] if columns else line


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
        line = f"[{bar:<{_WIDTH}}] {fraction:4.0%}  {steps:,} steps  {elapsed:.1f} s"
        print("\r" + fitted(line), end="\n" if last else "", file=sys.stderr, flush=True)
