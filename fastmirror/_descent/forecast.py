"""How long a run of `solve` will be, and the warning if that is enormous."""

import inspect
import math
import warnings

from .._watch.clock import clock
from .._watch.limits import Limits
from ..kernels.log import Tally
from ..kernels.loop import ADAPTIVE, PROJECTED, Rule

_ENORMOUS = 10**9  # steps
_TRIAL = 10.0  # seconds for leaps or projections to show what they can do

TRY_PROJECTED = 'method="projected" gives the same guarantee, at any slope of the constraint.'


class Forecast:
    """The steps along ∇g of Algorithm 1 have only an upper bound, and projections not even that.

    Leaps and projections may end a run in no time, so those runs are judged by their pace.
    """

    def __init__(self, rules: list[Rule], limits: Limits, leaps: bool) -> None:
        self._rule = rule = rules[0]
        least = most = sum(r.target // 1 + 1 if r.target < 1e18 else r.target for r in rules)
        if rule.algorithm == ADAPTIVE:
            most *= max(1.0, rule.lipschitz * rule.lipschitz)
        self.steps = float(min(most, limits.steps))
        self._review_at = math.inf
        if limits.steps <= _ENORMOUS or limits.seconds < math.inf:
            return
        unsure = _ENORMOUS < most < math.inf
        if least > _ENORMOUS:
            _warn(f"this run is planned at {'over ' * (most > least)}{_count(least)} steps")
        elif rule.algorithm == PROJECTED or (unsure and leaps):
            self._review_at = clock() + _TRIAL
        elif unsure:
            _warn(f"this run is planned at up to {_count(most)} steps", f". {TRY_PROJECTED}")

    def review(self, tally: Tally) -> None:
        """Warn, once, if the end has not come in sight."""
        if (
            clock() > self._review_at
            and tally.steps * self._rule.target > _ENORMOUS * tally.stopping_sum
        ):
            self._review_at = math.inf
            pace = _count(tally.steps * self._rule.target / (tally.stopping_sum or math.ulp(0.0)))
            slow = f"do little for this run, which at this pace takes {pace} single steps"
            if self._rule.algorithm == PROJECTED:
                _warn(f"projections {slow}")
            else:
                _warn(f"leaps {slow}", f". {TRY_PROJECTED}")


def _count(steps: float) -> str:
    return f"{steps:,.0f}" if steps < 1e12 else f"{steps:.3g}"


def _warn(forecast: str, advice: str = "") -> None:
    """Warn at the first line outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("fastmirror."):
        frame = frame.f_back
        level = level + 1
    message = f"{forecast}: consider a larger eps, max_iter or time_limit{advice}"
    warnings.warn(message, UserWarning, stacklevel=level)
