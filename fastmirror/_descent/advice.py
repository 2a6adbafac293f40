"""What the message of a run adds when it has found no feasible point, or has found one slowly."""

from .._model.result import Status
from .._model.stacking import Stacking
from .._model.violations import (
    TRY_BOUNDED_DOMAIN,
    impossible_row,
    least_violation_call,
    most_violated,
)
from ..kernels.runtime.pool import Team
from .last_check import Answer
from .request import Request

TRY_PROJECTED = 'method="halving" gives the same guarantee, at any slope of the constraint.'
PROJECTED_IS_FASTER = 'method="halving" usually finds a feasible point in far fewer steps.'

# A search for a feasible point that took this many steps is told of the faster method.
_LONG_SEARCH = 100_000


def could_project(request: Request) -> bool:
    """Return whether the caller could have chosen a method that projects, and did not."""
    return not request.method.projects and all(g.convex for g in request.problem.constraints)


def with_advice(
    message: str,
    status: Status,
    answer: Answer,
    nit: int,
    request: Request,
    stacking: Stacking,
    team: Team,
) -> str:
    """Return the message of a run that is over, with the row at fault and the call to try."""
    is_feasible = answer.allowed is not None and status != Status.INFEASIBLE
    is_tolerated = not answer.g > (request.ctol or 0.0)
    if request.follows_slopes and answer.worst and not _has_oracle(request):
        is_tolerated = answer.worst.excess <= 0
    if is_feasible or is_tolerated:
        if not request.has_objective and nit >= _LONG_SEARCH and could_project(request):
            return f"{message} {PROJECTED_IS_FASTER}"
        return message
    if status == Status.INFEASIBLE and (row := impossible_row(stacking, answer.x, team)):
        sentences = [f"The problem is infeasible: {row} cannot hold anywhere in the domain."]
    else:
        sentences = [message, most_violated(stacking, answer.x, answer.g, team)]
    if status != Status.NO_GUARANTEE:  # Such a message says already what to change.
        sentences.append(_call_to_try(request, status))
    return " ".join(sentences).strip()


def _has_oracle(request: Request) -> bool:
    return any(g.from_user for g in request.problem.constraints)


def _call_to_try(request: Request, status: Status) -> str:
    problem = request.problem
    if status != Status.INFEASIBLE:
        if could_project(request):
            return TRY_PROJECTED if request.method.is_adaptive else PROJECTED_IS_FASTER
        can_end = request.has_objective or problem.simple_set.bounded or "theta2" in request.given
        if problem.not_rows and not can_end:
            return TRY_BOUNDED_DOMAIN
    return least_violation_call(problem)
