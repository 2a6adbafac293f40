"""A term that is made of rows becomes a variable t, under those rows: then they are held exactly.

The lifted problem has the same optimum. Its domain is a box, so a ball or a simplex joins its
constraints, after the user's own.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from ..._model.checks import LARGEST
from ..._model.distances import MaxQuadratic
from ..._model.domains import Box, Domain
from ..._model.function import BaseFunction, Evaluator, Sum
from ..._model.matrices import Matrix
from ..._model.problem import Problem
from ..._model.result import Result
from ..._model.rows import MaxLinear, OfRows, domain_rows
from ..._model.vectors import ROUNDING, dot, join, norm
from ...kernels.domains.simplex import INTERIOR
from ...kernels.options import ONE_STEP, KernelOptions
from ...kernels.runtime.dispatch import Handle
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from .rounding import SAFELY_WIDER
from .tangents import multiplier_count


class Epigraph(OfRows):
    """A·|x| − b ≤ t, for a t ≥ 0."""

    absolute = signed = True


class Padded(BaseFunction):
    """inner(x) + costs·t, of the vector (x, t)."""

    def __init__(self, inner: BaseFunction, costs: Floats, name: str) -> None:
        self.inner = inner
        self._costs = costs
        self._shown = name
        self.from_user = inner.from_user

    def __repr__(self) -> str:
        return self._shown

    def own(self, x: Floats) -> Floats:
        return x[: x.size - self._costs.size]

    def extended(self, inner: Evaluator) -> Evaluator:
        def evaluate(x: Floats) -> tuple[float, Floats]:
            value, slope = inner(self.own(x))
            return value + dot(self._costs, x[slope.size :]), join([slope, self._costs])

        return evaluate

    def value_at(self, x: Floats, team: Team) -> float:
        own = self.own(x)
        return self.inner.value_at(own, team) + dot(self._costs, x[own.size :])

    def arguments(self) -> tuple[object, ...]:
        raise NotImplementedError("it is never stored")

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        raise NotImplementedError("only `polish` evaluates it")


class _Term(NamedTuple):
    """A term that the variable t stands for, with rows(x) = unit·t."""

    rows: OfRows
    unit: float


def _to_lift(problem: Problem, f: BaseFunction) -> list[OfRows]:
    """Return the terms of f that become variables.

    A single linear row needs no variable, and nor does the objective of a linear program.
    """
    if not (isinstance(f, Sum) or (f is problem.objective and problem.not_rows)):
        return []
    rows = [term for _, term in f.terms() if isinstance(term, OfRows)]
    if len(rows) == len(f.terms()) > 1:
        return rows
    return [g for g in rows if g.b.size > 1 or (g.absolute and not problem.simple_set.sums_to_one)]


def needs_lifting(problem: Problem) -> bool:
    return any(_to_lift(problem, f) for f in problem.functions.values())


class Lifting:
    """`problem` is in the variables (x, t), and `user` is the one in x."""

    def __init__(self, user: Problem, n: int, team: Team) -> None:
        self.user = user
        self._n = n
        self._team = team
        domain = user.simple_set
        self._terms: list[_Term] = []
        self._count = sum(len(_to_lift(user, f)) for f in user.functions.values())
        functions = [*user.functions.values(), *domain_rows(domain, n)]
        # The ball becomes a constraint, with room for the rounding of a projection on it.
        if domain.radius < math.inf:
            center = domain.center_in(n)
            level = domain.radius / 2 + 8 * ROUNDING * (domain.radius + norm(center))
            functions.append(MaxQuadratic(center, level, 1 / domain.radius))
        objective, *constraints = (self._restated(f, i == 0) for i, f in enumerate(functions))
        for k, (rows, unit) in enumerate(self._terms):
            A = self._widened(rows, -unit * np.eye(self._count)[k])
            constraints.append((Epigraph if rows.absolute else MaxLinear)(A, rows.b) - rows.shift)
        self.problem = Problem(objective, constraints, self.box(domain))

    def _widened(self, rows: OfRows, entries: Floats) -> Matrix:
        columns = np.tile(entries, (rows.b.size, 1))
        return scipy.sparse.hstack([rows.A, columns]) if rows.sparse else np.c_[rows.A, columns]

    def _restated(self, f: BaseFunction, is_objective: bool) -> BaseFunction:
        lifted = _to_lift(self.user, f) if is_objective or isinstance(f, Sum) else []
        costs = np.zeros(self._count)
        shift = f.shift if isinstance(f, Sum) else 0.0
        others = []
        if isinstance(f, OfRows) and not lifted:
            return type(f)(self._widened(f, costs), f.b) - f.shift
        for weight, term in f.terms():
            if isinstance(term, OfRows) and term in lifted:
                least = -float(term.b.min()) if term.absolute else 0.0
                unit = 2.0 ** math.ceil(math.log2(term.norms.max() or 1.0))
                costs[len(self._terms)] = weight * unit
                shift = shift + weight * (term.shift - least)
                self._terms.append(_Term(term + term.shift - least, unit))
            else:
                others.append((weight, term))
        if not others:
            return MaxLinear(join([np.zeros(self._n), costs]), shift)
        return Padded(Sum(others) - shift, costs, repr(f))

    def box(self, domain: Domain) -> Box:
        """Return a box that holds each x of `domain` with its own t."""
        lower, upper = (side[: self._n] for side in domain.sides(domain.n or self._n))
        farthest = np.maximum(-lower, upper).clip(max=LARGEST**2)
        ends = []
        for rows, unit in self._terms:
            most = (abs(rows.A) @ farthest + np.abs(rows.b)).max() + abs(rows.shift)
            most = SAFELY_WIDER * most / unit if most < LARGEST**0.9 * unit else math.inf
            ends.append((0.0 if rows.absolute else -most, most))
        lowest, highest = np.transpose(ends)
        return Box(join([lower, lowest]), join([upper, highest]))

    def into_domain(self, x: Floats) -> Floats:
        """Return the user's point nearest to the first part of `x`, with its own t."""
        domain = self.user.simple_set
        x = domain.nearest(x[: self._n])
        if domain.sums_to_one and any(f.from_user for f in self.user.functions.values()):
            x = np.maximum(x, INTERIOR)
        t = [rows.row_values(x, self._team).max() / unit for rows, unit in self._terms]
        return join([x, np.array(t)])

    def restore(self, result: Result) -> Result:
        n = self._n
        prices = result.multipliers
        region = result.region
        count = multiplier_count(self.user)
        return replace(
            result,
            x=result.x[:n],
            multipliers=None if prices is None else prices[:count],
            region=region and Box(region.lower[:n], region.upper[:n]),
        )
