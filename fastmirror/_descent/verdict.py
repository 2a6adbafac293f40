"""What may be claimed for a run that came to its end."""

import math

from .._result import Status
from ..kernels.log import Log
from ..kernels.loop import STATIONARY, STUCK
from .doubts import contradiction
from .plan import Plan, Request

_PROMISES = {
    "adaptive": "Algorithm 1 finished: f(x) - f* <= eps*M_f and g(x) <= eps.",
    "normalized": "Algorithm 2 finished: f(x) - f* <= eps*M_f and g(x) <= eps*|grad g(x)|.",
    "quasiconvex": "Algorithm 3 finished: f(x) - f* <= eps*M_f and g(x) <= eps*M_g.",
    "restarted": "Algorithm 4 finished: f(x) - f* <= eps, g(x) <= eps and |x - x*|^2 <= 2*eps/mu.",
}


def verdict(request: Request, plan: Plan, log: Log, outcome: int) -> tuple[Status, str]:
    f, restarted, tally = request.problem.objective, request.method == "restarted", log.tally
    if outcome == STUCK:
        reason = "the constraint has a zero subgradient at a point where it is positive"
        return Status.INFEASIBLE, f"The problem is infeasible: {reason}."
    if tally.record == math.inf:
        names = ("radius", "theta2") if restarted else ("theta2",)
        suspects = [f"{name} is too small" for name in names if getattr(request, name) is not None]
        suspects += ["mu is too large"] * (request.mu is not None)
        reason = f", or {' or '.join(suspects)}"
        if not suspects:
            reason = ". It is not that theta2 is too small, since the data fix it"
        return Status.INFEASIBLE, f"No step was productive: the problem is infeasible{reason}."
    stationary = outcome == STATIONARY and not (restarted and tally.g > request.eps)
    if stationary and f._true_subgradients:
        return Status.SUCCESS, "The objective's subgradient is zero at x, so x minimises it."
    if stationary:
        return Status.NO_GUARANTEE, (
            "The objective's subgradient is zero, which proves nothing without convexity: "
            "let the oracle return a non-zero normal of the sublevel set."
        )
    if not f._quasiconvex:
        return Status.NO_GUARANTEE, f"The run finished, but no theorem covers {f}: it is concave."
    if doubt := contradiction(request, plan, log):
        return Status.NO_GUARANTEE, doubt
    return Status.SUCCESS, _PROMISES[request.method]
