"""The last check, which every result of `polish` passes. A claim that fails becomes STALLED.

SUCCESS needs x in the domain, every constraint met when it is evaluated afresh from the user's
data, and a gap within `tol`. INFEASIBLE needs a certificate that rules out the whole domain, and
UNBOUNDED feasible points and the evidence of `unbounded`. No bound may lie above a value.
"""

import math
from typing import TypeAlias

import numpy as np

from ..._model.oracle import InfiniteAnswer
from ..._model.result import Result, Status
from ..._model.rows import OfRows
from ..._model.vectors import dot, join, norm
from ..._watch.limits import MESSAGES
from ...kernels.runtime.hints import Floats
from . import bound, rounding
from .ledger import Bound, Ledger
from .tangents import Candidate

NO_FEASIBLE_POINT = "No feasible point was found."
_UNBOUNDED = (
    "f seems to have no lower bound on the feasible set. Check the signs, and whether a bound or a "
    "constraint is missing."
)
_INFEASIBLE = (
    "The problem is infeasible: no point of the domain meets all the constraints, which miss by at "
    "least {:.2g}."
)
_LOOSENED = (
    "The rows could be met only to the rounding of their data, so b was loosened by that: x "
    "violates them by {:.2g}."
)
_LEVELS_OFF = (
    "f is near {:.3g} and was still falling, ever more slowly, far from the start: it may have no "
    "minimiser."
)
_FALSE_BOUND = (
    "The bound lies {:.3g} above f at a feasible point, so nothing is claimed. Either a function "
    "is not convex, or a subgradient is wrong, or this is a fault in fastmirror: please report it."
)

RowValues: TypeAlias = dict[OfRows, Floats]


def verdict(ledger: Ledger, status: Status, reason: str, steps: int) -> Result:
    """Report a run that ended with `status`. With NO_GUARANTEE, `reason` is the whole message."""
    point = ledger.best or ledger.latest or _at_start(ledger)
    proved = ledger.bound
    rows = ledger.problem.rows
    values = {g: g.row_values(point.x, ledger.team) for g in rows}
    is_new = status in MESSAGES and not ledger.best and point.g <= 0 and point.fun < math.inf
    if is_new and all(rounding.within_rounding(g, point.x, values[g]) for g in rows):
        ledger.offer(point)  # The start of this stage may be the best point of the stage before.
    x = point.x[: ledger.users_start.size]
    own = (values[g] if g in values else g.row_values(x, ledger.team) for g in ledger.stated.rows)
    violation = max([0.0, point.g, *map(np.max, own)])
    if status in (Status.NO_GUARANTEE, Status.INFEASIBLE, Status.UNBOUNDED):
        proved = Bound()
    elif ledger.best and (excess := _excess(ledger, ledger.best, values)) > 0:
        status = Status.NO_GUARANTEE
        reason = _FALSE_BOUND.format(excess)
        proved = Bound()
    elif status != Status.RUNNING and ledger.is_closed():
        status = Status.SUCCESS
    elif status == Status.SUCCESS:
        status = Status.STALLED
    if ledger.best:  # Rounding can put f(x) just under the bound, within what `_excess` allows.
        proved = proved._replace(value=min(proved.value, point.fun))
    if fault := _failed_check(ledger, status, values):
        status = Status.STALLED
        message = f"The answer failed its last check: {fault}."
    else:
        message = _message(ledger, status, reason, _feasibility(ledger, point, violation))
    result = Result(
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
    return ledger.lifting.restore(result) if ledger.lifting else result


def _at_start(ledger: Ledger) -> Candidate:
    x = ledger.start
    problem = ledger.problem
    try:
        fun, *gs = (f.value_at(x, ledger.team) for f in (problem.objective, *problem.not_rows))
    except InfiniteAnswer:
        fun = math.inf
        gs = []
    return Candidate(x, fun, max(gs, default=0.0))


def _excess(ledger: Ledger, point: Candidate, values: RowValues) -> float:
    """Return how far the bound is above f, beyond rounding and the price of any violation."""
    proved = ledger.bound
    if proved.multipliers is None:
        return 0.0
    each = [
        values[g] if isinstance(g, OfRows) else np.array([point.g])
        for g in ledger.problem.constraints
    ]
    price = dot(proved.multipliers, np.maximum(join(each), 0.0))
    allowance = rounding.OWN_ROUNDING * (proved.size + abs(point.fun))
    if any(f.from_user for f in ledger.problem.functions.values()):
        slack = rounding.CONVEXITY_SLACK * ledger.allowed_gap()
        allowance += slack * (1 + proved.multipliers.sum())
    return proved.value - point.fun - price - allowance


def _failed_check(ledger: Ledger, status: Status, values: RowValues) -> str | None:
    if status == Status.INFEASIBLE:
        certificate = ledger.infeasibility
        if not (certificate and bound.least_violation(ledger.problem, certificate) > 0):
            return "the multipliers do not rule out the whole domain"
    elif status == Status.UNBOUNDED:
        if not (ledger.is_unbounded() and ledger.best and ledger.trajectory):
            return "nothing shows that f has no lower bound"
        points = ledger.best, *ledger.trajectory.milestones
        faults = (_infeasibility_of(ledger, point.x, {}) for point in points)
        return next(filter(None, faults), None)
    elif status == Status.SUCCESS:
        assert ledger.best
        if ledger.bound.region is not None and ledger.bounded:
            return "the bound does not cover the domain"
        return _infeasibility_of(ledger, ledger.best.x, values)
    return None


def _infeasibility_of(ledger: Ledger, x: Floats, values: RowValues) -> str | None:
    domain = ledger.problem.simple_set
    team = ledger.team
    if (inside := domain.nearest(x)) is not x:
        size = norm(x) + (domain.radius if domain.radius < math.inf else 0.0)
        if not norm(inside - x) <= rounding.ROW_ROUNDING * size:
            return "x is outside the domain"
    tolerated = ledger.tol if ledger.no_interior else 0.0
    for g in ledger.problem.constraints:
        if isinstance(g, OfRows):
            met = rounding.within_rounding(g, x, values[g] if values else g.row_values(x, team))
        else:
            met = g.value_at(x, team) <= tolerated
        if not met:
            return f"x violates {g}"
    return None


def _message(ledger: Ledger, status: Status, reason: str, feasibility: str) -> str:
    if status == Status.NO_GUARANTEE:
        return reason
    if status == Status.INFEASIBLE:
        assert ledger.infeasibility
        return _INFEASIBLE.format(bound.least_violation(ledger.problem, ledger.infeasibility))
    if status == Status.UNBOUNDED:
        return f"{_UNBOUNDED} {feasibility}"
    sentences = [MESSAGES.get(status) or f"The run stalled. {reason}", feasibility]
    if status == Status.SUCCESS:
        sentences = [feasibility, f"The gap is within tol{_where(ledger)}."]
    elif ledger.gap() < math.inf:
        sentences.append(f"The gap is proved{_where(ledger)}.")
    if status == Status.STALLED and (tol := ledger.advisable_tol()):
        sentences.append(f"Try tol={tol:g}.")
    if ledger.best and ledger.trajectory and ledger.trajectory.levels_off(ledger.best):
        sentences.append(_LEVELS_OFF.format(ledger.best.fun))
    return " ".join(" ".join(sentences).split())


def _feasibility(ledger: Ledger, point: Candidate, violation: float) -> str:
    # Where f is infinite, the constraints may not have been evaluated.
    if not violation and point.fun < math.inf:
        return "x is feasible."
    if ledger.best is None:
        return NO_FEASIBLE_POINT
    if ledger.no_interior and ledger.best.g > 0:
        return f"The feasible set seems to have no interior: x violates it by {violation:.2g}."
    if ledger.stated is not ledger.user:
        return _LOOSENED.format(violation)
    return f"x violates a row by {violation:.2g}, which is rounding at the size of its terms."


def _where(ledger: Ledger) -> str:
    """Return the words for the region on which the bound holds, or "" for the whole domain."""
    if not (ledger.best and (region := ledger.bound.region)):
        return ""
    n = ledger.users_start.size
    x = ledger.best.x[:n]
    ends = np.array([region.lower, region.upper])[:, :n]
    reach = np.abs(ends - x)[ends != ledger.user.simple_set.sides(n)].min(initial=math.inf)
    return (
        f" over `region`, a box that reaches {reach:.2g} from x where it is narrowest. The domain "
        "is unbounded, and nothing is proved beyond that box"
    )
