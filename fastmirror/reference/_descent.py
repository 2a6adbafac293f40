"""Algorithms 1 to 3 and the projected method, line by line. Algorithm 4 repeats Algorithm 2."""

import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._model.problem import Problem
from ..kernels.log import Log, Tally, count, note_slope
from ..kernels.loop import (
    ADAPTIVE,
    NORMALIZED,
    NOT_FINITE,
    PAUSED,
    PROJECTED,
    STATIONARY,
    STUCK,
    Rule,
    conclude,
)
from ..kernels.rounding import RESOLUTION
from ..kernels.runtime.hints import Floats
from ..kernels.steps.schedule import end_round, note_single_step
from ..kernels.steps.sweep import RELAXATION
from ._oracles import largest, oracle
from ._projection import has_exact_projection, move_at, multiplier, room_to_move
from ._prox import prox

_SLICE = 0.05  # seconds
_ALL = slice(None)


class PlainEngine:
    atomic = False

    def __init__(self, problem: Problem, x0: Floats, *_: object) -> None:
        self._domain = problem.simple_set
        self._constraints: Any = problem.constraints
        self._rows = problem.rows
        self._lower, self._upper = self._domain.bounds(x0.size)
        self._f = oracle(problem.objective)
        self._g = [oracle(g) for g in problem.constraints]
        self.place(x0)

    def make_tally(self, start: Tally) -> Any:
        """Return the same fields, on an object that Python reads faster."""
        return SimpleNamespace(**dict(zip(start.layout.names or (), start.item(), strict=True)))

    def place(self, x: Floats) -> None:
        self._x = x.copy()
        self._largest_norm = math.sqrt(x @ x)  # that x can have reached
        self._mirror, self._norm = prox(self._domain, x)

    def position(self) -> Floats:
        return self._x.copy()

    def advance(self, log: Log, rule: Rule, last: int) -> int:
        pause = time.perf_counter() + _SLICE
        while log.tally.steps < last:
            outcome = self._sweep(log, rule) if log.tally.is_sweeping else self._step(log, rule)
            if outcome != PAUSED or time.perf_counter() > pause:
                return outcome
        return PAUSED

    def _step(self, log: Log, rule: Rule) -> int:
        algorithm, eps, lipschitz, _, long_round = rule
        tally = log.tally
        x = self._x
        f = math.nan
        g, gradient, worst = largest(self._g, x)
        if not g < math.inf:
            return NOT_FINITE
        norm = self._norm(gradient)

        if algorithm in (ADAPTIVE, PROJECTED):
            allowed = eps
        elif algorithm == NORMALIZED:
            allowed = eps * norm
        else:
            allowed = eps * lipschitz
        productive = g <= allowed
        stuck = g > 0 and norm == 0

        if productive:
            f, gradient = self._f(x)
            if not math.isfinite(f):
                return NOT_FINITE
            norm = self._norm(gradient)
            if f < tally.least_f:
                log.best[:] = x
                tally.least_f = tally.f = f
                tally.g = g
                tally.allowed = allowed
        if stuck:
            return STUCK
        if norm == 0:
            count(log, productive, f, g)
            return STATIONARY

        projects = algorithm == PROJECTED and not productive
        if projects:
            h = g / norm / norm
            increment = (g / norm / eps) * (g / norm / eps)
        elif algorithm == ADAPTIVE and not productive:
            h = eps / norm / norm
            increment = 1 / norm / norm
        else:
            h = eps / norm
            increment = 1.0
        if not 0 < h < math.inf:
            return NOT_FINITE
        self._largest_norm += h * norm
        is_short = h * norm <= RESOLUTION * self._largest_norm  # only then is the test worth a pass
        lost = is_short and _is_lost(h * norm * norm, gradient, x)
        move = h * gradient
        level = h * (f if productive else g)
        if projects and has_exact_projection(self._constraints[worst], self._domain):
            room = room_to_move(self._constraints[worst], x, gradient, self._lower, self._upper)
            move = move_at(multiplier(gradient, room, g), gradient, room)
            level = float(move @ move)  # level + ⟨move, z − x⟩ ≤ 0 for every feasible z
            increment = level / eps / eps
            if level == 0 and not lost:
                return STUCK
        if log.gradient.size:
            _add_minorant(log, _ALL, x, level, move, h * productive)
        self._x = self._mirror(x, move)

        note_slope(tally, productive, norm)
        if long_round:
            note_single_step(tally, productive)
        return conclude(log, rule, productive, f, g, increment, lost)

    def _sweep(self, log: Log, rule: Rule) -> int:
        """Read the next row, and project on it if it is violated."""
        tally = log.tally
        rows = self._rows[tally.constraint]
        tally.row += 1
        if tally.row == rows.b.size:
            tally.row = -1
            tally.constraint += 1
            if tally.constraint == len(self._rows):
                self._x = self._domain.nearest(self._x)
                end_round(tally, rule.long_round)
            return PAUSED
        columns: Any = _ALL
        if rows.sparse:
            part = slice(*rows.A.indptr[tally.row : tally.row + 2])
            columns = rows.A.indices[part]
        a = rows.A.data[part] if rows.sparse else rows.A[tally.row]
        x = self._x[columns]
        slope = a * np.sign(x) if rows.absolute else a
        g = float(slope @ x) - rows.b[tally.row] - rows.shift
        if not g > rule.eps:
            return PAUSED

        room = room_to_move(rows, x, slope, self._lower[columns], self._upper[columns])
        t = multiplier(slope, room, g) * (1.0 if rows.absolute else RELAXATION)
        move = move_at(t, slope, room)
        lost = _is_lost(g, slope, x)
        if not (move.any() or lost):
            return STUCK
        square = float(move @ move)
        level = square + t * (g - float(slope @ move))
        if log.gradient.size:
            _add_minorant(log, columns, x, level, move, 0.0)
        self._x[columns] = np.clip(x - move, self._lower[columns], self._upper[columns])
        tally.in_round += 1
        increment = (2 * level - square) / rule.eps / rule.eps
        return conclude(log, rule, False, math.nan, g, increment, lost)


def _is_lost(fall: float, slope: Floats, x: Floats) -> bool:
    """Return whether the rounding of x alone can move a function by as much as a step would."""
    return fall <= RESOLUTION * float(np.abs(slope) @ np.abs(x))


def _add_minorant(
    log: Log, columns: Any, x: Floats, level: float, move: Floats, weight: float
) -> None:
    tally = log.tally
    tally.magnitude += abs(level)
    tally.travel += math.sqrt(move @ move)
    tally.constant += level - float(move @ (x - log.anchor[columns]))
    tally.weight += weight
    log.gradient[columns] += move
