"""How long a run of `solve` will be, and the warning if that is enormous."""

import inspect
import math
import warnings
from collections.abc import Callable

from .._watch.clock import clock
from ..kernels.tally import Tally
from .advice import PROJECTED_IS_FASTER, TRY_PROJECTED, could_project
from .plan import Plan
from .request import Request

# A run of more steps than this gets a warning, unless it has a limit.
_ENORMOUS = 10**9
# Leaps and projections get this many seconds to show their pace.
_TRIAL = 10.0
# A search for a feasible point has stalled if g stays above this share of its value at last review.
_PROGRESS = 0.9

_NO_END = "Only a bounded domain or a theta2 lets the run prove that, and end."


class Forecast:
    """The steps along ∇g of Algorithm 1 have only an upper bound, and projections not even that.

    Leaps and projections may end a run in no time, so those runs are judged by their pace. Halving
    steps are judged by their bound, and a run with no objective by the fall of g.
    """

    def __init__(self, request: Request, plan: Plan, leaps: bool) -> None:
        self._rule = plan.rules[0]
        self._has_objective = request.has_objective
        self._could_project = could_project(request)
        self._review_at = math.inf
        self._last_violation = math.inf
        limits = request.monitor.limits
        if limits.steps <= _ENORMOUS or limits.seconds < math.inf:
            return
        fewest = plan.fewest_steps()
        most = plan.most_steps()
        may_be_enormous = _ENORMOUS < most < math.inf
        if not request.has_objective:
            self._review_at = clock() + _TRIAL / 2
        elif fewest > _ENORMOUS and not self._rule.halves:
            count = f"over {_count(fewest)}" if most > fewest else _count(fewest)
            _warn(f"this run is planned at {count} steps")
        elif self._rule.projects or (may_be_enormous and leaps):
            self._review_at = clock() + _TRIAL
        elif may_be_enormous:
            _warn(f"this run is planned at up to {_count(most)} steps", TRY_PROJECTED)

    def review(self, tally: Tally, violation: Callable[[], float]) -> None:
        """Warn, once, if the end has not come in sight."""
        if clock() <= self._review_at:
            return
        if not self._has_objective:
            self._review_violation(violation())
        elif tally.window.is_active:
            self._review_bound(tally)
        elif tally.steps * self._rule.target > _ENORMOUS * tally.stopping_sum:
            self._review_at = math.inf
            pace = _count(tally.steps * self._rule.target / (tally.stopping_sum or math.ulp(0.0)))
            slow = f"do little for this run, which at this pace takes {pace} single steps"
            if self._rule.projects:
                _warn(f"projections {slow}")
            else:
                _warn(f"leaps {slow}", TRY_PROJECTED)

    def _review_bound(self, tally: Tally) -> None:
        """The bound is taken to fall in inverse proportion to the steps. It seldom does better."""
        bound = min(tally.window.bound, self._rule.radius)
        pace = tally.steps * bound / self._rule.eps
        if pace > _ENORMOUS:
            self._review_at = math.inf
            proved = f"this run has proved an accuracy of {bound:.3g} so far"
            _warn(f"{proved}, and at this pace takes {_count(pace)} steps")

    def _review_violation(self, g: float) -> None:
        self._review_at = clock() + _TRIAL / 2
        advice = [PROJECTED_IS_FASTER] if self._could_project else []
        if g > _PROGRESS * self._last_violation:
            self._review_at = math.inf
            if math.isinf(self._rule.target):
                advice.insert(0, _NO_END)
            _warn(f"the violation stays near {g:.3g}, so there may be no feasible point", *advice)
        elif self._could_project and self._last_violation < math.inf:
            self._review_at = math.inf
            _warn(f"the violation is still {g:.3g}, and falls slowly", *advice)
        self._last_violation = g


def _count(steps: float) -> str:
    return f"{steps:,.0f}" if steps < 1e12 else f"{steps:.3g}"


def _warn(forecast: str, *advice: str) -> None:
    """Warn at the first line outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("fastmirror."):
        frame = frame.f_back
        level = level + 1
    message = " ".join([f"{forecast}: consider a larger eps, max_iter or time_limit.", *advice])
    warnings.warn(message, UserWarning, stacklevel=level)
