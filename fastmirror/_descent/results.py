"""From a checkpoint to a `Result`: the last one, or one for the callback."""

import functools
import math
import weakref
from collections.abc import Callable

from .._model.result import Result, Status, defer
from .._span.coordinates import Span
from .._span.reduction import Reduction
from .._watch.limits import MESSAGES
from ..kernels.runtime import pool
from ..kernels.runtime.pool import Team
from .checkpoint import Checkpoint
from .forecast import TRY_PROJECTED
from .last_check import Answer, checked
from .plan import Plan, Request
from .verdict import verdict


class Results:
    """`is_checked` is false for the reference, which keeps nothing from one step to the next."""

    def __init__(self, request: Request, plan: Plan, team: Team, is_checked: bool) -> None:
        self._request = request
        self._plan = plan
        self._team = team
        self._is_checked = is_checked
        self._lifted: tuple[bytes, Callable[[], Answer]] | None = None  # by its coordinates
        self._shown: weakref.WeakKeyDictionary[Result, Span] = weakref.WeakKeyDictionary()

    def last(self, checkpoint: Checkpoint, status: Status | None, message: str = "") -> Result:
        """A run that came to its end has no `status` yet. The check asks no oracle."""
        problem = self._request.problem
        snapshot = checkpoint.snapshot
        answer = checkpoint.answer(problem, self._team)
        if checkpoint.reduction:
            x = checkpoint.reduction.span.point(answer.x, self._team)
            answer = answer._replace(x=x, f=problem.objective.value_at(x, self._team))
        if checkpoint.reduction or (self._is_checked and snapshot.has_best):
            built_in = [g for g in problem.constraints if not g.from_user]
            answer = checked(answer, problem, built_in, self._plan.rules[-1], self._team)
        if status is None:
            answer = answer._replace(allowed=self._allowed(answer))
            status, message = verdict(
                self._request, self._plan, snapshot.log.tally, answer, snapshot.outcome
            )
        return self._result(checkpoint, answer, status, message)

    def so_far(self, checkpoint: Checkpoint) -> Result:
        """In a span, the full x is made only once it is read, and so is g if rows are left out."""
        answer = checkpoint.answer(self._request.problem, self._team)
        result = self._result(checkpoint, answer, Status.RUNNING)
        if not (reduction := checkpoint.reduction):
            return result
        if not (self._lifted and self._lifted[0] == answer.x.tobytes()):
            lift = functools.partial(_lifted, answer, reduction, self._plan)
            self._lifted = answer.x.tobytes(), functools.cache(lift)
        lifted = self._lifted[1]
        defer(result, x=lambda: lifted().x.copy())
        if reduction.rows.partial:
            defer(
                result,
                maxcv=lambda: max(0.0, float(lifted().g)),
                maxcv_bound=lambda: lifted().allowed,
            )
        self._shown[result] = reduction.span
        return result

    def release(self) -> None:
        """After the run, the caller may change the arrays that kept results still need for x."""
        for span in {span for result, span in self._shown.items() if "x" not in vars(result)}:
            span.copy_data()

    def _allowed(self, answer: Answer) -> float | None:
        if answer.allowed is None:
            return None
        return float(self._request.eps if self._request.method == "restarted" else answer.allowed)

    def _result(
        self, checkpoint: Checkpoint, answer: Answer, status: Status, message: str = ""
    ) -> Result:
        request = self._request
        snapshot = checkpoint.snapshot
        if not message:
            point = "the best point so far"
            if not snapshot.has_best:
                point = "the last iterate: no step was productive"
            message = f"{MESSAGES[status]} Nothing is guaranteed yet; x is {point}."
            if not snapshot.has_best and request.method == "adaptive":
                message += f" {TRY_PROJECTED}"
        bound = checkpoint.lower_bound(request.problem, self._plan.x0, self._team)
        history = snapshot.history if status != Status.RUNNING else None
        return Result(
            x=answer.x,
            fun=float(answer.f),
            maxcv=max(0.0, float(answer.g)),
            maxcv_bound=self._allowed(answer) if request.problem.constraints else None,
            nit=snapshot.nit,
            n_productive=int(snapshot.log.tally.productive),
            status=status,
            message=message,
            history=history.table(snapshot.nit) if history else None,
            lower_bound=bound if bound > -math.inf else None,
        )


def _lifted(answer: Answer, reduction: Reduction, plan: Plan) -> Answer:
    """It may be called on any thread and at any time, so it takes a team of its own."""
    span = reduction.span
    with pool.team(span.vectors.team.threads) as team:
        answer = answer._replace(x=span.point(answer.x, team))
        return checked(answer, span.vectors.problem, reduction.rows.partial, plan.rules[-1], team)
