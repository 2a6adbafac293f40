"""Algorithms 1 to 3 and the methods that project, line by line. Algorithm 4 repeats the second."""

import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._descent.descent import Arithmetic
from .._descent.strategy import Strategy
from .._model.function import BaseFunction
from .._model.problem import Problem
from ..kernels.log import Log, count, note_slope
from ..kernels.loop import NOT_FINITE, PAUSED, STATIONARY, STUCK, conclude
from ..kernels.rounding import RESOLUTION
from ..kernels.rule import FIRST_RELAXATION, Rule
from ..kernels.runtime.hints import Floats, Record
from ..kernels.runtime.pool import Team
from ..kernels.steps.schedule import end_round, note_single_step
from ..kernels.steps.sweep import RELAXATION
from ..kernels.tally import Tally
from ._oracles import has_formula, largest, oracle
from ._projection import has_exact_projection, holds_on_ball, move_at, multiplier, room_to_move
from ._prox import has_prox, prox

# The steps pause for the limits and the progress bar after this many seconds.
_SLICE = 0.05
_ALL = slice(None)


class _Fields(SimpleNamespace):
    """The fields of a record, on an object that Python reads faster."""

    def __copy__(self) -> "_Fields":
        return _fields_of(self)


def _fields_of(record: Record | _Fields) -> _Fields:
    if isinstance(record, _Fields):
        values = vars(record)
    else:
        values = {name: getattr(record, name) for name in record.layout.names or ()}
    fields = _Fields()
    for name, value in values.items():
        if isinstance(value, Record | _Fields):
            value = _fields_of(value)
        elif isinstance(value, np.generic):
            value = value.item()
        setattr(fields, name, value)
    return fields


class PlainEngine:
    atomic = False

    def __init__(self, problem: Problem, x0: Floats) -> None:
        self._domain = problem.simple_set
        self._center = self._domain.center_in(x0.size)
        self._constraints: Any = problem.constraints
        self._rows = problem.rows
        self._lower, self._upper = self._domain.bounds(x0.size)
        self._f = oracle(problem.objective)
        self._g = [oracle(g) for g in problem.constraints]
        self.place(x0)

    def make_tally(self, start: Tally) -> Any:
        return _fields_of(start)

    def place(self, x: Floats) -> None:
        self._x = x.copy()
        self._largest_norm = math.sqrt(x @ x)  # The norm of x has never exceeded this.
        self._mirror, self._norm = prox(self._domain, x)

    def position(self) -> Floats:
        return self._x.copy()

    def advance(self, log: Log, rule: Rule, last: int) -> int:
        pause = time.perf_counter() + _SLICE
        while log.tally.steps < last:
            step = self._sweep if log.tally.sweep.is_sweeping else self._step
            outcome = step(log, rule)
            if outcome != PAUSED or time.perf_counter() > pause:
                return outcome
        return PAUSED

    def _step(self, log: Log, rule: Rule) -> int:
        eps = rule.eps
        tally = log.tally
        x = self._x
        f = math.nan
        g, gradient, worst = largest(self._g, x)
        if not g < math.inf:
            return NOT_FINITE
        norm = self._norm(gradient)

        allowed = rule.tolerance * norm if rule.is_relative else rule.tolerance
        productive = g <= allowed
        stuck = g > 0 and norm == 0

        if productive:
            f, gradient = self._f(x)
            if not math.isfinite(f):
                return NOT_FINITE
            norm = self._norm(gradient)
            if f < tally.least_f:
                log.best[:] = x
                tally.least_f = tally.best.f = f
                tally.best.g = g
                tally.best.allowed = allowed
        if stuck:
            return STUCK
        if norm == 0:
            count(log, productive, f, g)
            return STATIONARY

        projects = rule.projects and not productive
        if projects:
            h = g / norm / norm
            increment = (g / norm / eps) * (g / norm / eps)
        elif rule.is_adaptive and not productive:
            h = eps / norm / norm
            increment = 1 / norm / norm
        elif rule.diminishes and productive:
            relaxation = _relaxation(tally.stopping_sum, rule.target)
            if relaxation < 1 and self._is_lost(relaxation * eps / norm, gradient, norm):
                relaxation = 1.0
            h = relaxation * eps / norm
            increment = relaxation * (2 - relaxation)
        else:
            h = eps / norm
            increment = 1.0
        if not 0 < h < math.inf:
            return NOT_FINITE
        self._largest_norm += h * norm
        lost = self._is_lost(h, gradient, norm)
        move = h * gradient
        level = h * (f if productive else g)
        if projects and has_exact_projection(self._constraints[worst], self._domain):
            room = room_to_move(self._constraints[worst], x, gradient, self._lower, self._upper)
            move = move_at(multiplier(gradient, room, g), gradient, room)
            level = float(move @ move)  # Every feasible z has level + ⟨move, z − x⟩ ≤ 0.
            increment = level / eps / eps
            if level == 0 and not lost:
                return STUCK
        if log.gradient.size:
            _add_minorant(log, _ALL, x, level, move, h if productive else 0.0)
        self._x = self._mirror(x, move)

        note_slope(tally, productive, norm)
        note_single_step(tally.sweep, productive)
        return conclude(log, rule, productive, f, g, increment, lost)

    def _is_lost(self, h: float, gradient: Floats, norm: float) -> bool:
        is_short = h * norm <= RESOLUTION * self._largest_norm  # Only a short step can be lost.
        return is_short and _is_lost(h * norm * norm, gradient, self._x)

    def _sweep(self, log: Log, rule: Rule) -> int:
        """Read the next row, and project on it if it is violated."""
        state = log.tally.sweep
        rows = self._rows[state.constraint]
        state.row += 1
        if state.row == rows.b.size:
            state.row = -1
            state.constraint += 1
            if state.constraint == len(self._rows):
                self._x = self._domain.nearest(self._x)
                end_round(state)
            return PAUSED
        columns: Any = _ALL
        if rows.sparse:
            part = slice(*rows.A.indptr[state.row : state.row + 2])
            columns = rows.A.indices[part]
        a = rows.A.data[part] if rows.sparse else rows.A[state.row]
        x = self._x[columns]
        slope = a * np.sign(x) if rows.absolute else a
        g = float(slope @ x) - rows.b[state.row] - rows.shift
        if not g > rule.tolerance:
            return PAUSED
        b = rows.b[state.row] + rows.shift
        if holds_on_ball(rows, a, b, self._center[columns], self._domain.radius):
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
        state.projections += 1
        increment = (2 * level - square) / rule.eps / rule.eps
        return conclude(log, rule, False, math.nan, g, increment, lost)


def _relaxation(stopping_sum: float, target: float) -> float:
    """Return λ, the length of a diminishing step in units of ε."""
    if target <= 1:
        return 1.0
    least = min(max(1 / target, RESOLUTION * target), 1.0)
    return max(FIRST_RELAXATION * math.sqrt(max(1 - stopping_sum / target, 0.0)), least)


def _is_lost(fall: float, slope: Floats, x: Floats) -> bool:
    """Return whether the rounding of x alone can move a function by as much as a step would."""
    return fall <= RESOLUTION * float(np.abs(slope) @ np.abs(x))


def _add_minorant(
    log: Log, columns: Any, x: Floats, level: float, move: Floats, weight: float
) -> None:
    sums = log.tally.certificate
    sums.magnitude += abs(level)
    sums.travel += math.sqrt(move @ move)
    sums.constant += level - float(move @ (x - log.anchor[columns]))
    sums.weight += weight
    log.gradient[columns] += move


def _require_formulas(problem: Problem) -> None:
    for function in problem.terms():
        if not has_formula(function):
            raise ValueError(f"the reference has no formula for {function}: use fastmirror.solve")
    if not has_prox(problem.simple_set):
        raise ValueError(
            f"the reference has no step on the domain {problem.simple_set}: use fastmirror.solve"
        )


def _make_engine(team: Team, problem: Problem, x0: Floats, strategy: Strategy) -> PlainEngine:
    """Return the plain engine, which needs no team and no strategy."""
    return PlainEngine(problem, x0)


def _value_at(function: BaseFunction, x: Floats, team: Team) -> float:
    value, _ = oracle(function)(x)
    return value


PLAIN = Arithmetic(_require_formulas, _make_engine, _value_at, uses_kernels=False)
