"""The one value from which every `Result` of `solve` is made."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._model.domains import Domain
from .._model.function import BaseFunction
from .._model.oracle import BadAnswer
from .._model.problem import Problem
from .._span.reduction import Reduction
from ..kernels.loop import STATIONARY
from ..kernels.ranges import make_ranges
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from . import certificate
from .descent import Arithmetic, Snapshot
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
        best = log.tally.best.scale * log.best if has_moved else anchor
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
        tally.best.scale = 1.0
        sweep = tally.sweep
        if sweep.row >= 0 and self.reduction:
            sweep.row = self.reduction.row_in(larger, sweep.constraint, sweep.row)
        log = log._replace(
            tally=tally, best=best, anchor=anchor, gradient=gradient, ranges=make_ranges()
        )
        return self.snapshot._replace(log=log, position=read_only(position))

    def answer(self, problem: Problem, arithmetic: Arithmetic, team: Team) -> Answer:
        """Return the best point or, if no step was productive, the last, as the run saw it."""
        log = self.snapshot.log
        if self.snapshot.has_best:
            best = log.tally.best
            return Answer(best.scale * log.best, best.f, best.g, best.allowed)
        problem = self.reduction.span.problem if self.reduction else problem
        is_sweeping = log.tally.sweep.is_sweeping
        x = np.array(last_iterate(problem.simple_set, self.snapshot.position, is_sweeping))
        f = arithmetic.value_at(problem.objective, x, team)
        g = largest_value(problem.constraints, x, arithmetic, team)
        if not (math.isfinite(f) and g < math.inf):
            raise BadAnswer
        return Answer(x, f, g, None)

    def lower_bound(self, problem: Problem, x0: Floats, team: Team) -> float:
        """Return what the steps prove, if they have kept a certificate."""
        snapshot = self.snapshot
        domain = problem.simple_set
        if not snapshot.log.gradient.size:
            return -math.inf
        if snapshot.outcome == STATIONARY:  # x minimises f even without the constraint.
            return float(snapshot.log.tally.best.f)
        if self.reduction and domain.is_box:  # In the span, most of a box's sides are infinite.
            snapshot = self.moved_to(None, x0, team)
        elif self.reduction:
            domain = self.reduction.span.problem.simple_set
        return max(snapshot.bound, certificate.lower_bound(snapshot.log, domain, x0.size))


def last_iterate(domain: Domain, position: Floats, is_sweeping: bool) -> Floats:
    """Return the point to report for a run at `position`. A sweep may be outside the domain."""
    return domain.nearest(position) if is_sweeping else position


def largest_value(
    functions: Sequence[BaseFunction], x: Floats, arithmetic: Arithmetic, team: Team
) -> float:
    """Return the largest of the functions' values at x. It is NaN if any of them is."""
    return float(np.max([-math.inf, *(arithmetic.value_at(g, x, team) for g in functions)]))
