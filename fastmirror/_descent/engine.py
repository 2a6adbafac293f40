"""The engine that runs the kernels' loop, and leaps where it can."""

import copy

from .._model.problem import Problem
from .._watch.limits import NEVER
from ..kernels import loop, walk
from ..kernels.functions.maximum import make_maximum
from ..kernels.log import Log, Tally
from ..kernels.runtime.blocks import SLICE_WORK
from ..kernels.runtime.dispatch import handle_array
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .leaps import Leap, cost_in_steps

_LEAST_PATIENCE = 4


class CompiledEngine:
    atomic = True

    def __init__(
        self, team: Team, problem: Problem, x0: Floats, steps: float, leaps: bool, sweeps: bool
    ) -> None:
        functions = problem.functions.values()
        self._objective, *constraints = (f.kernel(x0, team, steps) for f in functions)
        self._constraint = make_maximum(constraints)
        self._domain = problem.simple_set
        self._walk = walk.make_walk(x0.size, team, sweeps or any(f.sparse for f in functions))
        self._swept = [g.swept() for g in problem.rows if sweeps]
        self._swept_array = handle_array(self._swept)
        self._prox = self._domain.kernel(x0)
        walk.place(self._walk, x0)
        self._rows = problem.rows  # a run that leaps has one constraint
        self._leap_cost = cost_in_steps(self._rows[0], team) if leaps else NEVER
        self._may_leap = leaps  # over steps that rounding swallows one by one

    def make_tally(self, start: Tally) -> Tally:
        tally = copy.copy(start)
        tally.patience = self._leap_cost
        tally.streak = 0
        tally.writes = 0
        return tally

    def place(self, x: Floats) -> None:
        walk.place(self._walk, x)
        self._prox = self._domain.kernel(x)

    def position(self) -> Floats:
        return self._walk.at.scale * self._walk.v

    def advance(self, log: Log, rule: loop.Rule, last: int) -> int:
        outcome = loop.advance(
            self._objective,
            self._constraint,
            self._prox,
            self._walk,
            log,
            rule,
            last,
            SLICE_WORK,
            self._swept_array,
        )
        if outcome == loop.ROUNDED and self._may_leap:
            self._may_leap = False
            log.tally.lost = 0
            return loop.STEADY
        return outcome

    def leap(self, tally: Tally, rule: loop.Rule, most: float) -> tuple[Leap, int] | None:
        """After `STEADY`: return a leap that can be taken, and its steps, which are at most `most`.

        One that would not repay its cost doubles the streak that the next one waits for.
        """
        at = self._walk
        steps = 0
        g = walk.value(self._constraint, at)
        norm = walk.slope(self._constraint, self._prox, at)
        if norm == tally.norm and g > loop.allowed_violation(rule, norm):
            length, increment = loop.step_size(rule, False, norm)
            most = min(most, float(rule.target - tally.stopping_sum) / increment - 1, 1e300)
            if most >= self._leap_cost:
                (rows,) = self._rows
                row = rows.argmax(self._constraint)
                leap = Leap(rows, row, self._prox.state, at, rule.eps, length / norm)
                steps = leap.length(int(most))
        repaid = steps >= 3 * self._leap_cost
        tally.streak = 0
        tally.patience = max(tally.patience // 2 if repaid else 2 * tally.patience, _LEAST_PATIENCE)
        self._may_leap |= repaid
        return (leap, steps) if steps else None
