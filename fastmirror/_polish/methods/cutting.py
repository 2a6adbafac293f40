"""Any convex problem: steps that use curvature while they serve, and then the level method."""

import math

import numpy as np

from ..._model.rows import OfRows
from ..._model.vectors import norm
from ...kernels.runtime.hints import Floats
from ..proof.answers import Overflows
from ..proof.falls import is_linear
from ..run import Run
from ..search.start import begin
from ..smooth import entropic
from ..smooth.quasi_newton import QuasiNewton
from .level import LevelMethod

_MODEST = 100  # times the first radius: a domain no larger is taken whole
_BACK = 1 / 4  # of the way travelled: the least radius of the trust region


def by_cuts(run: Run, starts: list[Floats]) -> str:
    overflows, problem = Overflows(), run.problem
    with np.errstate(over="call", call=overflows):
        search = begin(run, starts, overflows)
        first, flat = search.leader, None
        longest = search.first_radius / 2
        f = problem.objective
        kinked = isinstance(f, OfRows) and (f.absolute or f.b.size > 1)
        if not (kinked or is_linear(problem)) and first.on_rows:
            if search.model.keeps_inside and not problem.constraints:
                entropic.descend(search)
            method = QuasiNewton(search)
            flat, longest = method.descend(), method.longest
        if flat:
            search.end_if_proved()
        search.end_if_unbounded()
        modest = search.model.reach(first.z) <= _MODEST * max(search.first_radius, norm(first.z))
        radius = math.inf if modest else max(longest, _BACK * search.travelled())
        return LevelMethod(search).run(radius, flat)
