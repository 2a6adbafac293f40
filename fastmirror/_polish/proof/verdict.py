"""The last check, which every result of `polish` passes. A claim that fails becomes STALLED.

SUCCESS needs x in the domain, every constraint met when it is evaluated afresh from the user's
data, and a gap within `tol`. INFEASIBLE needs a certificate that rules out the whole domain.
"""

import math

import numpy as np

from ..._model.oracle import InfiniteAnswer
from ..._model.result import Result, Status
from ..._model.rows import OfRows
from ..._model.vectors import norm
from ..._watch.limits import MESSAGES
from ...kernels.runtime.hints import Floats
from . import bound, rounding
from .ledger import Bound, Ledger
from .tangents import Candidate

_UNBOUNDED = (
    "f seems to have no lower bound on the feasible set. Check the signs, and whether a bound or a "
    "constraint is missing."
)


def verdict(ledger: Ledger, status: Status, reason: str, steps: int) -> Result:
    """Report a run that ended with `status`. With NO_GUARANTEE, `reason` is the whole message."""
    point, proved = ledger.best or ledger.latest or _at_start(ledger), ledger.bound
    rows = [g for g in ledger.problem.constraints if isinstance(g, OfRows)]
    violation = max([0.0, point.g, *(g.row_values(point.x, ledger.team).max() for g in rows)])
    if status in (Status.NO_GUARANTEE, Status.INFEASIBLE, Status.UNBOUNDED):
        proved = Bound()
    elif status != Status.RUNNING and ledger.is_closed():
        status = Status.SUCCESS
    elif status == Status.SUCCESS:
        status = Status.STALLED
    if ledger.best:
        proved = proved._replace(value=min(proved.value, point.fun))
    if fault := _objection(ledger, status):
        status = Status.STALLED
        message = (
            f"The answer failed its last check: {fault}. Rescale the problem, or try another x0."
        )
    else:
        message = _message(ledger, status, reason, violation)
    return Result(
        x=np.array(point.x),
        fun=float(point.fun),
        maxcv=float(violation),
        nit=steps,
        status=status,
        message=message,
        lower_bound=float(proved.value) if proved.value > -math.inf else None,
        multipliers=proved.multipliers,
        region=proved.region,
    )


def _at_start(ledger: Ledger) -> Candidate:
    x, problem = ledger.start, ledger.problem
    others = [g for g in problem.constraints if not isinstance(g, OfRows)]
    try:
        fun, *gs = (f.value_at(x, ledger.team) for f in (problem.objective, *others))
    except InfiniteAnswer:
        fun, gs = math.inf, []
    return Candidate(x, fun, max(gs, default=0.0))


def _objection(ledger: Ledger, status: Status) -> str | None:
    if status == Status.INFEASIBLE:
        shown = ledger.infeasibility
        if not (shown and bound.least_violation(ledger.problem, shown) > 0):
            return "the multipliers do not rule out the whole domain"
    elif status == Status.SUCCESS:
        assert ledger.best
        if ledger.bound.region is not None and ledger.bounded:
            return "the bound does not cover the domain"
        return _against_point(ledger, ledger.best.x)
    return None


def _against_point(ledger: Ledger, x: Floats) -> str | None:
    domain, team = ledger.problem.simple_set, ledger.team
    if (inside := domain.nearest(x)) is not x:
        size = norm(x) + (domain.radius if domain.radius < math.inf else 0.0)
        if not norm(inside - x) <= rounding.ROW_ROUNDING * size:
            return "x is outside the domain"
    leave = ledger.tol if ledger.no_interior else 0.0
    for g in ledger.problem.constraints:
        if isinstance(g, OfRows):
            met = rounding.meets_rows(g, x, team)
        else:
            met = g.value_at(x, team) <= leave
        if not met:
            return f"x violates {g}"
    return None


def _message(ledger: Ledger, status: Status, reason: str, violation: float) -> str:
    if status == Status.NO_GUARANTEE:
        return reason
    if status == Status.INFEASIBLE:
        return "The problem is infeasible: no point of the domain meets all the constraints."
    if status == Status.UNBOUNDED:
        return _UNBOUNDED
    reason = MESSAGES.get(status) or f"The run stalled. {reason}".strip()
    if ledger.best is None:
        return f"{reason} No feasible point was found, and there may be none."
    feasible, where = "x is feasible", ""
    if ledger.no_interior and violation:
        feasible = f"The feasible set has no interior: x violates it by {violation:.2g}"
    if (region := ledger.bound.region) is not None:
        width = np.maximum(region.upper - ledger.best.x, ledger.best.x - region.lower).max()
        where = (
            f" over `region`, a box that reaches up to {width:.2g} from x. The domain is "
            "unbounded, and nothing is proved beyond that box"
        )
    if status == Status.SUCCESS:
        return f"{feasible}, and the gap is within tol{where}."
    if ledger.gap() == math.inf:
        return f"{reason} {feasible}."
    return f"{reason} {feasible}, and the gap is proved{where}."
