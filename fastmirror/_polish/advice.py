"""What the message of `polish` adds when it has found no feasible point."""

from dataclasses import replace

from .._model.result import Result, Status
from .._model.stacking import Stacking
from .._model.violations import (
    TRY_BOUNDED_DOMAIN,
    impossible_row,
    least_violation_call,
    most_violated,
)
from ..kernels.runtime.pool import Team
from .proof.verdict import NO_FEASIBLE_POINT

_TRY_PROJECTED = (
    "Allow it longer or, to meet the constraints within eps, call "
    "solve(Problem(None, constraint, domain), eps)."
)


def with_advice(result: Result, stacking: Stacking, team: Team) -> Result:
    """Return the result of a run that is over, with the row at fault and the call to try."""
    is_infeasible = result.status == Status.INFEASIBLE
    if not (result.maxcv > 0 and (is_infeasible or NO_FEASIBLE_POINT in result.message)):
        return result
    if is_infeasible and (row := impossible_row(stacking, result.x, team)):
        fault = f"In particular, {row} cannot hold anywhere in the domain."
    else:
        fault = most_violated(stacking, result.x, result.maxcv, team)

    problem = stacking.user
    if result.status not in (Status.INFEASIBLE, Status.STALLED):
        call = _TRY_PROJECTED
    elif not is_infeasible and problem.not_rows and not problem.simple_set.bounded:
        call = TRY_BOUNDED_DOMAIN
    else:
        call = least_violation_call(problem)
    return replace(result, message=f"{result.message} {fault} {call}")
