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
from .._model.rows import OfRows
from ..kernels.log import Log, count, note_slope
from ..kernels.memory import LEVEL, Memory
from ..kernels.outcome import (
    NOT_FINITE,
    OVERFILLED,
    PAUSED,
    PROVED,
    STATIONARY,
    STUCK,
    conclude,
    note_domain_gain,
)
from ..kernels.rounding import RESOLUTION
from ..kernels.rule import FIRST_RELAXATION, Rule
from ..kernels.runtime.hints import Floats, Record
from ..kernels.runtime.pool import Team
from ..kernels.steps import halving, surrogate_schedule
from ..kernels.steps.schedule import end_round, note_single_step
from ..kernels.steps.surrogate_schedule import HALF_SPACE, NO_SURROGATE, ON_MAGNITUDES, note_pass
from ..kernels.steps.surrogate_trust import certain_increment, harm, trusted_value
from ..kernels.steps.sweep import RELAXATION
from ..kernels.tally import Tally
from . import _halving, _surrogate
from ._constraints import Constraints, Piece, excess
from ._oracles import has_formula, oracle, row_of
from ._projection import entropic_projection, holds_on_ball, move_at, multiplier, room_to_move
from ._prox import EntropyStep, gain_of_projection, prox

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

    def __init__(self, problem: Problem, x0: Floats, rule: Rule, memory: Memory) -> None:
        self._domain = problem.simple_set
        self._center = self._domain.center_in(x0.size)
        self._rows = problem.rows
        self._lower, self._upper = self._domain.bounds(x0.size)
        self._f = oracle(problem.objective)
        self.memory = memory
        self.place(x0)
        self._constraints = Constraints(problem, rule, self._norm)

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
            if log.tally.surrogate.is_due:
                outcome = self._use_surrogate(log, rule)
            elif log.tally.sweep.is_sweeping:
                outcome = self._sweep(log, rule)
            else:
                outcome = self._step(log, rule)
            if outcome != PAUSED or time.perf_counter() > pause:
                return outcome
        return PAUSED

    def _step(self, log: Log, rule: Rule) -> int:
        eps = rule.eps
        tally = log.tally
        x = self._x
        f = math.nan
        pieces = self._constraints.pieces(x)
        piece = max(pieces, key=excess) if len(pieces) > 1 else pieces[0]
        _, _, g, gradient, tolerance = piece
        if not g < math.inf:
            return NOT_FINITE
        norm = self._norm(gradient)

        allowed = rule.tolerance * norm if rule.is_relative else rule.tolerance
        productive = g - tolerance <= allowed
        stuck = g > 0 and norm == 0

        if productive:
            f, gradient = self._f(x)
            if not math.isfinite(f):
                return NOT_FINITE
            norm = self._norm(gradient)
            if f < tally.least_f:
                log.best[:] = x
                tally.least_f = tally.best.f = f
                tally.best.g = max(each.g for each in pieces)
                tally.best.allowed = max(allowed, *(each.tolerance for each in pieces))
        if stuck:
            return STUCK
        if norm == 0:
            count(log, productive, f, g)
            return STATIONARY
        if rule.projects and not productive:
            return self._project_on_piece(log, rule, piece, norm)
        if tally.window.is_active and self._proves_guarantee(log, rule):
            count(log, productive, f, g)
            return PROVED
        if tally.surrogate.kind != NO_SURROGATE:
            self._finish_round(tally)

        if rule.is_adaptive and not productive:
            h = eps / norm / norm
            increment = 1 / norm / norm
        elif rule.diminishes:
            if tally.window.is_active:
                relaxation = tally.window.length / eps
                halving.note_productive_step(tally.window, f, norm)
            else:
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
        if log.gradient.size:
            _add_minorant(
                log, _ALL, x, h * (f if productive else g), move, h if productive else 0.0
            )
        gain = self._gain_of_step(move, tally) if rule.projects else 0.0
        self._x = self._mirror(x, move)

        note_slope(tally, productive, norm)
        note_single_step(tally.sweep, productive)
        note_domain_gain(tally, gain)
        return conclude(log, rule, productive, f, g, increment, lost)

    def _gain_of_step(self, move: Floats, tally: Tally) -> float:
        """Return by how much a productive step does better than the paper's proof allows for."""
        from scipy.special import logsumexp

        if not isinstance(self._mirror, EntropyStep):
            return gain_of_projection(self._domain, self._x - move)
        if not tally.window.is_active:
            return 0.0
        growth = move @ self._x + logsumexp(self._mirror.logarithms - move)
        return float(tally.window.length**2 - 2 * growth)

    def _project_on_piece(self, log: Log, rule: Rule, piece: Piece, norm: float) -> int:
        tally = log.tally
        function, row, g, gradient, _ = piece
        h = g / norm / norm
        if not 0 < h < math.inf:
            return NOT_FINITE
        self._largest_norm += h * norm
        lost = self._is_lost(h, gradient, norm)
        is_row = isinstance(function, OfRows)
        absolute = isinstance(function, OfRows) and function.absolute
        t, gain = self._project(log, g, gradient, is_row, absolute)
        if gain == 0 and not lost:
            return STUCK
        if tally.surrogate.kind == ON_MAGNITUDES and isinstance(function, OfRows):
            b = function.b[row] + function.shift
            _surrogate.add_row(self.memory, tally.surrogate, row_of(function, row), b, t)
        note_slope(tally, False, norm)
        note_single_step(tally.sweep, False)
        outcome = conclude(log, rule, False, math.nan, g, gain / rule.eps / rule.eps, lost)
        note_pass(tally.surrogate)
        return outcome

    def _project(
        self, log: Log, g: float, gradient: Floats, is_row: bool, absolute: bool
    ) -> tuple[float, float]:
        """Project on a row, or on a tangent, that is g at x. Return the multiplier and the gain."""
        x = self._x
        domain = self._domain
        if isinstance(self._mirror, EntropyStep):
            t, gain = entropic_projection(self._mirror.logarithms, gradient, g)
            move = t * gradient
            level = t * g
        elif is_row and domain.supports_row_projections and (absolute or domain.has_bounds):
            room = room_to_move(absolute, x, gradient, self._lower, self._upper)
            t = multiplier(gradient, room, g)
            move = move_at(t, gradient, room)
            level = gain = float(move @ move)  # Every feasible z has level + ⟨move, z − x⟩ ≤ 0.
        else:
            norm = self._norm(gradient)
            t = g / norm / norm
            move = t * gradient
            level = t * g
            gain = (g / norm) * (g / norm)
        if log.gradient.size:
            _add_minorant(log, _ALL, x, level, move, 0.0)
        note_domain_gain(log.tally, gain_of_projection(domain, x - move))
        self._x = self._mirror(x, move)
        return t, gain

    def _remembered(self) -> Floats:
        """Return x in the coordinates in which the mirror step is a subtraction."""
        return self._mirror.logarithms if isinstance(self._mirror, EntropyStep) else self._x

    def _proves_guarantee(self, log: Log, rule: Rule) -> bool:
        """Review the window of halving steps if that is due, or open the first one."""
        tally = log.tally
        window = tally.window
        start = self.memory.window_start
        if window.next_review == 0:
            halving.open_window(tally, halving.SMALLEST_WINDOW)
        elif window.productive >= window.next_review:
            steps = tally.steps - window.first_step
            if isinstance(self._mirror, EntropyStep):
                approached = _halving.entropic_approach(start, self._mirror.logarithms, steps)
            else:
                approached = _halving.approach(start, self._x, log.anchor, rule, steps)
            halving.review(tally, rule, approached)
        if window.productive == 0:
            start[:] = self._remembered()
        return bool(window.bound <= rule.eps)

    def _write_half_space(self, tally: Tally, is_whole_round: bool) -> None:
        is_entropic = isinstance(self._mirror, EntropyStep)
        write = _surrogate.write_entropic if is_entropic else _surrogate.write_half_space
        write(self.memory, tally.surrogate, self._remembered(), is_whole_round)

    def _finish_round(self, tally: Tally) -> None:
        """Keep the surrogate of the projections since the last productive step."""
        state = tally.surrogate
        is_new = surrogate_schedule.has_new_surrogate(state)
        if is_new and state.kind == HALF_SPACE:
            self._write_half_space(tally, is_whole_round=True)
        is_kept = surrogate_schedule.keeps_old_surrogate(state)
        surrogate_schedule.start_round(state, is_new or is_kept)

    def _use_surrogate(self, log: Log, rule: Rule) -> int:
        """Project on the surrogate if there is one, and start a stretch."""
        state = log.tally.surrogate
        state.is_due = False
        if state.is_open:
            self._write_half_space(log.tally, is_whole_round=False)
            state.has_row = True
        elif state.kind == HALF_SPACE:
            self.memory.round_start[:] = self._remembered()
            surrogate_schedule.open_round(state)
        gain_before = state.gain
        if state.is_chained:
            self.memory.round_start[:] = self._remembered()
        outcome = self._project_on_surrogate(log, rule) if state.has_row else PAUSED
        if state.is_chained:
            surrogate_schedule.chain(state, gain_before)
        if state.kind == HALF_SPACE:
            self.memory.stretch_start[:] = self._remembered()
            surrogate_schedule.start_stretch(state)
        return outcome

    def _project_on_surrogate(self, log: Log, rule: Rule) -> int:
        tally = log.tally
        state = tally.surrogate
        absolute = state.kind == ON_MAGNITUDES
        gradient = self.memory.normal * np.sign(self._x) if absolute else self.memory.normal
        g = float(gradient @ self._x - self.memory.row[LEVEL])
        norm = self._norm(gradient)
        certain = certain_increment(state, rule, g, norm)
        if rule.target < math.inf and tally.stopping_sum + certain >= rule.target * OVERFILLED:
            return conclude(log, rule, False, math.nan, math.nan, certain, False)
        g = trusted_value(tally, rule, g, norm)
        if g == 0:
            return PAUSED
        self._largest_norm += g / norm
        t, gain = self._project(log, g, gradient, True, absolute)
        undone = harm(state, rule, t)
        if log.gradient.size:
            _add_minorant(log, _ALL, self._x, -undone / 2, 0 * gradient, 0.0)
        increment = (gain - undone) / rule.eps / rule.eps
        outcome = conclude(log, rule, False, math.nan, math.nan, increment, False)
        surrogate_schedule.note_use(state, t)
        return outcome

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
                note_domain_gain(log.tally, gain_of_projection(self._domain, self._x))
                self._x = self._domain.nearest(self._x)
                if state.projections:
                    note_pass(log.tally.surrogate)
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
        own = self._constraints.tolerances[rows][state.row] if rule.follows_slopes else 0.0
        if not g - own > rule.tolerance:
            return PAUSED
        b = rows.b[state.row] + own + rows.shift
        if holds_on_ball(rows, a, b, self._center[columns], self._domain.radius):
            return PAUSED

        room = room_to_move(rows.absolute, x, slope, self._lower[columns], self._upper[columns])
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


def _make_engine(
    team: Team, problem: Problem, x0: Floats, strategy: Strategy, rule: Rule, memory: Memory
) -> PlainEngine:
    """Return the plain engine, which needs no team and no strategy."""
    return PlainEngine(problem, x0, rule, memory)


def _value_at(function: BaseFunction, x: Floats, team: Team) -> float:
    value, _ = oracle(function)(x)
    return value


PLAIN = Arithmetic(_require_formulas, _make_engine, _value_at, uses_kernels=False)
