"""The steps of one call of `polish`, counted over all its stages."""

import math
from collections.abc import Callable

from .._model.result import Result
from .._watch.deadline import Halted
from .._watch.monitor import Monitor


class StepCounter:
    """Counts the steps and reports them to the monitor.

    `restore` turns a result of the presolved problem into one of the user's problem.
    """

    def __init__(self, monitor: Monitor, restore: Callable[[Result], Result]) -> None:
        self.monitor = monitor
        self.nit = 0
        self._restore = restore
        self._largest_gap = 0.0

    @property
    def is_watched(self) -> bool:
        """Whether `max_iter` or the callback may show the best point at some step."""
        return self.monitor.steps_to_pause(self.nit) < math.inf

    def steps_to_limit(self) -> float:
        return self.monitor.limits.steps - self.nit

    def add(self, steps: int) -> None:
        self.nit += int(min(steps, self.steps_to_limit()))

    def check(self, so_far: Callable[[], Result]) -> None:
        """Between steps: halt the run if the callback or a limit says so."""
        status = self.monitor.reason_to_stop(self.nit, lambda: self._restore(so_far()))
        if status is not None:
            raise Halted(status)

    def show(self, gap: float, goal: float, last: bool) -> None:
        """Draw the bar, which shows the share of the gap's digits that have gone."""
        assert self.monitor.bar
        if gap < math.inf:
            self._largest_gap = max(self._largest_gap, gap)
        largest = self._largest_gap
        done = float(gap <= goal)
        if goal < gap < largest:
            done = math.log(largest / gap) / math.log(largest / goal)
        self.monitor.bar.update(done, self.nit, last=last)
