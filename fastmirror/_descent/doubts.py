"""Constants that the caller gave and the run contradicts. Those that the data fix are safe."""

import math

import numpy as np

from .._model.domains import Simplex, dot, norm
from ..kernels.log import Log, Tally
from ..kernels.loop import QUASICONVEX
from ..kernels.runtime.hints import Floats
from .plan import Plan, Request, derived_theta2, wander

_SLACK = 1 + 1e-9


def contradiction(request: Request, plan: Plan, log: Log) -> str | None:
    """Return what a finished run shows to be wrong, if anything."""
    rule, problem, tally = plan.rules[-1], request.problem, log.tally
    if request.method == "restarted":
        return _of_restarts(request, plan, tally, tally.scale * log.best)
    telling = all(g._true_subgradients for g in problem._constraints)
    given = rule.algorithm == QUASICONVEX and request.lipschitz is not None
    if given and telling and tally.steepest > rule.lipschitz * _SLACK:
        return (
            f"lipschitz is too small: a subgradient of the constraint had norm {tally.steepest:g}. "
            f"Try lipschitz={2 * tally.steepest:.2g}."
        )
    if request.theta2 is None or (theta2 := request.given("theta2")) >= derived_theta2(
        problem, plan.x0
    ):
        return None
    offset = tally.scale * log.best - plan.x0
    distance = float(np.abs(offset).sum()) if isinstance(problem.domain, Simplex) else norm(offset)
    allowed = wander(math.sqrt(2 * theta2), rule.eps)
    if distance <= allowed * _SLACK:
        return None
    doubt = "theta2 is too small, or f has no minimum"
    if tally.g > 0:
        doubt = "theta2 may be too small, unless x only drifted where g > 0 and f is below f*"
    return f"{doubt}: {_strayed(distance, allowed)} Try theta2={2 * distance**2:.2g} or more."


def _strayed(distance: float, allowed: float) -> str:
    return f"x lies {distance:.3g} from x0, and that value allows {allowed:.3g}."


def _of_restarts(request: Request, plan: Plan, tally: Tally, x: Floats) -> str | None:
    assert plan.convexity
    problem, (mu, radius, gradient_bound, smoothness) = request.problem, plan.convexity
    if request.lipschitz is not None and tally.g > request.eps:
        needed = 2 * tally.allowed / plan.rules[-1].eps  # ‖∇g(x)‖, doubled
        return f"The violation exceeds eps: lipschitz is too small. Try lipschitz={needed:.2g}."

    distance, error = norm(plan.x0 - x), math.sqrt(2 * request.eps / mu)
    if request.mu is not None and distance > error:
        for name, f in problem._functions.items():
            values, rise = (f(plan.x0), f(x)), dot(f.subgradient(x), plan.x0 - x)
            excess = values[0] - values[1] - rise + 1e-9 * (sum(map(abs, values)) + abs(rise))
            if (seen := 2 * excess / distance**2) < mu:
                advice = f"Try mu={seen / 2:.2g}" if seen > 1e-6 * mu else 'Use method="normalized"'
                found = f"from x0 to x, the {name} has the modulus {max(seen, 0):.3g}"
                return f"mu is too large: {found}. {advice}."

    name = "theta2" if request.radius is None else "radius"
    unfixed = getattr(request, name) is not None and radius**2 / 2 < derived_theta2(
        problem, plan.x0
    )
    if unfixed and distance > (radius + error) * _SLACK:
        better = 2 * distance if name == "radius" else 2 * distance**2
        found = _strayed(distance, radius + error)
        return f"{name} is too small: {found} Try {name}={better:.2g} or more."

    if request.gradient_bound is not None:
        slope = norm(problem.objective.subgradient(x))
        if slope > (gradient_bound + smoothness * error) * _SLACK:
            doubt = "gradient_bound" + ", or smoothness," * (request.smoothness is not None)
            found = f"the objective's slope at x is {slope:.3g}"
            return f"{doubt} is too small: {found}. Try gradient_bound={2 * slope:.2g}."
    if tally.g > request.eps:
        return "The violation exceeds eps, so one of the constants given is wrong."
    return None
