"""From a checkpoint to a `Result`: the last one, or one for the callback."""

import math
import weakref

from .._model.oracle import ORACLE_FAILED, BadAnswer
from .._model.presolve import Presolved
from .._model.problem import Problem
from .._model.result import OracleError, Result, Status, defer, has_deferred_fields
from .._model.zero import Zero
from .._span.reduction import Reduction
from .._watch.limits import MESSAGES
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from . import halving
from .advice import with_advice
from .checkpoint import Checkpoint, largest_value
from .contradictions import far_answer
from .deferred import FullProblem, InSpan, is_worth_deferring
from .descent import Arithmetic, Snapshot
from .last_check import Answer, checked, without_rounding_errors
from .plan import Plan
from .request import Request
from .tolerances import largest_row_tolerance
from .verdict import diagnosis, verdict


class Results:
    def __init__(
        self, request: Request, presolved: Presolved, plan: Plan, arithmetic: Arithmetic, team: Team
    ) -> None:
        self._request = request
        self._presolved = presolved
        self._problem = presolved.stated
        self._plan = plan
        self._arithmetic = arithmetic
        self._team = team
        self._full_problem = FullProblem(self._problem, arithmetic, team.threads)
        self._in_span: InSpan | None = None
        self._row_tolerance = largest_row_tolerance(self._problem, plan.rules[0])
        self._largest_row = math.nan, math.nan  # The f of a best point, and the largest row there.
        # The results that the callback has kept, each with the source of its deferred fields.
        self._kept: weakref.WeakKeyDictionary[Result, FullProblem | InSpan]
        self._kept = weakref.WeakKeyDictionary()

    def last(self, checkpoint: Checkpoint, status: Status | None, message: str = "") -> Result:
        """Check the answer and return it. A run that came to its end has no `status` yet."""
        snapshot = checkpoint.snapshot
        answer = self._last_answer(checkpoint)
        if status is None:
            answer = answer._replace(allowed=self._allowed(answer))
            status, message = verdict(
                self._request, self._plan, snapshot.log.tally, answer, snapshot.outcome
            )
        message = message or _cut_short(status, snapshot)
        stacking = self._presolved.stacking
        message = with_advice(
            message, status, answer, snapshot.nit, self._request, stacking, self._team
        )
        return self._result(checkpoint, answer, status, message)

    def so_far(self, checkpoint: Checkpoint) -> Result:
        """Return what the callback sees. Its costly fields are computed only if they are read."""
        snapshot = checkpoint.snapshot
        source: FullProblem | InSpan
        if checkpoint.reduction:
            answer = self._answer_so_far(checkpoint)
            source = self._source_in(checkpoint.reduction)
            fields = source.fields(answer)
        elif not snapshot.has_best and is_worth_deferring(self._problem):
            answer = Answer(snapshot.position, math.nan, math.nan, None)
            source = self._full_problem
            fields = source.fields(checkpoint)
        else:
            return self._result(checkpoint, self._answer_so_far(checkpoint), Status.RUNNING)
        result = self._result(checkpoint, answer, Status.RUNNING)
        defer(result, **fields)
        self._kept[result] = source
        return result

    def error(self, checkpoint: Checkpoint, fault: BadAnswer) -> ValueError:
        """Return the error for a value that was no number, with the best point before it."""
        error = diagnosis(self._request.problem, checkpoint.snapshot, str(fault))
        if isinstance(error, OracleError) and checkpoint.snapshot.has_best:
            error.result = self.last(checkpoint, Status.NO_GUARANTEE, ORACLE_FAILED)
        return error

    def release(self) -> None:
        """Copy the data that kept results still need, since the caller may now change them."""
        needed = {source for result, source in self._kept.items() if has_deferred_fields(result)}
        for source in needed:
            source.copy_data()
        if self._in_span:
            self._in_span.forget_last()

    def _source_in(self, reduction: Reduction) -> InSpan:
        if self._in_span and self._in_span.reduction is reduction:
            return self._in_span
        if self._in_span:
            self._in_span.forget_last()
        self._in_span = InSpan(reduction, self._plan.rules[-1], self._team.threads)
        return self._in_span

    def _last_answer(self, checkpoint: Checkpoint) -> Answer:
        if not self._arithmetic.uses_kernels:
            # The reference keeps nothing from one step to the next, so its g needs no check.
            return self._answer_so_far(checkpoint)
        answer = checkpoint.answer(self._problem, self._arithmetic, self._team)
        if checkpoint.reduction:
            x = checkpoint.reduction.span.point(answer.x, self._team)
            return self._lifted(answer, x)
        if checkpoint.snapshot.has_best or self._request.follows_slopes:
            return self._with_fresh_g(answer)
        return answer

    def _lifted(self, answer: Answer, x: Floats) -> Answer:
        """Return the answer of a run in the span, with its full `x` and the values there."""
        lifted = self._with_fresh_g(answer._replace(x=x))
        lifted = without_rounding_errors(lifted, self._problem, self._plan.rules[-1], self._team)
        return lifted._replace(f=self._problem.objective.value_at(lifted.x, self._team))

    def _answer_so_far(self, checkpoint: Checkpoint) -> Answer:
        """Where rows have their own tolerances, the loop has not looked for the largest row."""
        answer = checkpoint.answer(self._problem, self._arithmetic, self._team)
        if not (self._row_tolerance and checkpoint.snapshot.has_best):
            return answer
        if self._largest_row[0] != answer.f:
            problem = checkpoint.reduction.span.problem if checkpoint.reduction else self._problem
            largest = largest_value(problem.rows, answer.x, self._arithmetic, self._team)
            self._largest_row = answer.f, largest
        return answer._replace(g=max(answer.g, self._largest_row[1]), allowed=self._allowed(answer))

    def _with_fresh_g(self, answer: Answer) -> Answer:
        """Evaluate the constraints at x again, apart from those that would call an oracle."""
        problem = self._problem
        built_in = [g for g in problem.constraints if not g.from_user]
        is_complete = len(built_in) == len(problem.constraints)
        if not is_complete:
            problem = Problem(Zero(), built_in, problem.domain)
        return checked(answer, problem, is_complete, self._plan.rules[-1], self._team)

    def _allowed(self, answer: Answer) -> float | None:
        if answer.allowed is None:
            return None
        if self._request.method.restarts:
            return self._request.eps
        return float(max(answer.allowed, self._row_tolerance))

    def _lower_bound(self, checkpoint: Checkpoint, status: Status) -> float:
        """Return the better of the certificate's bound and that of the halving steps."""
        request = self._request
        snapshot = checkpoint.snapshot
        bound = checkpoint.lower_bound(self._problem, request.x0, self._team)
        f = request.problem.objective
        if not (request.method.halves and request.has_objective and f.convex):
            return bound
        if status in (Status.NO_GUARANTEE, Status.INFEASIBLE) or not snapshot.has_best:
            return bound
        log = snapshot.log
        rule = self._plan.rules[0]
        if rule.doubts_radius:
            offset = log.tally.best.scale * log.best - log.anchor
            if far_answer(request, self._plan, log.tally, offset):
                return bound
        return max(bound, halving.lower_bound(log.tally, rule, snapshot.outcome))

    def _result(
        self, checkpoint: Checkpoint, answer: Answer, status: Status, message: str = ""
    ) -> Result:
        request = self._request
        snapshot = checkpoint.snapshot
        bound = self._lower_bound(checkpoint, status)
        history = snapshot.history if status != Status.RUNNING else None
        return Result(
            x=answer.x,
            fun=float(answer.f),
            maxcv=max(0.0, float(answer.g)),
            maxcv_bound=self._allowed(answer) if request.problem.constraints else None,
            nit=snapshot.nit,
            n_productive=int(snapshot.log.tally.productive),
            status=status,
            message=message or _cut_short(status, snapshot),
            history=history.table(snapshot.nit) if history else None,
            lower_bound=bound if bound > -math.inf else None,
        )


def _cut_short(status: Status, snapshot: Snapshot) -> str:
    point = "the best point so far"
    if not snapshot.has_best:
        point = "the last iterate: no step was productive"
    return f"{MESSAGES[status]} Nothing is guaranteed yet; x is {point}."
