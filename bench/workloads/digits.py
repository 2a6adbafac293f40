"""The default method at one, two and three digits: ε = R/10, R/100 and R/1000."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fastmirror as fm

from .accuracy import ACCURACY, PROVED_TO
from .budgets import groups
from .nonsmooth import hinge_loss
from .solves import LARGE

DIVISORS = [10, 100, 1000]


class Digits(NamedTuple):
    problem: fm.Problem
    x0: Any = None
    proved_to: float = PROVED_TO

    def radius(self) -> float:
        """Return R, the distance from the domain's centre that a solution may have."""
        n = self.problem.n or self.x0.size
        domain = self.problem.simple_set
        return math.sqrt(2 * domain.theta2(domain.center_in(n)))

    def run(self, divisor: int, method: str = "halving", **options: Any) -> fm.Result:
        return fm.solve(self.problem, self.radius() / divisor, method, x0=self.x0, **options)


def _of_case(name: str) -> Digits:
    return Digits(ACCURACY[name]().problem)


def _hinge() -> Digits:
    problem = fm.Problem(fm.Function(hinge_loss(LARGE)), None, fm.Ball(30.0))
    return Digits(problem, np.zeros(LARGE), 1e-8)


DIGITS: dict[str, Callable[[], Digits]] = {
    **{name: functools.partial(_of_case, name) for name in ACCURACY},
    "a median under 3,000 group budgets, n = 300,000": lambda: Digits(groups().problem()),
    "a hinge loss as an oracle, n = 300,000": _hinge,
}


@functools.cache
def with_proved_optimum(name: str) -> tuple[Digits, float]:
    work = DIGITS[name]()
    proof = fm.polish(work.problem, work.x0, tol=work.proved_to)
    if not proof.success:
        raise RuntimeError(f"the optimum of {name} is not proved: {proof.message}")
    return work, proof.fun
