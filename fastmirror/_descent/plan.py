"""A method's constants for one request: those that the caller gave, or that the data fix."""

import math
from functools import partial
from typing import NamedTuple

from .._model.function import Neighbourhood
from .._model.norms import Norm
from .._model.problem import Problem
from .._model.vectors import norm
from ..kernels.rounding import RESOLUTION
from ..kernels.rule import FIRST_RELAXATION, Rule
from ..kernels.runtime.hints import Floats
from ..kernels.steps.halving import SHARE_OF_COUNT, SMALLEST_WINDOW
from .request import Request

# A step shorter than this share of the start's largest coordinate is lost in rounding.
_SHORTEST_STEP = 1e-15
# From this many steps on, a float cannot tell one count from the next.
_UNCOUNTABLE = 1e18
# An iterate may be this many times as long as ‖x0‖ + R, which matters for its rounding.
_LONGEST_ITERATE = 4.0
# However coarse that rounding may be, x must come within this share of ε of each piece of g.
_COARSEST_RESOLUTION = 0.1
# Halving steps are expected to number this many times R/ε, and at least the next number.
_HALVING_STEPS = 4.0
_FEWEST_HALVING_STEPS = 64.0
_LIPSCHITZ = "a bound on the norm of the constraint's subgradients"


class Convexity(NamedTuple):
    """The constants of Algorithm 4."""

    mu: float
    radius: float
    gradient_bound: float
    smoothness: float
    error: float  # The method promises that ‖x − x*‖ is at most this.


class Plan(NamedTuple):
    """Each rule is run to its end, from the answer of the one before."""

    rules: list[Rule]
    lipschitz: float  # This is M_g. It is infinite if it is unknown or the method ignores it.
    convexity: Convexity | None = None

    def fewest_steps(self) -> float:
        """Return the number of steps if each adds 1 to the stopping sum."""
        targets = (rule.target for rule in self.rules)
        return sum(target // 1 + 1 if target < _UNCOUNTABLE else target for target in targets)

    def most_steps(self) -> float:
        """Return a bound on the number of steps, projections apart."""
        if self.rules[0].is_adaptive:
            return self.fewest_steps() * max(1.0, self.lipschitz * self.lipschitz)
        return self.fewest_steps()

    def expected_steps(self) -> float:
        """Return the number of steps, projections apart, that a shortcut's set-up must repay."""
        rule = self.rules[0]
        if not rule.halves:
            return self.most_steps()
        usual = max(_HALVING_STEPS * rule.radius / rule.eps, _FEWEST_HALVING_STEPS)
        return min(usual, self.most_steps())


def make_plan(request: Request, problem: Problem) -> Plan:
    """Plan the run on `problem`, which has all the rows of the request's."""
    plan = _restarts(request, problem) if request.method.restarts else _single_run(request, problem)
    size = max(request.x0.max(), -request.x0.min())
    takes_steps_of_eps = request.has_objective or not request.method.projects
    if takes_steps_of_eps and plan.rules[-1].eps < _SHORTEST_STEP * size:
        raise ValueError(
            f"eps is too small: steps of {plan.rules[-1].eps:g} are lost in rounding "
            f"beside coordinates of {size:g}"
        )
    return plan


def derived_theta2(problem: Problem, x0: Floats) -> float:
    """Return the bound on V(x0, x*) that the data fix, infinite if they fix none."""
    if problem.simple_set.bounded:
        return problem.simple_set.theta2(x0)
    return problem.solution_within(x0) ** 2 / 2


def iterates_radius(radius: float, eps: float, diminishes: bool = False) -> float:
    """Return how far from x0 a run can go if ‖x0 − x*‖ ≤ radius, while f is not below f*."""
    # A step of length λ·eps adds at most λ²·eps² to the squared distance from x*, and counts as
    # λ(2 − λ). The run ends when the count passes radius²/eps². The longest λ is the worst case.
    longest = FIRST_RELAXATION if diminishes else 1.0
    growth = math.sqrt(longest / (2 - longest)) * radius
    return radius + math.hypot(radius, growth, longest * eps)


def _constraint_lipschitz(
    problem: Problem, x0: Floats, radius: float, eps: float, slack: float = math.inf
) -> float:
    """Return M_g over the points that a run can visit, if ‖x0 − x*‖ ≤ radius."""
    reach = problem.simple_set.reach(x0)
    is_euclidean = problem.simple_set.norm is Norm.EUCLIDEAN
    if is_euclidean:
        reach = min(reach, iterates_radius(radius, eps))
    around = Neighbourhood(x0, reach, max_norm=not is_euclidean, slack=slack)
    return max((g.lipschitz(around) for g in problem.constraints), default=0.0)


def _single_run(request: Request, problem: Problem) -> Plan:
    method = request.method
    x0 = request.x0
    if request.has_objective or "theta2" in request.given:
        theta2 = request.constant(
            "theta2",
            lambda: derived_theta2(problem, x0),
            "a bound on half the squared distance from x0 to a solution, or a bounded domain",
        )
    else:
        # With no objective, only a proof of infeasibility needs theta2, so it may be infinite.
        theta2 = derived_theta2(problem, x0)
    derive = partial(_constraint_lipschitz, problem, x0, math.sqrt(2 * theta2), request.eps)
    lipschitz = math.inf
    if method.tests_by_lipschitz or "lipschitz" in request.given:
        lipschitz = request.constant("lipschitz", derive, _LIPSCHITZ)
    elif method.is_adaptive:
        lipschitz = derive()  # It only forecasts the number of steps, so it may be infinite.
    rule = method.rule(request.eps, theta2, lipschitz, request.ctol)
    if method.halves:
        rule = _with_halving(rule, request, problem)
    if request.follows_slopes:
        rounding = _LONGEST_ITERATE * RESOLUTION * (norm(x0) + rule.radius)
        resolution = min(rounding, _COARSEST_RESOLUTION * rule.eps)
        rule = rule._replace(follows_slopes=True, tolerance=0.0, resolution=resolution)
    return Plan([rule], lipschitz)


def _with_halving(rule: Rule, request: Request, problem: Problem) -> Rule:
    """Add the constants of halving steps. A run too short for one window takes none of them."""
    if not request.has_objective or SHARE_OF_COUNT * rule.target < SMALLEST_WINDOW:
        return rule._replace(halves=False)
    derived = rule.radius
    if "theta2" in request.given:
        # The first step is a share of the radius, which is 0 on a domain of one point.
        derived = max(math.sqrt(2 * derived_theta2(problem, request.x0)), rule.eps)
    return rule._replace(
        radius=min(rule.radius, derived),
        doubts_radius=rule.radius < derived,
        start_norm=norm(request.x0),
    )


def _restarts(request: Request, problem: Problem) -> Plan:
    """Plan Algorithm 4, in which each run of Algorithm 2 halves the squared distance to x*."""
    convexity = _convexity(request, problem)
    mu, radius, G, L, _ = convexity
    rules = []
    stages = math.ceil(math.log2(mu) + 2 * math.log2(radius) - math.log2(2 * request.eps) - 1e-12)
    for p in range(1, max(stages, 1) + 1):
        # This is half of R² before the stage, and also R² after it.
        theta2 = math.ldexp(radius * radius, -p)
        goal = mu * theta2 / 2
        # The step is the largest δ with G·δ + L·δ²/2 ≤ goal and M·δ ≤ goal, within the radius.
        delta = goal / max((G + math.hypot(G, math.sqrt(2 * L * goal))) / 2, goal / radius)
        derive = partial(_constraint_lipschitz, problem, request.x0, radius, radius, slack=delta)
        M = request.constant("lipschitz", derive, _LIPSCHITZ)
        rules.append(request.method.rule(goal / max(M, goal / delta), theta2, M))
    return Plan(rules, M, convexity)


def _convexity(request: Request, problem: Problem) -> Convexity:
    f = problem.objective
    x0 = request.x0
    moduli = [function.modulus for function in problem.functions.values()]
    mu = request.constant(
        "mu",
        lambda: min(moduli) or math.inf,
        "the modulus with which both the objective and the constraint are strongly convex",
    )
    if any(0 < g.modulus < mu and not g.from_user for g in problem.functions.values()):
        raise ValueError(f"mu is {mu:g}, more than the modulus of a MaxQuadratic in the problem")

    def derive_radius() -> float:
        if "theta2" in request.given:
            return math.sqrt(2 * request.given["theta2"])
        confined = (g.feasible_within(x0) for g in problem.constraints)
        return min([math.sqrt(2 * derived_theta2(problem, x0)), *confined])

    radius = request.constant(
        "radius", derive_radius, "a bound on the distance from x0 to the solution"
    )
    error = math.sqrt(2 * request.eps / mu)
    radius = radius or error
    steepest = f.lipschitz(Neighbourhood(x0, radius))
    gradient_bound = request.constant(
        "gradient_bound",
        lambda: steepest,
        "a bound on the norm of the gradients of the objective's pieces at the solution",
    )
    smoothness = request.constant(
        "smoothness",
        lambda: math.inf if math.isinf(steepest) else f.modulus,
        "the Lipschitz constant of the gradients of the objective's pieces",
    )
    return Convexity(mu, radius, gradient_bound, smoothness, error)
