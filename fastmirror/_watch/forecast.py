"""How long a run of `solve` will be, and the warning if that is enormous."""

import inspect
import math
import warnings

from ..kernels.log import Tally
from ..kernels.loop import ADAPTIVE, Rule
from .clock import clock
from .limits import Limits

_ENORMOUS = 10**9  # steps
_TRIAL = 10.0  # seconds for leaps to show what they can do


class Forecast:
    """Algorithm 1's count is known only from above, and leaps may take most of it in no time."""

    def __init__(self, rules: list[Rule], limits: Limits, leaps: bool) -> None:
        self._rule = rule = rules[0]
        least = most = sum(r.target // 1 + 1 if r.target < 1e18 else r.target for r in rules)
        if rule.algorithm == ADAPTIVE:
            most *= max(1.0, rule.lipschitz * rule.lipschitz)
        self.steps = float(min(most, limits.steps))
        is_limited = limits.steps <= _ENORMOUS or limits.seconds < math.inf
        unsure = not is_limited and least <= _ENORMOUS < most < math.inf
        self._review_at = clock() + _TRIAL if unsure and leaps else math.inf
        if least > _ENORMOUS and not is_limited:
            over = "over " if most > least else ""
            _warn(f"this run is planned at {over}{_count(least)} steps")
        elif unsure and not leaps:
            _warn(f"this run is planned at up to {_count(most)} steps")

    def review(self, tally: Tally) -> None:
        """Warn, once, if leaps have not brought the end in sight."""
        if clock() > self._review_at and tally.steps * self._rule.target > _ENORMOUS * tally.credit:
            self._review_at = math.inf
            pace = _count(tally.steps * self._rule.target / (tally.credit or math.ulp(0.0)))
            _warn(f"leaps do little for this run, which at this pace takes {pace} single steps")


def _count(steps: float) -> str:
    return f"{steps:,.0f}" if steps < 1e12 else f"{steps:.3g}"


def _warn(forecast: str) -> None:
    """Warn at the first line outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("fastmirror."):
        frame, level = frame.f_back, level + 1
    message = f"{forecast}: consider a larger eps, max_iter or time_limit"
    warnings.warn(message, UserWarning, stacklevel=level)
