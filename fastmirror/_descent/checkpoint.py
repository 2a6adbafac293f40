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
from .._model.vectors import dot
from .._span.reduction import Reduction
from ..kernels.memory import LEVEL, Memory
from ..kernels.outcome import STATIONARY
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
        best = anchor
        gradient = np.broadcast_to(0.0, anchor.size if log.gradient.size else 0)
        memory = None
        if has_moved:
            best = log.tally.best.scale * log.best
            if self.reduction:
                best = self.reduction.span.point(best, team)
            best = larger.span.coordinates(best) if larger else best
            gradient = self._moved_direction(log.gradient, larger, team)
            memory = self._moved_memory(larger, team)
        position = self._moved_point(position, larger, team) if has_moved else anchor
        tally = copy.copy(log.tally)
        tally.best.scale = 1.0
        sweep = tally.sweep
        if sweep.row >= 0 and self.reduction:
            sweep.row = self.reduction.row_in(larger, sweep.constraint, sweep.row)
        log = log._replace(
            tally=tally, best=best, anchor=anchor, gradient=gradient, ranges=make_ranges()
        )
        return self.snapshot._replace(log=log, position=read_only(position), memory=memory)

    def _moved_point(self, z: Floats, larger: Reduction | None, team: Team) -> Floats:
        x = self.reduction.span.unprojected(z, team) if self.reduction and z.size else z
        return larger.span.coordinates(x) if larger and z.size else x

    def _moved_direction(self, dz: Floats, larger: Reduction | None, team: Team) -> Floats:
        dx = self.reduction.span.expand(dz, team) if self.reduction and dz.size else dz
        return larger.span.contract(dx) if larger and dz.size else dx

    def _moved_memory(self, larger: Reduction | None, team: Team) -> Memory | None:
        memory = self.snapshot.memory
        if memory is None:
            return None
        normal = self._moved_direction(memory.normal, larger, team)
        row = memory.row.copy()
        if normal.size:  # The surrogate keeps its value at x, though the origin may move.
            position = self.snapshot.position
            row[LEVEL] += dot(normal, self._moved_point(position, larger, team))
            row[LEVEL] -= dot(memory.normal, position)
        return Memory(
            normal=normal,
            row=row,
            round_start=self._moved_point(memory.round_start, larger, team),
            stretch_start=self._moved_point(memory.stretch_start, larger, team),
            window_start=self._moved_point(memory.window_start, larger, team),
        )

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
