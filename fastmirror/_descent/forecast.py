"""How long a run of `solve` will be, and the warning if that is enormous."""

import inspect
import math
import warnings
from collections.abc import Callable

from .._watch.clock import clock
from .._watch.limits import Limits
from ..kernels.log import Tally
from ..kernels.loop import ADAPTIVE, PROJECTED, Rule

_ENORMOUS = 10**9  # steps
_TRIAL = 10.0  # seconds for leaps or projections to show what they can do

_PROGRESS = 0.9  # of the violation at the last review
_NO_END = ". Only a bounded domain or a theta2 lets the run prove that, and end"
_FASTER = '. method="projected" finds a feasible point in far fewer steps'

TRY_PROJECTED = 'method="projected" gives the same guarantee, at any slope of the constraint.'


class Forecast:
    """The steps along ∇g of Algorithm 1 have only an upper bound, and projections not even that.

    Leaps and projections may end a run in no time, so those runs are judged by their pace. A run
    that `is_open_ended` seeks only a feasible point, and is judged by the fall of g.
    """

    def __init__(self, rules: list[Rule], limits: Limits, leaps: bool, is_open_ended: bool) -> None:
        self._rule = rule = rules[0]
        least = most = sum(r.target // 1 + 1 if r.target < 1e18 else r.target for r in rules)
        if rule.algorithm == ADAPTIVE:
            most *= max(1.0, rule.lipschitz * rule.lipschitz)
        self.steps = float(min(most, limits.steps))
        self._review_at = math.inf
        self._is_open_ended = is_open_ended
        self._violation = math.inf  # at the last review
        if limits.steps <= _ENORMOUS or limits.seconds < math.inf:
            return
        unsure = _ENORMOUS < most < math.inf
        if is_open_ended:
            self._review_at = clock() + _TRIAL / 2
        elif least > _ENORMOUS:
            _warn(f"this run is planned at {'over ' * (most > least)}{_count(least)} steps")
        elif rule.algorithm == PROJECTED or (unsure and leaps):
            self._review_at = clock() + _TRIAL
        elif unsure:
            _warn(f"this run is planned at up to {_count(most)} steps", f". {TRY_PROJECTED}")

    def review(self, tally: Tally, violation: Callable[[], float]) -> None:
        """Warn, once, if the end has not come in sight."""
        if clock() <= self._review_at:
            return
        if self._is_open_ended:
            self._review_violation(violation())
        elif tally.steps * self._rule.target > _ENORMOUS * tally.stopping_sum:
            self._review_at = math.inf
            pace = _count(tally.steps * self._rule.target / (tally.stopping_sum or math.ulp(0.0)))
            slow = f"do little for this run, which at this pace takes {pace} single steps"
            if self._rule.algorithm == PROJECTED:
                _warn(f"projections {slow}")
            else:
                _warn(f"leaps {slow}", f". {TRY_PROJECTED}")

    def _review_violation(self, g: float) -> None:
        self._review_at = clock() + _TRIAL / 2
        if g > _PROGRESS * self._violation:
            self._review_at = math.inf
            advice = _NO_END * math.isinf(self._rule.target)
            advice += _FASTER * (self._rule.algorithm != PROJECTED)
            _warn(f"the violation stays near {g:.3g}, so there may be no feasible point", advice)
        self._violation = g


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
