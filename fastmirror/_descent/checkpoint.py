"""The one value from which every `Result` of `solve` is made."""

import copy
import math
from typing import NamedTuple

import numpy as np

from .._model.oracle import BadAnswer
from .._model.problem import Problem
from .._span.reduction import Reduction
from ..kernels.loop import STATIONARY
from ..kernels.ranges import make_ranges
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from . import certificate
from .descent import Snapshot
from .last_check import Answer


class Checkpoint(NamedTuple):
    """Steps that are verified to be the full problem's, in the coordinates of the `reduction`."""

    reduction: Reduction | None
    snapshot: Snapshot

    def moved_to(self, larger: Reduction | None, x0: Floats, team: Team) -> Snapshot:
        """Return the snapshot in a larger reduction, which holds every verified point too."""
        log, position = self.snapshot[:2]
        anchor = larger.span.x0 if larger else x0
        has_moved = self.snapshot.nit > 0
        best = log.tally.scale * log.best if has_moved else anchor
        gradient = log.gradient
        if not has_moved:
            position = anchor
            gradient = np.broadcast_to(0.0, anchor.size if gradient.size else 0)
        if self.reduction and has_moved:
            span = self.reduction.span
            best = span.point(best, team)
            position = span.unprojected(position, team)
            gradient = span.expand(gradient, team) if gradient.size else gradient
        if larger and has_moved:
            span = larger.span
            best = span.coordinates(best)
            position = span.coordinates(position)
            gradient = span.contract(gradient) if gradient.size else gradient
        tally = copy.copy(log.tally)
        tally.scale = 1.0
        if tally.row >= 0 and self.reduction:
            tally.row = self.reduction.row_in(larger, tally.constraint, tally.row)
        log = log._replace(
            tally=tally, best=best, anchor=anchor, gradient=gradient, ranges=make_ranges()
        )
        return self.snapshot._replace(log=log, position=read_only(position))

    def answer(self, problem: Problem, team: Team) -> Answer:
        """Return the best point or, if no step was productive, the last, as the run saw it."""
        log, position = self.snapshot[:2]
        tally = log.tally
        if self.snapshot.has_best:
            return Answer(tally.scale * log.best, tally.f, tally.g, tally.allowed)
        problem = self.reduction.span.problem if self.reduction else problem
        x = np.array(problem.simple_set.nearest(position) if tally.is_sweeping else position)
        f = problem.objective.value_at(x, team)
        g = np.max([-math.inf, *(g.value_at(x, team) for g in problem.constraints)])
        if not (math.isfinite(f) and g < math.inf):
            raise BadAnswer
        return Answer(x, f, g, None)

    def lower_bound(self, problem: Problem, x0: Floats, team: Team) -> float:
        """Return what the steps prove, if they have kept a certificate."""
        snapshot = self.snapshot
        domain = problem.simple_set
        if not snapshot.log.gradient.size:
            return -math.inf
        if snapshot.outcome == STATIONARY:  # f is least here, constraint or none
            return float(snapshot.log.tally.f)
        if self.reduction and domain.is_box:  # which the span sees as unbounded
            snapshot = self.moved_to(None, x0, team)
        elif self.reduction:
            domain = self.reduction.span.problem.simple_set
        return max(snapshot.bound, certificate.lower_bound(snapshot.log, domain, x0.size))
