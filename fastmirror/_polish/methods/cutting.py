"""Any convex problem: steps that use curvature while they serve, and then the level method."""

import math

import numpy as np

from ..._model.vectors import norm
from ...kernels.runtime.hints import Floats
from ..proof.answers import Overflows
from ..run import Run
from ..search.start import begin
from ..smooth import entropic
from ..smooth.quasi_newton import QuasiNewton, may_be_smooth
from .level import LevelMethod

_MODEST = 100  # times the first radius: a domain no larger is taken whole
_BACK = 1 / 4  # of the way travelled: the least radius of the trust region


def by_cuts(run: Run, starts: list[Floats]) -> str:
    """The units may have been misjudged, so a scaled run that stalls is made again without them."""
    reason, has_scaled = _search(run, starts, scaling=True)
    if has_scaled and not run.ledger.is_closed():
        run.settle()
        _search(run, starts, scaling=False)
    return reason


def _search(run: Run, starts: list[Floats], scaling: bool) -> tuple[str, bool]:
    overflows = Overflows()
    with np.errstate(over="call", call=overflows):
        search = begin(run, starts, overflows, scaling)
        first, flat, longest = search.leader, None, search.first_radius / 2
        if may_be_smooth(run.problem) and first.on_rows:
            if search.model.keeps_inside and not run.problem.constraints:
                entropic.descend(search)
            method = QuasiNewton(search, patience=1)
            flat, longest = method.descend(), method.longest
        search.end_if_unbounded()
        modest = search.model.reach(first.z) <= _MODEST * max(search.first_radius, norm(first.z))
        radius = math.inf if modest else max(longest, _BACK * search.travelled())
        return LevelMethod(search).run(radius, flat), search.model.has_scaled
