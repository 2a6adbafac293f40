"""From a request to a plan: refuse what the method cannot take, and fix its constants."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model import checks
from .._model.checks import LARGEST, SMALLEST
from .._model.domains import Simplex
from .._model.function import Neighbourhood
from .._model.problem import Problem, starting_point
from .._model.result import Result
from .._model.zero import Zero
from ..kernels.loop import ADAPTIVE, NORMALIZED, PROJECTED, QUASICONVEX, Rule
from ..kernels.runtime.hints import Floats

METHODS = {
    "adaptive": ADAPTIVE,
    "normalized": NORMALIZED,
    "quasiconvex": QUASICONVEX,
    "restarted": NORMALIZED,
    "projected": PROJECTED,
}
_FEWEST_SWEPT = 1000  # rows
_UPDATE_COST = 8  # of a row's value through a column, in entries of a sweep
_STEP_COST = 64  # the least that a projection on the most violated row costs, in rows of a sweep
_LIPSCHITZ = "a bound on the norm of the constraint's subgradients"


@dataclass(frozen=True)
class Request:
    """The arguments of `solve`, as they came."""

    problem: Problem
    eps: float
    method: str
    x0: ArrayLike | None
    theta2: float | None
    lipschitz: float | None
    mu: float | None
    radius: float | None
    smoothness: float | None
    gradient_bound: float | None
    max_iter: int | None
    time_limit: float | None
    callback: Callable[[Result], object] | None
    callback_every: int
    history: bool
    progress: bool
    threads: int | None
    certify: bool

    def most_threads(self) -> int | None:
        return None if self.threads is None else checks.integer(self.threads, "threads", 1)

    def given(self, name: str) -> float:
        least = 0.0 if name in ("smoothness", "gradient_bound") else SMALLEST**2
        return checks.number(getattr(self, name), name, least, LARGEST**2)

    def constant(self, name: str, derive: Callable[[], float], meaning: str) -> float:
        """Return the caller's constant or else the data's, and ask for it if there is neither."""
        if getattr(self, name) is not None:
            return self.given(name)
        derived = derive()
        if math.isinf(derived):
            raise ValueError(f"{name} is needed, because the data do not fix it: give {meaning}")
        return derived


class Convexity(NamedTuple):
    """The constants of Algorithm 4."""

    mu: float
    radius: float
    gradient_bound: float
    smoothness: float
    error: float  # the promised ‖x − x*‖


class Plan(NamedTuple):
    """Each rule is run to its end, from the answer of the one before."""

    x0: Floats
    rules: list[Rule]
    convexity: Convexity | None = None


def make_plan(request: Request) -> Plan:
    eps = checks.number(request.eps, "eps")
    _require_fit(request)
    x0 = starting_point(request.problem, request.x0)
    plan = (_restarts if request.method == "restarted" else _single_run)(request, eps, x0)

    size = max(x0.max(), -x0.min())
    if plan.rules[-1].eps < 1e-15 * size:
        raise ValueError(
            f"eps is too small: steps of {plan.rules[-1].eps:g} are lost in rounding "
            f"beside coordinates of {size:g}"
        )
    return plan


def _require_fit(request: Request) -> None:
    problem = request.problem
    method = request.method
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, METHODS))}, but it is {method!r}"
        )
    if method == "restarted" and isinstance(problem.objective, Zero):
        raise ValueError('method="restarted" needs an objective: use "projected"')
    for name in "mu", "radius", "smoothness", "gradient_bound":
        if method != "restarted" and getattr(request, name) is not None:
            raise ValueError(f'{name} belongs to method="restarted", but the method is {method!r}')
    for name, function in problem.functions.items():
        if function.convex:
            continue
        if name != "objective" and not function.quasiconvex:
            raise ValueError(f"{name}, {function}, is not even quasi-convex: no method can take it")
        if name != "objective" and method != "quasiconvex":
            harm = ", so a projection could cut off feasible points" * (method == "projected")
            raise ValueError(f'{name}, {function}, is not convex{harm}: use method="quasiconvex"')
        if method == "restarted":
            raise ValueError(f'{name}, {function}, is not strongly convex: use method="normalized"')
        if request.certify:
            raise ValueError(
                f"certify needs a convex problem, but {name}, {function}, is not convex"
            )
    if request.certify and not problem.simple_set.bounded:
        raise ValueError("certify needs a bounded domain: give a Ball or Box that holds a solution")
    if method == "restarted" and isinstance(problem.simple_set, Simplex):
        raise ValueError(
            'method="restarted" needs a Euclidean domain: on a Simplex use "normalized"'
        )


def _rule(algorithm: int, eps: float, theta2: float, lipschitz: float) -> Rule:
    # Without the allowance, rounding would turn the 196 steps of eps = 1/7 into 197.
    return Rule(algorithm, eps, lipschitz, 2 * theta2 / eps / eps * (1 - 1e-12))


def derived_theta2(problem: Problem, x0: Floats) -> float:
    """Return the bound on V(x0, x*) that the data fix, infinite if they fix none."""
    if problem.simple_set.bounded:
        return problem.simple_set.theta2(x0)
    return problem.solution_within(x0) ** 2 / 2


def iterates_radius(radius: float, eps: float) -> float:
    """Return how far from x0 a run can go if ‖x0 − x*‖ ≤ radius, while f is not below f*."""
    # Each of N ≤ radius²/eps² + 1 steps adds at most eps² to the squared distance from x*.
    return radius + math.hypot(radius, radius, eps)


def _constraint_lipschitz(
    problem: Problem, x0: Floats, radius: float, eps: float, slack: float = math.inf
) -> float:
    """Return M_g over the points that a run can visit, if ‖x0 − x*‖ ≤ radius."""
    reach = problem.simple_set.reach(x0)
    if not (simplex := isinstance(problem.simple_set, Simplex)):
        reach = min(reach, iterates_radius(radius, eps))
    around = Neighbourhood(x0, reach, simplex, slack)
    return max((g.lipschitz(around) for g in problem.constraints), default=0.0)


def _single_run(request: Request, eps: float, x0: Floats) -> Plan:
    problem = request.problem
    algorithm = METHODS[request.method]
    if request.theta2 is None and isinstance(problem.objective, Zero):
        theta2 = derived_theta2(problem, x0)  # which only a proof of infeasibility needs
    else:
        theta2 = request.constant(
            "theta2",
            lambda: derived_theta2(problem, x0),
            "a bound on half the squared distance from x0 to a solution, or a bounded domain",
        )
    derive = partial(_constraint_lipschitz, problem, x0, math.sqrt(2 * theta2), eps)
    if algorithm == QUASICONVEX or request.lipschitz is not None:
        lipschitz = request.constant("lipschitz", derive, _LIPSCHITZ)
    else:
        lipschitz = derive() if algorithm == ADAPTIVE else math.inf  # only to count steps ahead
    long_round = _long_round(problem) if algorithm == PROJECTED else 0
    return Plan(x0, [_rule(algorithm, eps, theta2, lipschitz)._replace(long_round=long_round)])


def _long_round(problem: Problem) -> int:
    """Return how many projections on the most violated row cost as much as reading every row.

    0 means no sweeps: the rows are few, or on the simplex any projection rewrites all of x.
    """
    m = sum(g.b.size for g in problem.rows)
    if m < _FEWEST_SWEPT or problem.simple_set.sums_to_one:
        return 0
    entries = sum(g.A.nnz if g.sparse else np.count_nonzero(g.A) for g in problem.rows)
    density = max(entries, 1) / m / problem.rows[0].A.shape[1]
    return math.ceil(min(1 / density / _UPDATE_COST, m / _STEP_COST))


def _restarts(request: Request, eps: float, x0: Floats) -> Plan:
    """Algorithm 4: each run of Algorithm 2 halves the squared distance to x*."""
    problem = request.problem
    f = problem.objective
    moduli = [function.modulus for function in problem.functions.values()]
    mu = request.constant(
        "mu",
        lambda: min(moduli) or math.inf,
        "the modulus with which both the objective and the constraint are strongly convex",
    )
    if any(0 < g.modulus < mu and not g.from_user for g in problem.functions.values()):
        raise ValueError(f"mu is {mu:g}, more than the modulus of a MaxQuadratic in the problem")

    def derive_radius() -> float:
        if request.theta2 is not None:
            return math.sqrt(2 * request.given("theta2"))
        confined = (g.feasible_within(x0) for g in problem.constraints)
        return min([math.sqrt(2 * derived_theta2(problem, x0)), *confined])

    radius = request.constant(
        "radius", derive_radius, "a bound on the distance from x0 to the solution"
    )
    error = math.sqrt(2 * eps / mu)
    radius = radius or error
    steepest = f.lipschitz(Neighbourhood(x0, radius))
    G = request.constant(
        "gradient_bound",
        lambda: steepest,
        "a bound on the norm of the gradients of the objective's pieces at the solution",
    )
    L = request.constant(
        "smoothness",
        lambda: math.inf if math.isinf(steepest) else f.modulus,
        "the Lipschitz constant of the gradients of the objective's pieces",
    )
    rules = []
    stages = math.ceil(math.log2(mu) + 2 * math.log2(radius) - math.log2(2 * eps) - 1e-12)
    for p in range(1, max(stages, 1) + 1):
        theta2 = math.ldexp(radius * radius, -p)  # half of R² before this stage, and R² after it
        goal = mu * theta2 / 2
        # The largest δ with G·δ + L·δ²/2 ≤ goal and M·δ ≤ goal, and never beyond the radius.
        delta = goal / max((G + math.hypot(G, math.sqrt(2 * L * goal))) / 2, goal / radius)
        derive = partial(_constraint_lipschitz, problem, x0, radius, radius, slack=delta)
        M = request.constant("lipschitz", derive, _LIPSCHITZ)
        rules.append(_rule(NORMALIZED, goal / max(M, goal / delta), theta2, M))
    return Plan(x0, rules, Convexity(mu, radius, G, L, error))
