"""The one value from which every `Result` of `solve` is made."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._model.function import BaseFunction
from .._model.oracle import BadAnswer
from .._model.problem import Problem
from .._model.result import Result, Status
from .._span.reduction import Reduction
from .._watch.limits import MESSAGES
from ..kernels.loop import Rule
from ..kernels.ranges import make_ranges
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from .descent import Snapshot
from .forecast import TRY_PROJECTED
from .last_check import violation
from .plan import Plan, Request
from .verdict import Answer, verdict


class Checkpoint(NamedTuple):
    """Steps that are verified to be the full problem's, in the coordinates of the `reduction`."""

    reduction: Reduction | None
    snapshot: Snapshot

    def moved_to(self, larger: Reduction | None, x0: Floats) -> Snapshot:
        """Return the snapshot in a larger reduction, which holds every verified point too."""
        log, position = self.snapshot[:2]
        if not self.snapshot.nit:
            start = larger.span.x0 if larger else x0
            gradient = np.broadcast_to(0.0, start.size if log.gradient.size else 0)
            log = log._replace(best=start, anchor=start, gradient=gradient, ranges=make_ranges())
            return self.snapshot._replace(log=log, position=start)
        best = log.tally.scale * log.best
        gradient = log.gradient
        anchor = x0
        if self.reduction:
            span = self.reduction.span
            best = span.point(best)
            position = span.point(position)
            gradient = span.expand(gradient) if gradient.size else gradient
        if larger:
            span = larger.span
            best = span.coordinates(best)
            position = span.coordinates(position)
            anchor = span.x0
            gradient = span.contract(gradient) if gradient.size else gradient
        tally = copy.copy(log.tally)
        tally.scale = 1.0
        log = log._replace(
            tally=tally, best=best, anchor=anchor, gradient=gradient, ranges=make_ranges()
        )
        return self.snapshot._replace(log=log, position=read_only(position))

    def answer(
        self, problem: Problem, checked: Sequence[BaseFunction], rule: Rule, team: Team
    ) -> Answer:
        """Return the best point in full, with g from the `checked` constraints' own data.

        If no step was productive, return the last point.
        """
        log, position = self.snapshot[:2]
        tally = log.tally
        found = self.snapshot.has_best
        x = tally.scale * log.best if found else np.array(position)
        if self.reduction:
            x = self.reduction.span.point(x)
        f = tally.f if found and not self.reduction else problem.objective.value_at(x, team)
        if found:
            return Answer(x, f, *violation(problem, checked, x, tally, rule, team))
        g = np.max([-math.inf, *(g.value_at(x, team) for g in problem.constraints)])
        if not (math.isfinite(f) and g < math.inf):
            raise BadAnswer
        return Answer(x, f, g, None)

    def result(
        self, request: Request, plan: Plan, answer: Answer, status: Status | None, message: str = ""
    ) -> Result:
        """A run that came to its end has no `status` yet."""
        snapshot = self.snapshot
        problem = request.problem
        x, f, g, allowed = answer
        if allowed is not None:
            allowed = float(request.eps if request.method == "restarted" else allowed)
        if status is None:
            answer = answer._replace(allowed=allowed)
            status, message = verdict(request, plan, snapshot.log.tally, answer, snapshot.outcome)
        elif not message:
            point = "the best point so far"
            if allowed is None:
                point = "the last iterate: no step was productive"
            message = f"{MESSAGES[status]} Nothing is guaranteed yet; x is {point}."
            if allowed is None and request.method == "adaptive":
                message += f" {TRY_PROJECTED}"
        domain = (self.reduction.span.problem if self.reduction else problem).simple_set
        bound = snapshot.lower_bound(domain, x.size) if request.certify else -math.inf
        is_running = status == Status.RUNNING
        history = snapshot.history
        return Result(
            x=x.copy() if is_running else x,
            fun=float(f),
            maxcv=max(0.0, float(g)),
            maxcv_bound=allowed if problem.constraints else None,
            nit=snapshot.nit,
            n_productive=int(snapshot.log.tally.productive),
            status=status,
            message=message,
            history=history.table(snapshot.nit) if history and not is_running else None,
            lower_bound=bound if bound > -math.inf else None,
        )
