"""What may be claimed for a run that came to its end, or met a value that is no number."""

import math

from .._model.oracle import BadAnswer, Function
from .._model.problem import Problem
from .._model.result import OracleError, Status
from ..kernels.outcome import ROUNDED, STATIONARY, STUCK
from ..kernels.rounding import RESOLUTION, is_f_too_large
from ..kernels.runtime.hints import Floats
from ..kernels.tally import Tally
from .contradictions import contradiction, steep_constraint, suspects
from .descent import Snapshot
from .last_check import Answer
from .plan import Plan
from .request import Request

_PLATEAU = (
    "The {}'s subgradient is zero, which proves nothing without convexity: "
    "let the oracle return a non-zero normal of the sublevel set."
)


_FINER_ROUNDING = "Raise {name}, or restate the problem with its origin near x and smaller slopes."
_LOST_STEPS = (
    "{name} is under the rounding error of f or g at x, so rounding swallows the steps. "
    + _FINER_ROUNDING
)
_FAILED_CHECK = (
    "The answer failed its last check: g(x) is {g:.3g}, and the method allows {allowed:.3g}. The "
    "likely cause is that {name} is under the rounding error of g at x. " + _FINER_ROUNDING
)
_LARGE_F = (
    "The rounding error in f exceeds the change that one step makes, because its terms are of size "
    "{:.3g}. Raise eps, take the constant or the far points out of f, or use polish."
)
_ALLOWED = (
    " x violates the constraint by {:.3g}, which is more than eps: this method allows that. "
    'For a convex constraint, method="halving" keeps g(x) <= eps.'
)
# The last check lets g exceed the allowed violation by this share of it, for rounding.
_NEGLIGIBLE = 1e-6


def verdict(
    request: Request, plan: Plan, tally: Tally, answer: Answer, outcome: int
) -> tuple[Status, str]:
    """Return what the theorems give, unless rounding or the last check stands against it."""
    if outcome != STATIONARY and is_f_too_large(tally, plan.rules[-1].eps):
        return Status.NO_GUARANTEE, _LARGE_F.format(abs(tally.best.f) + tally.rounding.f_constant)
    status, message = _by_the_theorems(request, plan, tally, answer.x, outcome)
    constants = max((g.constant_size() for g in request.problem.constraints), default=0.0)
    is_rounding = status == Status.INFEASIBLE and 0 < answer.g <= RESOLUTION * constants
    if outcome == ROUNDED or is_rounding:
        name = "eps" if request.ctol is None else "ctol or eps"
        return Status.NO_GUARANTEE, _LOST_STEPS.format(name=name)
    if status != Status.SUCCESS:
        return status, message
    assert answer.allowed is not None
    pieces = [(answer.g, answer.allowed)]
    if answer.worst:
        pieces.append((answer.worst.g, answer.worst.allowed))
    for g, allowed in pieces:
        if g > allowed * (1 + _NEGLIGIBLE):
            failure = _FAILED_CHECK.format(g=g, allowed=allowed, name=request.tolerance_name)
            return Status.NO_GUARANTEE, failure
    if not request.method.projects and answer.g > request.eps * (1 + _NEGLIGIBLE):
        message += _ALLOWED.format(answer.g)
    return status, message


def _by_the_theorems(
    request: Request, plan: Plan, tally: Tally, x: Floats, outcome: int
) -> tuple[Status, str]:
    f = request.problem.objective
    if outcome == STUCK:
        if not all(g.true_subgradients for g in request.problem.constraints):
            return Status.NO_GUARANTEE, _PLATEAU.format("constraint")
        reason = "the constraint has a zero subgradient at a point where it is positive"
        if request.method.projects:
            reason = "a constraint cannot hold anywhere in the domain"
        return Status.INFEASIBLE, f"The problem is infeasible: {reason}."
    if tally.least_f == math.inf:
        return _unproductive(request, plan, tally)
    breaks_promise = request.method.restarts and tally.best.g > request.eps
    stationary = outcome == STATIONARY and not breaks_promise
    if stationary and not request.has_objective:
        return Status.SUCCESS, "There is no objective, and x passes the method's test of g."
    if stationary and f.true_subgradients:
        return Status.SUCCESS, "The objective's subgradient is zero at x, so x minimises it."
    if stationary:
        return Status.NO_GUARANTEE, _PLATEAU.format("objective")
    if not f.quasiconvex:
        return Status.NO_GUARANTEE, f"The run finished, but no theorem covers {f}: it is concave."
    if fault := contradiction(request, plan, tally, x):
        return Status.NO_GUARANTEE, fault
    tolerance = "maxcv_bound" if request.follows_slopes else request.tolerance_name
    return Status.SUCCESS, request.method.promise.format(tolerance=tolerance)


def _unproductive(request: Request, plan: Plan, tally: Tally) -> tuple[Status, str]:
    """With the right constants, a feasible problem has a productive step in every stage."""
    if fault := steep_constraint(request, plan, tally):
        return Status.NO_GUARANTEE, f"No step was productive, and {fault}"
    others = "".join(f", or {fault}" for fault in suspects(request))
    others = others or ". theta2 was derived from the data, so it is not the cause"
    return Status.INFEASIBLE, f"No step was productive: the problem is infeasible{others}."


def diagnosis(problem: Problem, snapshot: Snapshot, reason: str) -> ValueError:
    """Explain a value that is no number. An oracle may have given the `reason` already."""
    oracles = [f for f in problem.terms() if isinstance(f, Function)]
    overflow = "a value or a step size overflowed: rescale the problem"
    if not oracles:
        return ValueError(f"at step {snapshot.nit}, {overflow}")
    try:
        if not reason:
            for oracle in oracles:
                oracle.ask(snapshot.position.copy())
    except BadAnswer as bad:
        reason = str(bad)
    names = ", ".join(repr(oracle.summary()) for oracle in oracles)
    reason = reason or f"an oracle ({names}) gave a bad answer once, or {overflow}"
    return OracleError(f"at step {snapshot.nit}, {reason}")
