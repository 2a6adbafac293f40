"""The loop around the steps: take some, verify them, and only then show them."""

import math
from collections.abc import Callable
from functools import partial

from .._model.oracle import BadAnswer
from .._model.problem import Problem
from .._model.result import Result, Status
from .._span.coordinates import Vectors
from .._span.reduction import Reduction, reduce
from .._span.working_set import first_set
from .._watch.deadline import Halted, enforcing
from ..kernels.outcome import NOT_FINITE, STUCK
from ..kernels.ranges import make_ranges
from ..kernels.runtime.pool import Team
from ..kernels.tally import Tally
from . import halving
from .checkpoint import Checkpoint
from .descent import Arithmetic, Descent, Snapshot, first_snapshot
from .forecast import Forecast
from .plan import Plan
from .request import Request
from .strategy import Strategy

# The snapshots that wait for a check may hold at most this many times n numbers.
_MOST_WAITING = 4


class Driver:
    """One run on the presolved `problem`.

    `verified` is replaced in one assignment, and only after a check has passed. So it shows true
    steps wherever Ctrl-C strikes.
    """

    def __init__(
        self,
        request: Request,
        problem: Problem,
        plan: Plan,
        strategy: Strategy,
        arithmetic: Arithmetic,
        team: Team,
    ) -> None:
        self._problem = problem
        self._x0 = request.x0
        self._rules = plan.rules
        self._strategy = strategy
        self._arithmetic = arithmetic
        self._team = team
        self._monitor = request.monitor
        self._forecast = Forecast(request, plan, strategy.leaps)
        start = first_snapshot(request, plan.rules[0], strategy)
        if request.method.projects and any(g.least_value() > 0 for g in problem.constraints):
            start = start._replace(outcome=STUCK)
        self.verified = Checkpoint(None, start)
        self._unverified: tuple[Reduction | None, Descent] | None = None

    def run(self, so_far: Callable[[Checkpoint], Result]) -> Status | None:
        """Return what stopped the run, or None if it came to its end.

        `so_far` makes the result that the callback sees.
        """
        if self.verified.snapshot.outcome == STUCK:
            return None
        try:
            with enforcing(self._monitor.limits):
                reduction = self._first_reduction()
        except Halted as halt:
            return halt.status
        descent = self._go_on_in(reduction)
        while True:
            self._unverified = reduction, descent
            snapshots = self._step_to_check(reduction, descent)
            if (larger := self._check(reduction, snapshots[-1])) is not reduction:
                reduction = larger
                descent = self._go_on_in(larger)
                continue
            for snapshot in snapshots:
                self.verified = Checkpoint(reduction, snapshot)
                self._unverified = None
                if snapshot.outcome == NOT_FINITE:
                    raise BadAnswer
                status = self._monitor.reason_to_stop(snapshot.nit, partial(so_far, self.verified))
                if descent.is_over and snapshot is snapshots[-1]:
                    return None
                if status is not None:
                    return status

    def verify_what_is_left(self) -> None:
        """After an exception has left `run`: keep the latest steps, if they pass their check."""
        if self._unverified:
            reduction, descent = self._unverified
            self._unverified = None
            snapshot = descent.snapshot(last=True)
            if self._check(reduction, snapshot) is reduction:
                self.verified = Checkpoint(reduction, snapshot)

    def finish_progress_bar(self) -> None:
        last = self.verified.snapshot
        self._show_progress(last.stage, last.log.tally, last.nit, last=True)

    def _first_reduction(self) -> Reduction | None:
        """Return the span in which the run starts, or None for the full problem."""
        budget = self._strategy.span
        if budget is None:
            return None
        omits_rows = self._strategy.omits_rows
        rows = first_set(self._problem, self._x0, self._rules[0], omits_rows, self._team)
        if rows is None:
            return None
        if rows.sides is not None and not budget.affords_a_trial:
            return None
        return reduce(Vectors(self._problem, self._x0, self._team), rows, budget, waste=0.0)

    def _go_on_in(self, reduction: Reduction | None) -> Descent:
        """Return a descent from the last verified step."""
        x0 = self._x0
        team = self._team
        full = self._problem
        start = self.verified.moved_to(reduction, x0, team)
        problem = reduction.span.problem if reduction else full
        engine = self._arithmetic.make_engine(
            team, problem, start.position, self._strategy, self._rules[0], start.memory_to_go_on()
        )

        def prove(snapshot: Snapshot) -> float:
            return Checkpoint(reduction, snapshot).lower_bound(full, x0, team)

        return Descent(engine, problem, self._rules, prove, start)

    def _step_to_check(self, reduction: Reduction | None, descent: Descent) -> list[Snapshot]:
        """Return the snapshots that are due to the callback, and the latest.

        Where a check costs anything, the steps run ahead of the callback, so that one serves many.
        """
        monitor = self._monitor
        tally = descent.tally
        snapshots = []
        most_snapshots = 1
        next_check = math.inf
        if reduction and reduction.rows.needs_checks:
            ranges = make_ranges(reduction.span.x0.size, reduction.rows.threshold)
            descent.log = descent.log._replace(ranges=ranges)
            most_snapshots = _MOST_WAITING * self._x0.size // reduction.span.x0.size
            next_check = tally.steps + reduction.steps_to_check(tally.steps)
        while not monitor.limits.reached(descent.nit):
            before = descent.nit
            descent.advance(monitor.steps_to_pause(before), next_check - tally.steps)
            self._show_progress(descent.stage, tally, descent.nit)
            self._forecast.review(tally, partial(self._violation, reduction, descent))
            if descent.is_over:
                break
            is_check_due = tally.steps >= next_check
            is_callback_due = descent.nit > before and monitor.callback.is_due(descent.nit)
            if is_check_due or is_callback_due:
                snapshots.append(descent.snapshot())
            if is_check_due or len(snapshots) == most_snapshots:
                return snapshots
        return [*snapshots, descent.snapshot(last=True)]

    def _violation(self, reduction: Reduction | None, descent: Descent) -> float:
        latest = Checkpoint(reduction, descent.snapshot())
        return latest.answer(self._problem, self._arithmetic, self._team).g

    def _check(self, reduction: Reduction | None, snapshot: Snapshot) -> Reduction | None:
        """Return `reduction` if its steps were the full problem's, and else where to go on."""
        if reduction is None:
            return None
        before = self.verified.snapshot.log.tally
        return reduction.check(snapshot.log, snapshot.position, before, self._rules[0])

    def _show_progress(self, stage: int, tally: Tally, nit: int, last: bool = False) -> None:
        if not (bar := self._monitor.bar):
            return
        targets = [rule.target for rule in self._rules]
        done = (sum(targets[:stage]) + tally.stopping_sum) / (sum(targets) or 1.0)
        if self._rules[0].halves:
            done = max(done, halving.progress(tally.window, self._rules[0]))
        bar.update(done, nit, last=last)
