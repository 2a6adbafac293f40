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
    FINISHED,
    NORMALIZED,
    NOT_FINITE,
    OVERFILLED,
    PAUSED,
    PROJECTED,
    ROUNDED,
    STATIONARY,
    STUCK,
    Rule,
)
from ..kernels.rounding import MOST_LOST, RESOLUTION, is_f_too_large
from ..kernels.runtime.hints import Floats
from ._oracles import largest, oracle
from ._projection import has_exact_projection, move_onto_row
from ._prox import prox

_SLICE = 0.05  # seconds


class PlainEngine:
    atomic = False

    def __init__(self, problem: Problem, x0: Floats, *_: object) -> None:
        self._domain = problem.simple_set
        self._constraints = problem.constraints
        self._f = oracle(problem.objective)
        self._g = [oracle(g) for g in problem.constraints]
        self.place(x0)

    def make_tally(self, start: Tally) -> Any:
        """Return the same fields, on an object that Python reads faster."""
        return SimpleNamespace(**dict(zip(start.layout.names or (), start.item(), strict=True)))

    def place(self, x: Floats) -> None:
        self._x = x
        self._largest_norm = math.sqrt(x @ x)  # that x can have reached
        self._mirror, self._norm = prox(self._domain, x)

    def position(self) -> Floats:
        return self._x.copy()

    def advance(self, log: Log, rule: Rule, last: int) -> int:
        algorithm, eps, lipschitz, target = rule
        tally = log.tally
        pause = time.perf_counter() + _SLICE
        while tally.steps < last:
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
                    tally.least_f = f
                    tally.f = f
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
            lost = h * norm <= RESOLUTION * self._largest_norm  # only then is the test worth a pass
            lost = lost and h * norm * norm <= RESOLUTION * float(np.abs(gradient) @ np.abs(x))
            move = h * gradient
            level = h * (f if productive else g)
            if projects and has_exact_projection(self._constraints[worst], self._domain):
                move = move_onto_row(self._constraints[worst], self._domain, x, g, gradient)
                level = float(move @ move)  # level + ⟨move, z − x⟩ ≤ 0 for every feasible z
                increment = level / eps / eps
                if level == 0 and not lost:
                    return STUCK
            if log.gradient.size:
                _add_minorant(log, x, level, move, h * productive)
            self._x = self._mirror(x, move)

            count(log, productive, f, g)
            note_slope(tally, productive, norm)
            tally.stopping_sum += 0.0 if lost else increment
            if tally.stopping_sum >= target * (OVERFILLED if projects else 1):
                return FINISHED
            if lost or (productive and is_f_too_large(tally, eps)):
                tally.lost += 1
            elif productive:
                tally.lost = 0
            if tally.lost >= MOST_LOST:
                return ROUNDED
            if time.perf_counter() > pause:
                break
        return PAUSED


def _add_minorant(log: Log, x: Floats, level: float, move: Floats, weight: float) -> None:
    tally = log.tally
    constant = level - float(move @ (x - log.anchor))
    tally.magnitude += abs(level)
    tally.travel += math.sqrt(move @ move)
    tally.constant += constant
    tally.weight += weight
    log.gradient[:] += move
