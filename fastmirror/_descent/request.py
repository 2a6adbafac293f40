"""The arguments of `solve`: converted once, and refused if the method cannot take them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model import checks
from .._model.checks import LARGEST, SMALLEST
from .._model.domains import Box
from .._model.problem import Problem, checked_problem, starting_point
from .._model.zero import Zero
from .._watch.monitor import Monitor
from ..kernels.runtime.hints import Floats
from .methods import METHODS, Method

# Rows can be met to a tolerance of this share of the start's largest coordinate, but hardly less.
_RESOLVED = 1e-12
# The constants that a caller may give, each with its least value.
_CONSTANTS = {
    "theta2": SMALLEST**2,
    "lipschitz": SMALLEST**2,
    "mu": SMALLEST**2,
    "radius": SMALLEST**2,
    "smoothness": 0.0,
    "gradient_bound": 0.0,
}


@dataclass(frozen=True)
class Request:
    """The checked arguments of one call.

    Attributes
    ----------
    problem : Problem
        It has the objective `Zero` if the caller's has none.
    given : dict
        The constants that the caller gave, by name.
    """

    problem: Problem
    eps: float
    ctol: float | None
    method: Method
    x0: Floats
    given: dict[str, float]
    monitor: Monitor
    history: bool
    threads: int | None
    certify: bool

    @property
    def has_objective(self) -> bool:
        return not isinstance(self.problem.objective, Zero)

    @property
    def follows_slopes(self) -> bool:
        """Whether each piece of the constraint has a tolerance of its own."""
        return self.method.projects and self.ctol is None and self.has_objective

    @property
    def tolerance_name(self) -> str:
        """The argument that sets the violation allowed, for messages."""
        return "eps" if self.ctol is None else "ctol"

    @property
    def needs_exact_g(self) -> bool:
        """Whether g must be exact even where it is negative, so that no row may be left out."""
        return self.history or self.method.restarts

    def constant(self, name: str, derive: Callable[[], float], meaning: str) -> float:
        """Return the caller's constant or else the data's, and ask for it if there is neither."""
        if name in self.given:
            return self.given[name]
        derived = derive()
        if math.isinf(derived):
            raise ValueError(f"{name} is needed, because the data do not fix it: give {meaning}")
        return derived


def check_request(arguments: Mapping[str, Any]) -> Request:
    """Return the request that these arguments of `solve` make, or raise an error that names one."""
    monitor = Monitor(
        max_iter=arguments["max_iter"],
        time_limit=arguments["time_limit"],
        callback=arguments["callback"],
        callback_every=arguments["callback_every"],
        progress=arguments["progress"],
    )
    problem = checked_problem(arguments["problem"])
    eps = checks.number(arguments["eps"], "eps")
    x0 = arguments["x0"]
    if problem.objective is None:
        problem, x0 = _feasibility_problem(problem, x0, eps, bool(arguments["certify"]))
    method = _method(arguments["method"])
    _require_own_keywords(method, arguments)
    for require in method.requirements:
        require(problem)
    if arguments["certify"]:
        _require_certifiable(problem)
    given = {
        name: checks.number(arguments[name], name, least, LARGEST**2)
        for name, least in _CONSTANTS.items()
        if arguments[name] is not None
    }
    ctol = arguments["ctol"]
    threads = arguments["threads"]
    return Request(
        problem=problem,
        eps=eps,
        ctol=None if ctol is None else checks.number(ctol, "ctol"),
        method=method,
        x0=starting_point(problem, x0),
        given=given,
        monitor=monitor,
        history=bool(arguments["history"]),
        threads=None if threads is None else checks.integer(threads, "threads", 1),
        certify=bool(arguments["certify"]),
    )


def _feasibility_problem(
    problem: Problem, x0: Any, eps: float, certify: bool
) -> tuple[Problem, Any]:
    """Return the problem with the objective `Zero`, and its start if that is not the default.

    Users write a huge side where they mean no bound. A run from the centre of such a box could
    not resolve eps, so it starts from the point nearest to 0.
    """
    domain = problem.domain
    if isinstance(domain, Box):
        if x0 is None and problem.n and eps < _RESOLVED * np.abs(domain.center_in(problem.n)).max():
            x0 = np.zeros(problem.n)
        if not certify:
            domain = domain.without_huge_sides()
    return Problem(Zero(), problem.constraint, domain), x0


def _method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        known = ", ".join(map(repr, METHODS))
        raise ValueError(f"method must be one of {known}, but it is {name!r}")
    return METHODS[name]


def _require_own_keywords(method: Method, arguments: Mapping[str, Any]) -> None:
    """Refuse an argument that only other methods would use."""
    for keyword, value in arguments.items():
        if value is None or keyword in method.keywords:
            continue
        if owners := [f'"{m.name}"' for m in METHODS.values() if keyword in m.keywords]:
            raise ValueError(
                f"{keyword} belongs to method={' or '.join(owners)}, "
                f"but the method is {method.name!r}"
            )


def _require_certifiable(problem: Problem) -> None:
    for name, f in problem.functions.items():
        if not f.convex:
            raise ValueError(f"certify needs a convex problem, but {name}, {f}, is not convex")
    if not problem.simple_set.bounded:
        raise ValueError("certify needs a bounded domain: give a Ball or Box that holds a solution")
