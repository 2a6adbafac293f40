"""All that watches a run of `solve` or of `polish`: when it must pause, and whether it goes on."""

from collections.abc import Callable

from .._model.result import Result, Status
from .callback import Callback
from .limits import Limits
from .progress import ProgressBar


class Monitor:
    """The time limit counts from when this is made."""

    def __init__(
        self,
        max_iter: int | None,
        time_limit: float | None,
        callback: Callable[[Result], object] | None,
        callback_every: int,
        progress: bool,
    ) -> None:
        self.limits = Limits(max_iter, time_limit)
        self.callback = Callback(callback, callback_every)
        self.bar = ProgressBar() if progress else None
        self._last_offered = 0  # The callback is offered each step at most once.

    def steps_to_pause(self, nit: int) -> float:
        """Return how many steps may follow step `nit` before a limit or the callback is due."""
        return min(self.limits.steps - nit, self.callback.steps_to_next(nit))

    def reason_to_stop(self, nit: int, so_far: Callable[[], Result]) -> Status | None:
        """Call the callback if it is due after step `nit`, and then look at the limits."""
        is_new = nit > self._last_offered
        self._last_offered = nit
        if is_new and self.callback.stops(nit, so_far):
            return Status.STOPPED
        return self.limits.reached(nit)
