"""A few long points under A·|x| ≤ b, with or without an ℓ1 penalty, by one cheap step at a time.

Give the points coefficients c, and the rows and the domain's ball multipliers. The Lagrangian of
the squared distances is then least at a soft threshold x of the points' weighted mean. There the
forces c_k·(x − a_k) balance those of the constraints exactly, so every step gives a bound. Each
step improves all the multipliers once, and Anderson's method combines the last few.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..._model.distances import FermatTorricelli
from ..._model.problem import Problem
from ..._model.result import Status
from ..._model.rows import MaxAbsLinear, OfRows, stacked_rows
from ..._model.vectors import combination, dot, norm
from ...kernels.runtime.hints import Floats
from ..multipliers.anderson import Anderson
from ..multipliers.points import covering_members
from ..multipliers.rows import DenseMultipliers, SparseMultipliers
from ..multipliers.thresholded import Multipliers, Thresholded
from ..proof.distance_tangents import Distances, split_objective
from ..proof.ledger import Ledger
from ..proof.rounding import allowed_gap, meets_rows
from ..run import Ended, Run

_SHORTEST = 200  # With fewer coordinates, Newton's method on the whole dual is as fast.
# Each step solves a quadratic program in the dense rows, and in the points of a covering ball.
_MOST_DENSE_ROWS = 256
_MOST_COVERED = 1024
# If one distance of a median is this many times another, x is at a data point, or there is an
# outlier. Weiszfeld's method has the care that those need.
_UNEVEN = 1e3
_GOAL = 0.9  # The steps aim at this share of the allowed gap, which leaves room for the proof.


def suits_budgets(problem: Problem, n: int) -> bool:
    parts = split_objective(problem.objective)
    if not parts or problem.not_rows or problem.simple_set.sums_to_one:
        return False
    _, f, penalties = parts
    most_points = n if isinstance(f, FermatTorricelli) else min(n, _MOST_COVERED)
    dense_rows = sum(g.b.size for g in problem.rows if not g.sparse)
    has_sizes = n >= _SHORTEST and len(f.entries) <= most_points and dense_rows <= _MOST_DENSE_ROWS
    return has_sizes and bool(problem.rows or penalties) and all(g.absolute for g in problem.rows)


def by_multipliers(run: Run, starts: list[Floats]) -> None:
    search = _Search(run, starts[0])
    multipliers = search.first_multipliers()
    if multipliers is None:
        return
    run.incumbent = search
    gaps = [math.inf]
    patience = search.rows.patience
    while len(gaps) <= patience or gaps[-1] < gaps[-1 - patience] / 2:
        run.tick()
        if not search.go_to(multipliers):
            run.incumbent = None
            return
        if search.seems_closed():
            search.certify(run.ledger)
            if run.ledger.is_closed():
                raise Ended(Status.SUCCESS)
            return
        gaps.append(min(gaps[-1], search.apparent_gap()))
        multipliers = search.next_multipliers(multipliers)


def _one_matrix(rows: list[OfRows], n: int) -> OfRows:
    if not rows:  # A row of zeros stands in, which holds everywhere.
        return MaxAbsLinear(scipy.sparse.csr_array((1, n)), 1.0)
    if len(rows) == 1:
        return rows[0]
    return stacked_rows(rows)


class _Estimate(NamedTuple):
    """What a point seems to show of the least distance."""

    point: Thresholded
    floor: float
    ceiling: float  # The distance at a feasible point near this one should be about this.


class _Search:
    """The latest point, and the one with the highest floor. It is the run's `Incumbent`."""

    _latest: _Estimate  # These two exist once `_has_stepped` is true.
    _highest: _Estimate

    def __init__(self, run: Run, start: Floats) -> None:
        self._run = run
        self._domain = run.problem.simple_set
        self._distances = Distances(run.problem, run.team)
        self._start = self._distances.candidate(start)
        matrix = _one_matrix(run.rows, start.size)
        kind = SparseMultipliers if matrix.sparse else DenseMultipliers
        self.rows = kind(matrix, self._domain, run.team)
        self._anderson: Anderson | None = None
        self._has_stepped = False
        self._optimism = 1.0  # The last feasible point's gap was this many times the estimate.

    def first_multipliers(self) -> Multipliers | None:
        """Return None if the start is the only point, or no feasible point is at hand."""
        f = self._distances.function
        d = self._distances.each(self._start.x)
        if not (d.any() and self.rows.room.min() >= 0):
            return None
        if isinstance(f, FermatTorricelli):
            coefficients = f.shares / np.maximum(d, np.median(d) or d.max())
        else:
            coefficients = np.full(d.size, 1 / d.sum())
        return Multipliers(coefficients, 0.0, np.zeros(self.rows.room.size))

    def go_to(self, multipliers: Multipliers) -> bool:
        """Minimise the Lagrangian. Return whether these steps can go on from there."""
        distances = self._distances
        coefficients = multipliers.points
        total = float(coefficients.sum())
        if not (total > 0 and np.isfinite(multipliers.flat()).all()):
            return False
        counted = np.flatnonzero(coefficients)
        mean = combination(self._run.team, distances.points, counted, coefficients / total)
        penalty = None if distances.penalty is None else distances.penalty / total
        point = self.rows.thresholded(mean, penalty, multipliers)
        d = distances.each(point.x)
        least = d.min() if isinstance(distances.function, FermatTorricelli) else d.max()
        if not d.max() < _UNEVEN * least:
            return False
        self._latest = self._estimate(point, total)
        if not (self._has_stepped and self._latest.floor < self._highest.floor):
            self._highest = self._latest
        self._has_stepped = True
        return True

    def _estimate(self, point: Thresholded, total: float) -> _Estimate:
        distances = self._distances
        coefficients, ball, rows = point.multipliers
        multiple, level = distances.forces(point.x, coefficients)
        ceiling = distances.value(point.x) + total * self.rows.cost_of_repair(point)
        added = total * dot(rows, point.values)  # The other terms add this to the forces' plane.
        if distances.penalty is not None:
            added += dot(distances.penalty, np.abs(point.x))
        if self._domain.radius < math.inf:
            length = norm(self._domain.offset(point.x))
            outside = length - self._domain.radius
            added += total * ball * length * outside
            ceiling += max(outside, 0.0)
        return _Estimate(point, level + multiple * added, ceiling)

    def next_multipliers(self, given: Multipliers) -> Multipliers:
        """Return the successor of the multipliers that led to the latest point."""
        f = self._distances.function
        point = self._latest.point
        d = self._distances.each(point.x)
        if isinstance(f, FermatTorricelli):
            better, _ = self.rows.step(point, [])
            better = better._replace(points=f.shares / d)
        else:
            members = covering_members(self._distances, point)
            better, (step,) = self.rows.step(point, [members])
            better = better._replace(points=given.points.sum() * members.moved(step))
        if self._anderson is None or self.rows.is_far(point):
            # A unit of each multiplier moves x by about this much.
            moves = Multipliers(d * d.mean(), min(self._domain.radius, d.mean()), self.rows.norms)
            self._anderson = Anderson(moves.flat(), self._run.team)
            return better
        return better.like(self._anderson(given.flat(), better.flat()))

    def seems_closed(self) -> bool:
        """If the gap looks small enough, offer a feasible point, and look again."""
        distances = self._distances
        tol = self._run.tol
        ceiling = self._latest.ceiling
        # The goal is relative even where f is small.
        allowed = allowed_gap(tol, distances.objective(ceiling))
        goal = _GOAL * min(allowed, tol * distances.factor * ceiling)
        estimate = self.apparent_gap()
        if self._optimism * estimate > goal:
            return False
        ledger = self._run.ledger
        self._offer_repaired(ledger)
        best = ledger.best.fun if ledger.best else math.inf
        gap = best - distances.objective(self._highest.floor)
        if 0 < estimate < gap < math.inf:
            self._optimism = gap / estimate
        return gap <= goal

    def apparent_gap(self) -> float:
        if not self._has_stepped:
            return math.inf
        return self._distances.factor * abs(self._latest.ceiling - self._highest.floor)

    def _offer_repaired(self, ledger: Ledger) -> None:
        x = self.rows.feasible(self._latest.point) if self._has_stepped else self.rows.anchor
        if x is not None:
            ledger.offer(self._distances.candidate(x))

    def offer_latest(self, ledger: Ledger) -> None:
        if ledger.is_closed():
            return
        self._offer_repaired(ledger)
        is_start_better = not ledger.best or self._start.fun < ledger.best.fun
        if is_start_better and all(
            meets_rows(g, self._start.x, ledger.team) for g in self._run.rows
        ):
            ledger.offer(self._start)

    def certify(self, ledger: Ledger) -> None:
        if ledger.is_closed():
            return
        if not self._has_stepped:
            ledger.consider(self._distances.level_certificate(self._start.x))
            return
        point = self._highest.point
        coefficients, _, rows = point.multipliers
        signs = point.signs()
        plane, multiple = self._distances.of_forces(point.x, coefficients, signs)
        ends = np.cumsum([g.b.size for g in self._run.rows], dtype=int)
        prices = np.split(multiple * coefficients.sum() * rows, ends)[:-1]
        ledger.consider(self._distances.certificate(plane, point.x, prices, signs))
