"""Limits on a run's steps and time."""

import math

from .._model import checks
from .._model.result import Status
from .clock import clock

# This count of steps stands for no limit. Twice as many still fit the kernels' integers.
NEVER = 2**61
# After this many seconds of steps, Ctrl-C during a compile returns the run so far.
_WORTH_KEEPING = 1.0

MESSAGES = {
    Status.ITERATION_LIMIT: "max_iter was reached first.",
    Status.TIME_LIMIT: "time_limit was reached first.",
    Status.STOPPED: "The callback stopped the run.",
    Status.INTERRUPTED: "Ctrl-C stopped the run.",
    Status.RUNNING: "The run is not over.",
}


class Limits:
    def __init__(self, max_iter: int | None, time_limit: float | None) -> None:
        self.steps: float = math.inf
        self.seconds = math.inf
        if max_iter is not None:
            self.steps = checks.integer(max_iter, "max_iter", 0)
        if time_limit is not None:
            self.seconds = checks.number(time_limit, "time_limit", 0.0, math.inf)
        self._began = clock()
        self._deadline = self._began + self.seconds

    def is_too_early(self, interrupt: KeyboardInterrupt) -> bool:
        """Return whether Ctrl-C struck a run that has done little but compile: it then raises."""
        return hasattr(interrupt, "compiling") and clock() - self._began < _WORTH_KEEPING

    def seconds_left(self) -> float:
        return self._deadline - clock()

    def reached(self, steps: int) -> Status | None:
        if steps >= self.steps:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if clock() >= self._deadline else None
