"""One attempt on one problem: it takes steps on an engine, and gives snapshots of them."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._model.function import BaseFunction, Neighbourhood
from .._model.oracle import BadAnswer
from .._model.problem import Problem
from .._watch.limits import NEVER
from ..kernels.log import Log
from ..kernels.memory import Memory, make_memory
from ..kernels.outcome import FINISHED, NOT_FINITE, PAUSED, STATIONARY, STEADY, UNPROVED
from ..kernels.ranges import make_ranges
from ..kernels.rule import Rule, step_along_g
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from ..kernels.steps.surrogate_schedule import HALF_SPACE, NO_SURROGATE
from ..kernels.tally import Tally
from . import halving
from .history import History, empty_history
from .request import Request
from .strategy import Strategy


class Engine(Protocol):
    """What takes the steps: the compiled loop, or the reference's. The first can also `leap`."""

    atomic: bool  # Whether Ctrl-C can strike `advance` only between two steps.
    memory: Memory

    def make_tally(self, start: Tally) -> Tally: ...

    def place(self, x: Floats) -> None: ...

    def position(self) -> Floats: ...

    def advance(self, log: Log, rule: Rule, last: int) -> int:
        """Step for a moment, and not beyond step `last`. Return the outcome, as `loop` does."""


class Arithmetic(NamedTuple):
    """All that differs between `solve` and the reference, apart from the shortcuts allowed."""

    require: Callable[[Problem], None]  # It refuses a problem with a part that it cannot compute.
    make_engine: Callable[[Team, Problem, Floats, Strategy, Rule, Memory], Engine]
    value_at: Callable[[BaseFunction, Floats, Team], float]
    uses_kernels: bool


class Snapshot(NamedTuple):
    """A run after `nit` steps. Nothing in it is written again, but for the log's ranges."""

    log: Log
    position: Floats  # It is empty unless it may be the answer, a start or the place of a fault.
    history: History | None
    nit: int = 0
    stage: int = 0
    bound: float = -math.inf  # The best lower bound that the earlier stages have proved.
    outcome: int = PAUSED
    memory: Memory | None = None  # It is kept only if another descent may go on from here.

    @property
    def has_best(self) -> bool:
        return not math.isnan(self.log.tally.best.f)

    def memory_to_go_on(self) -> Memory:
        """Return the memory for an engine that starts here."""
        if self.memory:
            return self.memory.copied()
        tally = self.log.tally
        return make_memory(
            self.position.size,
            has_row=tally.surrogate.kind != NO_SURROGATE,
            has_rounds=tally.surrogate.kind == HALF_SPACE,
            has_window=tally.window.is_active,
            is_chained=bool(tally.surrogate.is_chained),
        )


def first_snapshot(request: Request, rule: Rule, strategy: Strategy) -> Snapshot:
    """Return the run before its first step. If it has sweeps, it begins with one."""
    x0 = request.x0
    objective = request.problem.objective
    tally = Tally.zeros()
    tally.least_f = math.inf
    tally.best.f = math.nan
    tally.best.scale = 1.0
    tally.sweep.long_round = strategy.long_round
    tally.sweep.is_sweeping = strategy.long_round > 0
    tally.sweep.row = -1
    for name, setting in strategy.surrogate._asdict().items():
        setattr(tally.surrogate, name, setting)
    halving.start(tally.window, rule)
    tally.rounding.f_constant = objective.constant_size()
    lipschitz = (
        w * f.lipschitz(Neighbourhood(x0, 0.0)) for w, f in objective.terms() if not f.modulus
    )
    tally.rounding.f_slope = sum(bound for bound in lipschitz if bound < math.inf)
    gradient = np.broadcast_to(0.0, x0.size if request.certify else 0)
    no_rows = np.empty((0, 0))
    log = Log(
        tally=tally, best=x0, history=no_rows, anchor=x0, gradient=gradient, ranges=make_ranges()
    )
    return Snapshot(log, x0, empty_history() if request.history else None)


class Descent:
    """It goes on from `start`, where the engine stands. `prove` gives a snapshot's lower bound.

    A change that takes several statements leaves a snapshot in `_before` until it is complete. So
    wherever Ctrl-C strikes, `snapshot` shows whole steps.
    """

    def __init__(
        self,
        engine: Engine,
        problem: Problem,
        rules: list[Rule],
        prove: Callable[[Snapshot], float],
        start: Snapshot,
    ) -> None:
        self._engine = engine
        self._problem = problem
        self._rules = rules
        self._prove = prove
        self.tally = engine.make_tally(start.log.tally)
        self.log = start.log.copied()._replace(tally=self.tally)
        self._history = start.history
        self.stage = start.stage
        self._bound = start.bound
        # The tally counts a leap as one step. This is the number of steps that it leaves out.
        self._leapt = start.nit - int(self.tally.steps)
        self._before: Snapshot | None = None
        self.outcome = start.outcome

    @property
    def nit(self) -> int:
        return int(self.tally.steps) + self._leapt

    @property
    def is_over(self) -> bool:
        if self.outcome in (FINISHED, STATIONARY):
            return self.stage == len(self._rules) - 1 or self.tally.least_f == math.inf
        return self.outcome not in (PAUSED, STEADY, UNPROVED)

    def snapshot(self, last: bool = False, position: Floats | None = None) -> Snapshot:
        """Give `last` if no step will follow: the vectors then need no copy."""
        if self._before:
            return self._before
        log = self.log._replace(tally=copy.copy(self.tally))
        has_best = not math.isnan(log.tally.best.f)
        if not has_best:  # The anchor stands in for the best point, which spares a copy.
            log = log._replace(best=log.anchor, gradient=log.gradient.copy())
        elif not last:
            log = log.copied()
        if position is None:
            is_needed = not has_best or self.outcome == NOT_FINITE or log.ranges.tight.size
            position = self._engine.position() if is_needed else np.empty(0)
        return Snapshot(
            log=log,
            position=position,
            history=self._history,
            nit=self.nit,
            stage=self.stage,
            bound=self._bound,
            outcome=self.outcome,
            memory=self._engine.memory.copied() if log.ranges.tight.size else None,
        )

    def advance(self, most: float, most_single: float) -> None:
        """Go on for a moment, by at most `most` steps. A leap counts as one in `most_single`."""
        if self.outcome == STEADY:
            self._leap(most)
        elif self.outcome == PAUSED:
            self._slice(min(most, most_single, NEVER))
        elif self.outcome == UNPROVED:
            self._start_again(with_shorter_steps=False)
        else:
            self._next_stage()

    def _slice(self, most: float) -> None:
        log = self.log
        rule = self._rules[self.stage]
        if self._history:
            self._history = self._history.with_room(self.nit + 1)
            most = min(most, self._history.arm(self.tally, self.nit))
            log = log._replace(history=self._history.rows)
        self._before = None if self._engine.atomic else self.snapshot()
        try:
            outcome = self._engine.advance(log, rule, self.tally.steps + int(most))
        except (ValueError, ArithmeticError) as fault:
            if self._has_stepped_too_far():
                return self._start_again(with_shorter_steps=True)
            if isinstance(fault, BadAnswer):  # An oracle is asked before its step changes anything.
                self._before = None
            raise
        if outcome == NOT_FINITE and self._has_stepped_too_far():
            return self._start_again(with_shorter_steps=True)
        self.outcome = outcome
        self._before = None

    def _has_stepped_too_far(self) -> bool:
        """Return whether halving steps have led to where an oracle has no finite answer."""
        if not halving.can_shorten(self.tally.window, self._rules[0]):
            return False
        return halving.is_undefined_at(self._problem, self._engine.position())

    def _start_again(self, with_shorter_steps: bool) -> None:
        """Go back to x0, to take shorter halving steps from there, or else diminishing ones."""
        self._before = self.snapshot()
        if with_shorter_steps:
            halving.shorten(self.tally.window, self._rules[0])
        else:
            self.tally.window.is_active = False
        halving.start_again(self.tally)
        self._engine.place(self.log.anchor)
        self.outcome = PAUSED
        self._before = None

    def _leap(self, most: float) -> None:
        engine: Any = self._engine
        rule = self._rules[self.stage]
        tally = self.tally
        self.outcome = PAUSED
        if found := engine.leap(tally, rule, most):
            leap, steps = found
            # A leap changes no vector of the log but the certificate's.
            self._before = self.snapshot(last=not self.log.gradient.size, position=leap.start)
            if self._history:
                self._history = self._history.with_room(self.nit + steps)
                self._history.fill(self.nit, steps, leap.values, tally.best.f)
            leap.take(steps, self.log)
            _, increment = step_along_g(rule, tally.slopes.last)
            tally.stopping_sum += steps * increment
            tally.steps += 1
            self._leapt += steps - 1
            self._before = None

    def _next_stage(self) -> None:
        log = self.log
        tally = self.tally
        self._before = self.snapshot()
        self._bound = self._prove(self._before)
        log.gradient[:] = 0.0
        sums = tally.certificate
        sums.constant = sums.weight = sums.magnitude = sums.travel = 0.0
        tally.stopping_sum = 0.0
        tally.least_f = math.inf
        self._engine.place(read_only(tally.best.scale * log.best))
        self.stage += 1
        self.outcome = PAUSED
        self._before = None
