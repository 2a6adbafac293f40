"""What may be claimed for a run that came to its end."""

import math

from .._result import Status
from ..kernels.log import Tally
from ..kernels.loop import QUASICONVEX, STATIONARY, STUCK, Rule
from .plan import Request

_PROMISES = {
    "adaptive": "Algorithm 1 finished: f(x) - f* <= eps*M_f and g(x) <= eps.",
    "normalized": "Algorithm 2 finished: f(x) - f* <= eps*M_f and g(x) <= eps*|grad g(x)|.",
    "quasiconvex": "Algorithm 3 finished: f(x) - f* <= eps*M_f and g(x) <= eps*M_g.",
    "restarted": "Algorithm 4 finished: f(x) - f* <= eps, g(x) <= eps and |x - x*|^2 <= 2*eps/mu.",
}


def verdict(request: Request, rule: Rule, tally: Tally, outcome: int) -> tuple[Status, str]:
    f, restarted = request.problem.objective, request.method == "restarted"
    if outcome == STUCK:
        reason = "the constraint has a zero subgradient at a point where it is positive"
        return Status.INFEASIBLE, f"The problem is infeasible: {reason}."
    if tally.record == math.inf:
        suspect = "radius or mu is wrong" if restarted else "theta2 is too small"
        return (
            Status.INFEASIBLE,
            f"No step was productive: the problem is infeasible, or {suspect}.",
        )
    if restarted and tally.g > request.eps:
        return Status.NO_GUARANTEE, "The violation exceeds eps: lipschitz is too small."

    if outcome == STATIONARY and f._true_subgradients:
        return Status.SUCCESS, "The objective's subgradient is zero at x, so x minimises it."
    if outcome == STATIONARY:
        return Status.NO_GUARANTEE, (
            "The objective's subgradient is zero, which proves nothing without convexity: "
            "let the oracle return a non-zero normal of the sublevel set."
        )
    if not f._quasiconvex:
        return Status.NO_GUARANTEE, f"The run finished, but no theorem covers {f}: it is concave."

    telling = all(g._true_subgradients for g in request.problem._constraints)
    if rule.algorithm == QUASICONVEX and telling and tally.steepest > rule.lipschitz * (1 + 1e-9):
        seen = f"a subgradient of the constraint had norm {tally.steepest:g}"
        return Status.NO_GUARANTEE, f"lipschitz is too small: {seen}."
    return Status.SUCCESS, _PROMISES[request.method]
