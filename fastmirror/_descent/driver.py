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
from .._span.coordinates import Span, find_span
from .._watch.callback import Callback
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
        self._request, self._problem = request, request.problem
        self._limits = Limits(request.max_iter, request.time_limit)
        self._callback = Callback(request.callback, request.callback_every)
        threads = request.threads
        self.threads = None if threads is None else checks.integer(threads, "threads", 1)
        self._plan = make_plan(request)
        self._x0, self._rules, _ = self._plan
        self._leaps = not stepwise and can_leap(request.problem, request.method)
        self._forecast = Forecast(self._rules, self._limits, self._leaps)
        self._n = self._x0.size
        self._span: Span | None = None
        self._leapt = 0  # steps beyond those that the tally counts
        self._bound = -math.inf  # the best lower bound from the stages behind
        self._behind = 0.0  # their stopping sums

    def move_to_span(self, team: Team) -> None:
        """Restate the problem in the span of its data, if that repays the steps planned."""
        steps = min(self._forecast.steps, NEVER)
        calls = steps / self._callback.steps_to_next(0)
        if span := find_span(self._problem, self._x0, steps, calls, team):
            self._span, self._problem, self._x0 = span, span.problem, span.x0
            self._request = replace(self._request, problem=span.problem)
            self._plan = self._plan._replace(x0=span.x0)

    def finish(self, make_engine: Callable[[Problem, Floats, float, bool], Engine]) -> Result:
        request = self._request
        try:
            self._engine = make_engine(self._problem, self._x0, self._forecast.steps, self._leaps)
        except BadAnswer as error:
            raise OracleError(f"at step 0, {error}") from None
        self._log = self._make_log(traced=request.history, certify=request.certify)
        self._history = history.History(self._log) if request.history else None
        self._engine.place(self._x0)
        self._bar = ProgressBar() if request.progress else None
        try:
            status, message = self._stages()
        except KeyboardInterrupt as interrupt:
            if not self._log.tally.steps or self._limits.is_too_early(interrupt):
                raise
            status, message = self._halt(Status.INTERRUPTED)
        finally:
            self._show_progress(last=True)
        return self._result(status, message)

    def _make_log(self, traced: bool = False, certify: bool = False) -> Log:
        tally, n = self._engine.make_tally(), self._x0.size
        tally.record, tally.f, tally.scale = math.inf, math.nan, 1.0
        rows = np.empty((history.CAPACITY if traced else 0, len(HISTORY_COLUMNS)))
        return Log(tally, np.empty(n), rows, self._x0, np.zeros(n if certify else 0))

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
                    return self._halt(limit)
                outcome = self._leap(rule) if outcome == loop.STEADY else self._slice(rule)
                self._forecast.review(tally)
                if outcome == loop.NOT_FINITE:
                    raise self._diagnosis()
                self._show_progress()
                over = outcome not in _GOING_ON and rule is self._rules[-1]
                if self._nit > before and self._callback_stops() and not over:
                    return self._halt(Status.STOPPED)
            if outcome == loop.STATIONARY:  # f is least here, constraint or none
                self._bound = float(tally.f)
            if outcome == loop.STUCK or tally.record == math.inf:
                break
        return verdict(self._request, self._plan, log, outcome)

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
        return loop.PAUSED

    def _advance(self, log: Log, rule: Rule, last: int) -> int:
        try:
            return self._engine.advance(log, rule, last)
        except BadAnswer as error:
            raise self._oracle_error(str(error)) from None

    def _callback_stops(self) -> bool:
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
        request, tally, point = self._request, self._log.tally, self._log
        allowed = float(request.eps if request.method == "restarted" else tally.allowed)
        if not self._found():
            point = self._make_log()
            self._advance(point, _LOOK, 1)
            if math.isnan(point.tally.f):
                raise self._diagnosis()
        bound = self._lower_bound() if request.certify else -math.inf
        final = status != Status.RUNNING
        result = Result(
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
        return self._span.lift(result) if self._span else result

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
