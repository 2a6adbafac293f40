"""Runs a plan on an engine, a slice of steps at a time. All else happens between slices."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, cast

import numpy as np

from .._model import checks
from .._model.oracle import ORACLE_FAILED, BadAnswer, Function
from .._model.problem import Problem
from .._model.result import OracleError, Result, Status
from .._span.coordinates import Budget, Span
from .._span.working_set import WorkingSet
from .._watch.callback import Callback
from .._watch.clock import clock
from .._watch.limits import MESSAGES, NEVER, Limits
from .._watch.progress import ProgressBar
from ..kernels import loop
from ..kernels.log import HISTORY_COLUMNS, Log, Tally
from ..kernels.loop import Rule
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from . import certificate, history
from .forecast import Forecast
from .leaps import Leap, can_leap
from .plan import Request, make_plan
from .verdict import verdict

# Under this rule any point is productive and no step can be taken, so the point is only evaluated.
_LOOK = Rule(loop.ADAPTIVE, math.inf, math.inf, math.inf)
_GOING_ON = loop.PAUSED, loop.STEADY
_FIRST_CLEARING = 0.05  # seconds. The rows left out are then cleared each time the run has doubled


class _Outgrown(Exception):
    """A row that was left out of the span may have changed a step."""


class Engine(Protocol):
    """What takes the steps: the compiled loop, or the reference's."""

    def make_tally(self) -> Tally: ...

    def place(self, x: Floats) -> None: ...

    def position(self) -> Floats: ...

    def advance(self, log: Log, rule: Rule, last: int) -> int:
        """Step for a moment, and not beyond step `last`. Return why it stopped, as `loop` does."""


class LeapingEngine(Engine, Protocol):
    """One whose `advance` may return `STEADY`."""

    def leap(
        self, log: Log, rule: Rule, most: float, trace: Callable[[int, Leap], None]
    ) -> int: ...


class Run:
    """One solve: checked and planned on construction, and carried out by `finish`."""

    def __init__(self, request: Request, stepwise: bool = False) -> None:
        self._request = request
        self._limits = Limits(request.max_iter, request.time_limit)
        self._callback = Callback(request.callback, request.callback_every)
        threads = request.threads
        self.threads = None if threads is None else checks.integer(threads, "threads", 1)
        self._plan = self._full_plan = make_plan(request)
        self._rules, self._n = self._plan.rules, self._plan.x0.size
        self._leaps = not stepwise and can_leap(request.problem, request.method)
        self._forecast = Forecast(self._rules, self._limits, self._leaps)
        self._working_set: WorkingSet | None = None
        self._span: Span | None = None
        self._cleared: tuple[Span, Result] | None = None  # the run, when its rows were last cleared
        self._told = 0  # the steps at the last call of the callback

    def move_to_span(self, team: Team) -> None:
        """Restate the problem in the span of its data, if that repays the steps planned."""
        request, steps = self._request, min(self._forecast.steps, NEVER)
        budget = Budget(request.problem, self._n, steps, steps / self._callback.steps_to_next(0))
        if budget.is_met:
            exact_g = request.history or request.method == "restarted"
            self._working_set = WorkingSet(request.problem, self._plan.x0, budget, exact_g, team)
            self._working_set.open(self._rules[0])

    def finish(self, make_engine: Callable[[Problem, Floats, float, bool], Engine]) -> Result:
        self._bar = ProgressBar() if self._request.progress else None
        self._start(make_engine)
        try:
            while True:
                try:
                    status, message = self._stages()
                    break
                except _Outgrown:
                    self._start(make_engine)
        except KeyboardInterrupt as interrupt:
            if not (self._nit or self._cleared) or self._limits.is_too_early(interrupt):
                raise
            status, message = self._halt(Status.INTERRUPTED)
        finally:
            self._show_progress(last=True)
        if status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            behind = self._cleared and self._cleared[1].nit > self._nit
            if behind or self._leaves_rows_out():
                return self._cut_short(status)
        return self._result(status, message)

    def _start(self, make_engine: Callable[[Problem, Floats, float, bool], Engine]) -> None:
        """Begin at step 0, in the span if there is one."""
        span = self._working_set.span if self._working_set else None
        problem, x0 = (
            (span.problem, span.x0) if span else (self._request.problem, self._full_plan.x0)
        )
        try:
            engine = make_engine(problem, x0, self._forecast.steps, self._leaps)
        except BadAnswer as error:
            raise OracleError(f"at step 0, {error}") from None
        engine.place(x0)
        self._span, self._problem, self._plan = span, problem, self._plan._replace(x0=x0)
        self._engine, self._leapt = engine, 0  # steps beyond those that the tally counts
        self._log = self._make_log(self._request.history, self._request.certify)
        self._history = history.History(self._log) if self._request.history else None
        self._bound = -math.inf  # the best lower bound from the stages behind
        self._behind = 0.0  # their stopping sums
        self._stride, self._started = 0.0, clock()  # the longest step of a leap
        self._clear_at = self._started + _FIRST_CLEARING

    def _make_log(self, traced: bool = False, certify: bool = False) -> Log:
        tally, x0 = self._engine.make_tally(), self._plan.x0
        tally.record, tally.f, tally.scale = math.inf, math.nan, 1.0
        rows = np.empty((history.CAPACITY if traced else 0, len(HISTORY_COLUMNS)))
        ranges = np.empty((4, x0.size if self._leaves_rows_out() else 0))
        log = Log(tally, np.empty(x0.size), rows, x0, np.zeros(x0.size if certify else 0), ranges)
        if self._working_set:
            self._working_set.reset(log)
        return log

    def _stages(self) -> tuple[Status, str]:
        log, tally = self._log, self._log.tally
        for stage, rule in enumerate(self._rules):
            if stage:
                self._bound = self._lower_bound()
                self._behind += self._rules[stage - 1].target
                certificate.reset(log)
                tally.credit, tally.record = 0.0, math.inf
                self._engine.place(read_only(tally.scale * log.best))
            outcome = loop.PAUSED
            while outcome in _GOING_ON:
                if limit := self._limits.reached(before := self._nit):
                    if limit == Status.ITERATION_LIMIT:
                        self._require_cleared()
                    return self._halt(limit)
                outcome = self._leap(rule) if outcome == loop.STEADY else self._slice(rule)
                self._forecast.review(tally)
                if outcome == loop.NOT_FINITE:
                    raise self._diagnosis()
                self._show_progress()
                over = outcome not in _GOING_ON and rule is self._rules[-1]
                is_due = self._nit > max(before, self._told) and self._callback.is_due(self._nit)
                if over or is_due or clock() > self._clear_at:
                    self._require_cleared()
                if is_due and self._callback_stops() and not over:
                    return self._halt(Status.STOPPED)
            if outcome == loop.STATIONARY:  # f is least here, constraint or none
                self._bound = float(tally.f)
            if outcome == loop.STUCK or tally.record == math.inf:
                break
        return verdict(replace(self._request, problem=self._problem), self._plan, log, outcome)

    # The rows that the span leaves out.

    def _leaves_rows_out(self) -> bool:
        return bool(self._span and self._working_set and self._working_set.partial)

    def _require_cleared(self) -> None:
        if not (self._leaves_rows_out() and self._working_set and self._span):
            return
        if self._stride:  # the end of a leap is not noted until the next step
            ranges, x = self._log.ranges[2:], self._engine.position()
            ranges[:] = np.minimum(ranges[0], x), np.maximum(ranges[1], x)
        if not self._working_set.clears(self._log, self._rules[0], self._stride):
            raise _Outgrown
        self._working_set.reset(self._log)
        self._stride, self._clear_at = 0.0, 2 * clock() - self._started
        if self._found() and self._nit >= (self._cleared[1].nit if self._cleared else 0):
            self._cleared = self._span, self._own_result(*self._halt(Status.RUNNING))

    def _cut_short(self, status: Status) -> Result:
        """There is no time to make the run again, so report as much of it as has been cleared."""
        try:
            self._require_cleared()
        except _Outgrown:
            self._log, self._leapt = self._make_log(), 0
            self._engine.place(self._plan.x0)
        if not (self._cleared and self._working_set):
            return self._result(*self._halt(status))
        span, result = self._cleared
        message = result.message.replace(MESSAGES[Status.RUNNING], MESSAGES[status])
        result = replace(result, status=status, message=message)
        return self._working_set.lift(span, result, self._rules[0])

    # Steps.

    @property
    def _nit(self) -> int:
        return int(self._log.tally.steps) + self._leapt

    def _steps_to_pause(self) -> float:
        return min(self._limits.steps - self._nit, self._callback.steps_to_next(self._nit))

    def _slice(self, rule: Rule) -> int:
        room = self._history.arm(self._nit) - self._nit if self._history else NEVER
        steps = int(min(self._steps_to_pause(), room, NEVER))
        return self._advance(self._log, rule, self._log.tally.steps + steps)

    def _leap(self, rule: Rule) -> int:
        def trace(steps: int, leap: Leap) -> None:
            if self._history:
                self._history.fill(self._nit, steps, leap.values)

        engine = cast(LeapingEngine, self._engine)
        if steps := engine.leap(self._log, rule, self._steps_to_pause(), trace):
            self._log.tally.steps += 1
            self._leapt += steps - 1
            self._stride = max(self._stride, 2 * rule.eps / self._log.tally.norm)
        return loop.PAUSED

    def _advance(self, log: Log, rule: Rule, last: int) -> int:
        try:
            return self._engine.advance(log, rule, last)
        except BadAnswer as error:
            raise self._oracle_error(str(error)) from None

    def _callback_stops(self) -> bool:
        self._told = self._nit
        return self._callback.stops(self._nit, lambda: self._result(*self._halt(Status.RUNNING)))

    def _show_progress(self, last: bool = False) -> None:
        if self._bar:
            tally, whole = self._log.tally, sum(rule.target for rule in self._rules)
            self._bar.update((self._behind + tally.credit) / (whole or 1.0), self._nit, last=last)

    def _found(self) -> bool:
        """Return whether any step has been productive."""
        return not math.isnan(self._log.tally.f)

    def _halt(self, status: Status) -> tuple[Status, str]:
        point = "the last iterate: no step was productive"
        if self._found():
            point = "the best point so far"
        return status, f"{MESSAGES[status]} Nothing is guaranteed yet; x is {point}."

    def _lower_bound(self) -> float:
        return max(
            self._bound, certificate.lower_bound(self._log, self._problem.simple_set, self._n)
        )

    def _result(self, status: Status, message: str) -> Result:
        result = self._own_result(status, message)
        if self._span and self._working_set:
            return self._working_set.lift(self._span, result, self._rules[0])
        return result

    def _own_result(self, status: Status, message: str) -> Result:
        """Return the result in the coordinates of the run."""
        request, tally, point = self._request, self._log.tally, self._log
        allowed = float(request.eps if request.method == "restarted" else tally.allowed)
        if not self._found():
            point = self._make_log()
            self._advance(point, _LOOK, 1)
            if math.isnan(point.tally.f):
                raise self._diagnosis()
        bound = self._lower_bound() if request.certify else -math.inf
        final = status != Status.RUNNING
        return Result(
            x=np.multiply(point.best, point.tally.scale, out=point.best if final else None),
            fun=float(point.tally.f),
            maxcv=max(0.0, float(point.tally.g)),
            maxcv_bound=allowed if self._found() and self._problem.constraints else None,
            nit=self._nit,
            n_productive=int(tally.productive),
            status=status,
            message=message,
            history=self._history.table(self._nit) if self._history and final else None,
            lower_bound=bound if bound > -math.inf else None,
        )

    def _diagnosis(self) -> ValueError:
        """Find out why the loop met a value that is no number."""
        terms = (f for whole in self._problem.functions.values() for _, f in whole.terms())
        oracles = [f for f in terms if isinstance(f, Function)]
        for oracle in oracles:
            try:
                oracle.ask(self._engine.position())
            except BadAnswer as error:
                return self._oracle_error(str(error))
        reason = "a value or a step size overflowed: rescale the problem"
        if oracles:
            names = ", ".join(repr(oracle.summary()) for oracle in oracles)
            return self._oracle_error(f"an oracle ({names}) gave a bad answer once, or {reason}")
        return ValueError(f"at step {self._nit}, {reason}")

    def _oracle_error(self, reason: str) -> OracleError:
        error = OracleError(f"at step {self._nit}, {reason}")
        if self._found():
            error.result = self._result(Status.NO_GUARANTEE, ORACLE_FAILED)
        return error
