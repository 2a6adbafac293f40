"""Any convex problem: steps that use curvature while they serve, and then the level method."""

import math

import numpy as np

from ..._model.result import Status
from ..._model.vectors import norm
from ...kernels.runtime.hints import Floats
from ..proof.answers import Overflows
from ..run import Ended, Run
from ..search import Search
from ..search.start import begin
from ..smooth import entropic
from ..smooth.quasi_newton import QuasiNewton, may_be_smooth
from .level import LevelMethod

_SMALL_DOMAIN = 100  # A domain within this many first radii needs no trust region.
_LEAST_RADIUS = 1 / 4  # The trust region's radius is at least this share of the distance travelled.


def by_cuts(run: Run, starts: list[Floats]) -> str:
    """Solve by cuts. If that stalls, try again without quasi-Newton steps, or without scaling."""
    reason, search = _search(run, starts, scaling=True, smooth=True)
    ledger = run.ledger
    has_scaled = search.model.has_scaled
    # A proof on a wide domain needs cuts from around the optimum. Quasi-Newton steps leave cuts
    # only from right beside it.
    seems_closed = search.apparent_gap() <= ledger.allowed_gap()
    if seems_closed and ledger.bounded and may_be_smooth(run.problem):
        _search(run, starts, scaling=True, smooth=False)
    if has_scaled:
        _search(run, starts, scaling=False, smooth=True)
    return reason


def _search(run: Run, starts: list[Floats], scaling: bool, smooth: bool) -> tuple[str, Search]:
    overflows = Overflows()
    smooth = smooth and may_be_smooth(run.problem)
    with np.errstate(over="call", call=overflows):
        search = begin(run, starts, overflows, scaling)
        first = search.current
        flat = None
        longest = search.first_radius / 2
        # If only one point can be a solution, there is no room for a step.
        if smooth and first.on_rows and search.region.radius > 0:
            if search.model.keeps_inside and not run.problem.constraints:
                entropic.descend(search)
            method = QuasiNewton(search, patience=1)
            flat = method.descend()
            longest = method.longest
            del method  # Its long vectors are freed before the level method starts.
            # A value at the midpoint is a first test that the user's constraints are convex.
            if any(g.from_user for g in run.problem.constraints):
                search.evaluate((first.z + search.current.z) / 2, with_objective=False)
        search.end_if_unbounded()
        radius = max(longest, _LEAST_RADIUS * search.travelled())
        if search.model.reach(first.z) <= _SMALL_DOMAIN * max(search.first_radius, norm(first.z)):
            radius = math.inf
        reason = LevelMethod(search, smooth).run(radius, flat)
    run.certify_incumbent()
    if run.ledger.is_closed():
        raise Ended(Status.SUCCESS)
    return reason, search
