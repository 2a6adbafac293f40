"""Constants that the caller gave and the run contradicts. Those that the data fix are safe."""

import math

from .._model.vectors import dot, norm
from ..kernels.runtime.hints import Floats
from ..kernels.tally import Tally
from .plan import Plan, derived_theta2, iterates_radius
from .request import Request

# A constant counts as contradicted only if it is wrong by more than this factor.
_SLACK = 1 + 1e-9


def contradiction(request: Request, plan: Plan, tally: Tally, x: Floats) -> str | None:
    """Return what a run that finished with the best point `x` shows to be wrong, if anything."""
    if not request.method.restarts:
        if fault := steep_constraint(request, plan, tally):
            return fault
        return far_answer(request, plan, tally, x - request.x0) if _loose_size(request) else None
    violated = tally.best.g > request.eps
    if violated and "lipschitz" in request.given:
        needed = 2 * tally.best.allowed / plan.rules[-1].eps  # This is twice ‖∇g(x)‖.
        return f"The violation exceeds eps: lipschitz is too small. Try lipschitz={needed:.2g}."
    for check in _flat_function, _beyond_radius, _steep_objective:
        if fault := check(request, plan, x):
            return fault
    if violated:
        return "The violation exceeds eps, so one of the constants given is wrong."
    return None


def suspects(request: Request) -> list[str]:
    """Return the faults in the caller's constants that could leave no step productive."""
    small = [_loose_size(request)]
    if request.method.tests_by_lipschitz or request.method.restarts:
        small += ["lipschitz", "gradient_bound", "smoothness"]
    given = [name for name in small if name in request.given]
    large = ["mu is too large"] if "mu" in request.given else []
    return [f"{name} is too small" for name in given] + large


def steep_constraint(request: Request, plan: Plan, tally: Tally) -> str | None:
    """Return the fault if a method that tests g by M_g has met a slope above the caller's."""
    is_given = request.method.tests_by_lipschitz and "lipschitz" in request.given
    norms_are_slopes = all(g.true_subgradients for g in request.problem.constraints)
    steepest = tally.slopes.largest
    if is_given and norms_are_slopes and steepest > plan.lipschitz * _SLACK:
        return (
            f"lipschitz is too small: a subgradient of the constraint had norm {steepest:g}. "
            f"Try lipschitz={2 * steepest:.2g}."
        )
    return None


def _loose_size(request: Request) -> str | None:
    """Return "radius" or "theta2" if the caller gave a smaller one than the data vouch for."""
    if "radius" in request.given:
        name = "radius"
        theta2 = request.given["radius"] ** 2 / 2
    elif "theta2" in request.given:
        name = "theta2"
        theta2 = request.given["theta2"]
    else:
        return None
    return name if theta2 < derived_theta2(request.problem, request.x0) else None


def _too_far(distance: float, allowed: float) -> str:
    return f"x lies {distance:.3g} from x0, and that value allows {allowed:.3g}."


def far_answer(request: Request, plan: Plan, tally: Tally, offset: Floats) -> str | None:
    """Return the fault if the best point, x0 + `offset`, is too far out for the caller's theta2."""
    distance = request.problem.simple_set.norm.of(offset)
    radius = math.sqrt(2 * request.given["theta2"])
    allowed = iterates_radius(radius, request.eps, plan.rules[0].diminishes)
    if distance <= allowed * _SLACK:
        return None
    fault = "theta2 is too small, or f has no minimum"
    if tally.best.g > 0:
        fault = "theta2 may be too small, unless x only drifted where g > 0 and f is below f*"
    return f"{fault}: {_too_far(distance, allowed)} Try theta2={2 * distance**2:.2g} or more."


# The next three functions check the constants of Algorithm 4.


def _flat_function(request: Request, plan: Plan, x: Floats) -> str | None:
    assert plan.convexity
    mu = plan.convexity.mu
    distance = norm(request.x0 - x)
    if "mu" not in request.given or distance <= plan.convexity.error:
        return None
    for name, f in request.problem.functions.items():
        try:
            first = f(request.x0)
        except (ValueError, ArithmeticError):  # f need have no value at an infeasible x0.
            continue
        last = f(x)
        rise = dot(f.subgradient(x), request.x0 - x)
        excess = first - last - rise + 1e-9 * (abs(first) + abs(last) + abs(rise))
        if (seen := 2 * excess / distance**2) < mu:
            advice = f"Try mu={seen / 2:.2g}" if seen > 1e-6 * mu else 'Use method="halving"'
            found = f"from x0 to x, the {name} has the modulus {max(seen, 0):.3g}"
            return f"mu is too large: {found}. {advice}."
    return None


def _beyond_radius(request: Request, plan: Plan, x: Floats) -> str | None:
    assert plan.convexity
    distance = norm(request.x0 - x)
    allowed = plan.convexity.radius + plan.convexity.error
    if distance <= allowed * _SLACK or not (name := _loose_size(request)):
        return None
    better = 2 * distance if name == "radius" else 2 * distance**2
    return f"{name} is too small: {_too_far(distance, allowed)} Try {name}={better:.2g} or more."


def _steep_objective(request: Request, plan: Plan, x: Floats) -> str | None:
    assert plan.convexity
    if "gradient_bound" not in request.given:
        return None
    _, _, gradient_bound, smoothness, error = plan.convexity
    slope = norm(request.problem.objective.subgradient(x))
    if slope <= (gradient_bound + smoothness * error) * _SLACK:
        return None
    fault = "gradient_bound, or smoothness," if "smoothness" in request.given else "gradient_bound"
    found = f"the objective's slope at x is {slope:.3g}"
    return f"{fault} is too small: {found}. Try gradient_bound={2 * slope:.2g}."
