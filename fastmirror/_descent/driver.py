"""The loop around the steps: take some, verify them, and only then show them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._model.oracle import ORACLE_FAILED, BadAnswer
from .._model.presolve import Presolved
from .._model.problem import Problem, require_problem
from .._model.result import OracleError, Result, Status
from .._model.zero import Zero
from .._span.budget import Budget
from .._span.coordinates import Vectors
from .._span.reduction import Reduction, reduce
from .._span.working_set import first_set
from .._watch.callback import Callback
from .._watch.deadline import Halted, enforcing
from .._watch.limits import NEVER, Limits
from ..kernels import loop
from ..kernels.ranges import make_ranges
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .checkpoint import Checkpoint
from .descent import Descent, Engine, Snapshot, first_snapshot
from .forecast import Forecast
from .leaps import can_leap
from .monitor import Monitor
from .plan import Request, make_plan
from .results import Results
from .verdict import diagnosis

_MOST_WAITING = 4  # times n: the coordinates of the snapshots that await a check, for the callback


class Driver:
    """One solve. `_verified` is replaced in one assignment, and only after a check has passed."""

    def __init__(
        self,
        request: Request,
        team: Team,
        make_engine: Callable[[Problem, Floats, float, bool, bool], Engine],
        shortcuts: bool,
    ) -> None:
        limits = Limits(request.max_iter, request.time_limit)
        callback = Callback(request.callback, request.callback_every)
        problem = request.problem
        require_problem(problem)
        is_open_ended = problem.objective is None
        if is_open_ended:
            problem = Problem(Zero(), problem.constraint, problem.domain)
            request = replace(request, problem=problem)
        self._request = request
        self._team = team
        self._make_engine = make_engine
        self._plan = make_plan(request)
        x0, rules, _ = self._plan
        self._shortcuts = shortcuts
        self._exact_g = request.history or request.method == "restarted"
        # The problem on which the steps are taken:
        self._problem = Presolved(problem, team, self._exact_g).problem if shortcuts else problem
        if not self._problem.rows:  # The presolve may have left no row to sweep.
            rules = [rule._replace(long_round=0) for rule in rules]
            self._plan = self._plan._replace(rules=rules)
        self._results = Results(request, self._plan, team, is_checked=shortcuts)
        self._leaps = shortcuts and can_leap(self._problem, request.method)
        forecast = Forecast(rules, limits, self._leaps, is_open_ended)
        self._monitor = Monitor(rules, limits, callback, request.progress, forecast)
        start = first_snapshot(problem.objective, x0, request.history, request.certify)
        if request.method == "projected" and any(g.least_value() > 0 for g in problem.constraints):
            start = start._replace(outcome=loop.STUCK)
        start.log.tally.is_sweeping = rules[0].long_round > 0
        self._verified = Checkpoint(None, start)
        self._unverified: tuple[Reduction | None, Descent] | None = None

    def run(self) -> Result:
        try:
            return self._result(self._descend())
        except KeyboardInterrupt as interrupt:
            if self._monitor.limits.is_too_early(interrupt):
                raise
            self._verify_what_is_left()
            return self._result(Status.INTERRUPTED)
        except BadAnswer as fault:
            self._verify_what_is_left()
            error = diagnosis(self._request.problem, self._verified.snapshot, str(fault))
            if isinstance(error, OracleError) and self._verified.snapshot.has_best:
                error.result = self._result(Status.NO_GUARANTEE, ORACLE_FAILED)
            raise error from None
        finally:
            self._results.release()
            last = self._verified.snapshot
            self._monitor.show(last.stage, last.log.tally, last.nit, last=True)

    def _descend(self) -> Status | None:
        """Return what stopped the run, or None if it came to its end."""
        if self._verified.snapshot.outcome == loop.STUCK:
            return None
        monitor = self._monitor
        try:
            with enforcing(monitor.limits):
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
                is_new = snapshot.nit > self._verified.snapshot.nit
                self._verified = Checkpoint(reduction, snapshot)
                self._unverified = None
                if snapshot.outcome == loop.NOT_FINITE:
                    raise BadAnswer
                so_far = partial(self._results.so_far, self._verified)
                stops = is_new and monitor.callback.stops(snapshot.nit, so_far)
                if descent.is_over and snapshot is snapshots[-1]:
                    return None
                if status := Status.STOPPED if stops else monitor.limits.reached(snapshot.nit):
                    return status

    def _first_reduction(self) -> Reduction | None:
        if not self._shortcuts:
            return None
        x0, rules, _ = self._plan
        steps = min(self._monitor.forecast.steps, NEVER)
        budget = Budget(self._problem, x0.size, steps, self._monitor.limits.seconds)
        if not budget.is_met:
            return None
        rows = first_set(self._problem, x0, rules[0], self._exact_g, self._team)
        if not rows or (rows.sides is not None and not budget.affords_a_trial):
            return None
        return reduce(Vectors(self._problem, x0, self._team), rows, budget, waste=0.0)

    def _go_on_in(self, reduction: Reduction | None) -> Descent:
        """Return a descent from the last verified step."""
        x0, rules, _ = self._plan
        team = self._team
        full = self._problem
        start = self._verified.moved_to(reduction, x0, team)
        problem = reduction.span.problem if reduction else full
        steps = self._monitor.forecast.steps
        engine = self._make_engine(
            problem, start.position, steps, self._leaps, rules[0].long_round > 0
        )

        def prove(snapshot: Snapshot) -> float:
            return Checkpoint(reduction, snapshot).lower_bound(full, x0, team)

        return Descent(engine, rules, prove, start)

    def _step_to_check(self, reduction: Reduction | None, descent: Descent) -> list[Snapshot]:
        """Return the snapshots that are due to the callback, and the latest.

        Where a check costs anything, the steps run ahead of the callback, so that one serves many.
        """
        monitor = self._monitor
        tally = descent.tally
        snapshots = []
        room = 1
        end = math.inf
        if reduction and reduction.rows.needs_checks:
            ranges = make_ranges(reduction.span.x0.size, reduction.rows.threshold)
            descent.log = descent.log._replace(ranges=ranges)
            room = _MOST_WAITING * self._plan.x0.size // reduction.span.x0.size
            end = tally.steps + reduction.steps_to_check(tally.steps)
        while not monitor.limits.reached(nit := descent.nit):
            descent.advance(monitor.steps_to_pause(nit), end - tally.steps)
            monitor.show(descent.stage, tally, descent.nit)
            monitor.forecast.review(tally, partial(self._violation, descent))
            if descent.is_over:
                break
            if tally.steps >= end or (descent.nit > nit and monitor.callback.is_due(descent.nit)):
                snapshots.append(descent.snapshot())
            if tally.steps >= end or len(snapshots) == room:
                return snapshots
        return [*snapshots, descent.snapshot(last=True)]

    def _violation(self, descent: Descent) -> float:
        return Checkpoint(None, descent.snapshot()).answer(self._problem, self._team).g

    def _check(self, reduction: Reduction | None, snapshot: Snapshot) -> Reduction | None:
        before = self._verified.snapshot.log.tally
        rule = self._plan.rules[0]
        return reduction and reduction.check(snapshot.log, snapshot.position, before, rule)

    def _verify_what_is_left(self) -> None:
        if self._unverified:
            reduction, descent = self._unverified
            self._unverified = None
            snapshot = descent.snapshot(last=True)
            if self._check(reduction, snapshot) is reduction:
                self._verified = Checkpoint(reduction, snapshot)

    def _result(self, status: Status | None, message: str = "") -> Result:
        return self._results.last(self._verified, status, message)
