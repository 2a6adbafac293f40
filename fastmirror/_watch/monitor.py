"""All that watches a run of `solve`: when it must pause, and what is shown meanwhile."""

from .._watch.callback import Callback
from .._watch.limits import Limits
from .._watch.progress import ProgressBar
from ..kernels.log import Tally
from ..kernels.loop import Rule
from .forecast import Forecast


class Monitor:
    def __init__(
        self,
        rules: list[Rule],
        limits: Limits,
        callback: Callback,
        progress: bool,
        forecast: Forecast,
    ) -> None:
        self.limits = limits
        self.callback = callback
        self.forecast = forecast
        self._bar = ProgressBar() if progress else None
        self._targets = [rule.target for rule in rules]

    def steps_to_pause(self, nit: int) -> float:
        return min(self.limits.steps - nit, self.callback.steps_to_next(nit))

    def show(self, stage: int, tally: Tally, nit: int, last: bool = False) -> None:
        if self._bar:
            done = sum(self._targets[:stage]) + tally.stopping_sum
            self._bar.update(done / (sum(self._targets) or 1.0), nit, last=last)
