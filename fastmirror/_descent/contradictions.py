"""Constants that the caller gave and the run contradicts. Those that the data fix are safe."""

import math

import numpy as np

from .._model.domains import Simplex
from .._model.vectors import dot, norm
from ..kernels.log import Tally
from ..kernels.loop import QUASICONVEX
from ..kernels.runtime.hints import Floats
from .plan import Plan, Request, derived_theta2, iterates_radius

_SLACK = 1 + 1e-9


def contradiction(request: Request, plan: Plan, tally: Tally, x: Floats) -> str | None:
    """Return what a run that finished with the best point `x` shows to be wrong, if anything."""
    if request.method != "restarted":
        return steep_constraint(request, plan, tally) or _far_answer(request, plan, tally, x)
    violated = tally.g > request.eps
    if violated and request.lipschitz is not None:
        needed = 2 * tally.allowed / plan.rules[-1].eps  # ‖∇g(x)‖, doubled
        return f"The violation exceeds eps: lipschitz is too small. Try lipschitz={needed:.2g}."
    for check in _flat_function, _beyond_radius, _steep_objective:
        if fault := check(request, plan, x):
            return fault
    if violated:
        return "The violation exceeds eps, so one of the constants given is wrong."
    return None


def suspects(request: Request, plan: Plan) -> list[str]:
    """Return the faults in the caller's constants that could leave no step productive."""
    small = [_loose_size(request, plan)]
    if request.method in ("quasiconvex", "restarted"):
        small += ["lipschitz", "gradient_bound", "smoothness"]
    given = [name for name in small if name and getattr(request, name) is not None]
    large = ["mu is too large"] if request.mu is not None else []
    return [f"{name} is too small" for name in given] + large


def steep_constraint(request: Request, plan: Plan, tally: Tally) -> str | None:
    """Algorithm 3 must meet no slope above `lipschitz`."""
    rule = plan.rules[-1]
    given = rule.algorithm == QUASICONVEX and request.lipschitz is not None
    telling = all(g.true_subgradients for g in request.problem.constraints)
    if given and telling and tally.steepest > rule.lipschitz * _SLACK:
        return (
            f"lipschitz is too small: a subgradient of the constraint had norm {tally.steepest:g}. "
            f"Try lipschitz={2 * tally.steepest:.2g}."
        )
    return None


def _loose_size(request: Request, plan: Plan) -> str | None:
    """Return "radius" or "theta2" if the caller gave a smaller one than the data vouch for."""
    if request.radius is not None:
        name = "radius"
        theta2 = request.given("radius") ** 2 / 2
    elif request.theta2 is not None:
        name = "theta2"
        theta2 = request.given("theta2")
    else:
        return None
    return name if theta2 < derived_theta2(request.problem, plan.x0) else None


def _too_far(distance: float, allowed: float) -> str:
    return f"x lies {distance:.3g} from x0, and that value allows {allowed:.3g}."


def _far_answer(request: Request, plan: Plan, tally: Tally, x: Floats) -> str | None:
    if not _loose_size(request, plan):
        return None
    offset = x - plan.x0
    simplex = isinstance(request.problem.domain, Simplex)
    distance = float(np.abs(offset).sum()) if simplex else norm(offset)
    allowed = iterates_radius(math.sqrt(2 * request.given("theta2")), request.eps)
    if distance <= allowed * _SLACK:
        return None
    fault = "theta2 is too small, or f has no minimum"
    if tally.g > 0:
        fault = "theta2 may be too small, unless x only drifted where g > 0 and f is below f*"
    return f"{fault}: {_too_far(distance, allowed)} Try theta2={2 * distance**2:.2g} or more."


# The constants of Algorithm 4.


def _flat_function(request: Request, plan: Plan, x: Floats) -> str | None:
    assert plan.convexity
    mu = plan.convexity.mu
    distance = norm(plan.x0 - x)
    if request.mu is None or distance <= plan.convexity.error:
        return None
    for name, f in request.problem.functions.items():
        try:
            first = f(plan.x0)
        except (ValueError, ArithmeticError):  # the run never asks for f at an infeasible x0
            continue
        last = f(x)
        rise = dot(f.subgradient(x), plan.x0 - x)
        excess = first - last - rise + 1e-9 * (abs(first) + abs(last) + abs(rise))
        if (seen := 2 * excess / distance**2) < mu:
            advice = f"Try mu={seen / 2:.2g}" if seen > 1e-6 * mu else 'Use method="normalized"'
            found = f"from x0 to x, the {name} has the modulus {max(seen, 0):.3g}"
            return f"mu is too large: {found}. {advice}."
    return None


def _beyond_radius(request: Request, plan: Plan, x: Floats) -> str | None:
    assert plan.convexity
    distance = norm(plan.x0 - x)
    allowed = plan.convexity.radius + plan.convexity.error
    if distance <= allowed * _SLACK or not (name := _loose_size(request, plan)):
        return None
    better = 2 * distance if name == "radius" else 2 * distance**2
    return f"{name} is too small: {_too_far(distance, allowed)} Try {name}={better:.2g} or more."


def _steep_objective(request: Request, plan: Plan, x: Floats) -> str | None:
    assert plan.convexity
    if request.gradient_bound is None:
        return None
    _, _, gradient_bound, smoothness, error = plan.convexity
    slope = norm(request.problem.objective.subgradient(x))
    if slope <= (gradient_bound + smoothness * error) * _SLACK:
        return None
    fault = "gradient_bound" if request.smoothness is None else "gradient_bound, or smoothness,"
    found = f"the objective's slope at x is {slope:.3g}"
    return f"{fault} is too small: {found}. Try gradient_bound={2 * slope:.2g}."
