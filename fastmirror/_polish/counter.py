"""The steps of one call of `polish`, over all its stages, and all that watches them."""

import math
from collections.abc import Callable

from .._model.result import Result, Status
from .._watch.callback import Callback
from .._watch.deadline import Halted
from .._watch.limits import Limits
from .._watch.progress import ProgressBar


class StepCounter:
    def __init__(
        self,
        limits: Limits,
        callback: Callback,
        progress: bool,
        restore: Callable[[Result], Result],
    ) -> None:
        """`restore` puts a result in the user's terms."""
        self._restore = restore
        self.limits = limits
        self._callback = callback
        self.bar = ProgressBar() if progress else None
        self._largest_gap = 0.0
        self.nit = self._shown = 0  # all steps, and those that the callback has been offered

    @property
    def is_watched(self) -> bool:
        """Whether `max_iter` or the callback may show the best point at some step."""
        return self.steps_to_pause() < math.inf

    def steps_to_limit(self) -> float:
        return self.limits.steps - self.nit

    def steps_to_pause(self) -> float:
        return min(self.steps_to_limit(), self._callback.steps_to_next(self.nit))

    def add(self, steps: int) -> None:
        self.nit += int(min(steps, self.steps_to_limit()))

    def check(self, so_far: Callable[[], Result]) -> None:
        """Between steps: halt the run if the callback or a limit says so."""
        is_new = self.nit > self._shown
        self._shown = self.nit
        if is_new and self._callback.stops(self.nit, lambda: self._restore(so_far())):
            raise Halted(Status.STOPPED)
        if limit := self.limits.reached(self.nit):
            raise Halted(limit)

    def show(self, gap: float, goal: float, last: bool) -> None:
        """The bar shows the share of the gap's digits that have gone."""
        assert self.bar
        self._largest_gap = largest = max(self._largest_gap, gap if gap < math.inf else 0.0)
        done = float(gap <= goal)
        if goal < gap < largest:
            done = math.log(largest / gap) / math.log(largest / goal)
        self.bar.update(done, self.nit, last=last)
