"""The engine that runs the kernels' loop, and leaps where it can."""

import copy
import math

from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from .._watch.limits import NEVER
from ..kernels import loop, walk
from ..kernels.functions.constant import Constant
from ..kernels.log import Log
from ..kernels.memory import Memory
from ..kernels.outcome import ROUNDED, STEADY
from ..kernels.rule import Rule, allowed_violation, step_along_g
from ..kernels.runtime.blocks import SLICE_WORK
from ..kernels.runtime.dispatch import Handle, handle_array, pin
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from ..kernels.steps.surrogate import make_surrogate
from ..kernels.steps.surrogate_schedule import ON_MAGNITUDES
from ..kernels.tally import Tally
from .descent import Arithmetic
from .leaps import Leap, cost_in_steps
from .strategy import Strategy
from .tolerances import row_tolerances

# A leap is tried only after at least this many equal steps.
_SHORTEST_STREAK = 4
# A leap has repaid its cost if it covers this many times the steps that take as long.
_REPAID_FROM = 3
# No leap is longer, so that its length is a finite float.
_LONGEST_LEAP = 1e300


class CompiledEngine:
    atomic = True

    def __init__(
        self,
        team: Team,
        problem: Problem,
        x0: Floats,
        strategy: Strategy,
        rule: Rule,
        memory: Memory,
    ) -> None:
        functions = problem.functions.values()
        self._objective = problem.objective.kernel(x0, team, strategy.kernels)
        self._domain = problem.simple_set
        sweeps = strategy.long_round > 0
        self._constraints: list[Handle] = []
        self._swept: list[Handle] = []
        self._least_tolerance = math.inf if rule.follows_slopes else rule.tolerance
        for g in problem.constraints:
            tolerances = row_tolerances(g, self._domain, rule)
            if isinstance(g, OfRows) and tolerances.size:
                g = g.loosened(tolerances)
                least = tolerances.min(initial=math.inf, where=tolerances > 0)
                self._least_tolerance = min(self._least_tolerance, least)
            options = strategy.kernels._replace(
                is_projected_on=strategy.projects, tolerances=tolerances
            )
            self._constraints.append(g.kernel(x0, team, options))
            if isinstance(g, OfRows) and sweeps:
                self._swept.append(g.swept())
        self._constraints = self._constraints or [pin(Constant(-math.inf))]
        self._constraint_array = handle_array(self._constraints)
        self.memory = memory
        self._surrogate = self._constraints[0]  # The loop takes one even if it has no use for it.
        if memory.normal.size:
            self._surrogate = make_surrogate(memory, strategy.surrogate.kind == ON_MAGNITUDES)
        self._walk = walk.make_walk(x0.size, team, sweeps or any(f.sparse for f in functions))
        self._swept_array = handle_array(self._swept)
        self._prox = pin(self._domain.kernel(x0))
        walk.place(self._walk, x0)
        self._rows = problem.rows
        self._leap_cost = cost_in_steps(self._rows[0], team) if strategy.leaps else NEVER
        # Whether to try a leap when single steps are lost to rounding.
        self._leaps_when_rounded = strategy.leaps

    def make_tally(self, start: Tally) -> Tally:
        tally = copy.copy(start)
        tally.slopes.leap_streak = self._leap_cost
        tally.slopes.streak = 0
        tally.best.writes = 0
        return tally

    def place(self, x: Floats) -> None:
        walk.place(self._walk, x)
        self._prox = pin(self._domain.kernel(x))

    def position(self) -> Floats:
        return self._walk.at.scale * self._walk.v

    def advance(self, log: Log, rule: Rule, last: int) -> int:
        self._walk.at.eps = min(rule.eps, self._least_tolerance) if rule.projects else rule.eps
        outcome = loop.advance(
            self._objective,
            self._constraint_array,
            self._prox,
            self._walk,
            log,
            rule,
            last,
            SLICE_WORK,
            self._swept_array,
            self._surrogate,
            self.memory,
        )
        if outcome == ROUNDED and self._leaps_when_rounded:
            self._leaps_when_rounded = False
            log.tally.rounding.lost_steps = 0
            return STEADY
        return outcome

    def leap(self, tally: Tally, rule: Rule, most: float) -> tuple[Leap, int] | None:
        """After `STEADY`: return a leap that can be taken, and its steps, which are at most `most`.

        A leap that does not repay its cost doubles the streak that the next one waits for.
        """
        at = self._walk
        slopes = tally.slopes
        steps = 0
        (constraint,) = self._constraints
        g = walk.value(constraint, at)
        norm = walk.slope(constraint, self._prox, at)
        if norm == slopes.last and g > allowed_violation(rule, norm):
            length, increment = step_along_g(rule, norm)
            steps_to_end = float(rule.target - tally.stopping_sum) / increment
            most = min(most, steps_to_end - 1, _LONGEST_LEAP)
            if most >= self._leap_cost:
                (rows,) = self._rows
                row = rows.argmax(constraint)
                leap = Leap(rows, row, self._prox.state, at, rule.eps, length / norm)
                steps = leap.length(int(most))
        is_repaid = steps >= _REPAID_FROM * self._leap_cost
        next_streak = slopes.leap_streak // 2 if is_repaid else 2 * slopes.leap_streak
        slopes.leap_streak = max(next_streak, _SHORTEST_STREAK)
        slopes.streak = 0
        self._leaps_when_rounded |= is_repaid
        return (leap, steps) if steps else None


def _value_at(function: BaseFunction, x: Floats, team: Team) -> float:
    return function.value_at(x, team)


def _require_kernels(problem: Problem) -> None:
    """Refuse nothing: a function or a domain cannot be made without its kernel."""


COMPILED = Arithmetic(_require_kernels, CompiledEngine, _value_at, uses_kernels=True)
