"""What `f + g` and `c * f` make."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..kernels.functions.total import make_total
from ..kernels.runtime.dispatch import Handle
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from . import checks
from .function import BaseFunction, Evaluator, Neighbourhood, Term


class Sum(BaseFunction):
    """Σ weight·function over the terms, none of which is itself a sum."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._own_terms = tuple((checks.number(w, "a function's multiple"), f) for w, f in terms)
        functions = [f for _, f in terms]
        for f in functions if len(functions) > 1 else []:
            if not f.convex:
                raise ValueError(
                    f"{f} is not convex, so a sum with it need not even be quasi-convex: "
                    "no method can take that"
                )
        if len(sizes := {f.n for f in functions} - {None}) > 1:
            listed = ", ".join(map(repr, functions))
            raise ValueError(f"the terms differ in their number of variables: {listed}")
        self.n, first = sizes.pop() if sizes else None, functions[0]
        self.convex, self.quasiconvex = first.convex, first.quasiconvex
        self.true_subgradients = first.true_subgradients
        self.needs_nonnegative = first.needs_nonnegative
        self.from_user = any(f.from_user for f in functions)
        self.modulus = sum(w * f.modulus for w, f in terms)

    def terms(self) -> tuple[Term, ...]:
        return self._own_terms

    def __reduce__(self) -> Any:
        """A pickle holds the arithmetic that made the sum, so it needs no name for this class."""
        if self.shift:
            return operator.sub, (Sum(self.terms()), self.shift)
        if len(terms := self.terms()) == 1:
            return operator.mul, terms[0]
        return sum, ([f if w == 1 else Sum([(w, f)]) for w, f in terms],)

    def _name(self) -> str:
        def show(w: float, f: BaseFunction) -> str:
            return repr(f) if w == 1 else f"{w:g}*({f})" if f.shift else f"{w:g}*{f}"

        return " + ".join(show(*term) for term in self.terms())

    def arguments(self) -> tuple[Any, ...]:
        return (self.terms(),)

    def kernel(self, x0: Floats, team: Team, steps: float = 1) -> Handle:
        kernels = [f.kernel(x0, team, steps) for _, f in self.terms()]
        return make_total(kernels, np.array([w for w, _ in self.terms()]), self.shift, x0.size)

    def evaluator(self, x0: Floats, team: Team) -> Evaluator:
        """Each oracle is asked from Python, so that it can explain a bad answer."""
        return adding([(w, f.evaluator(x0, team)) for w, f in self.terms()], self.shift)

    def value_at(self, x: Floats, team: Team) -> float:
        return sum(w * f.value_at(x, team) for w, f in self.terms()) - self.shift

    def lipschitz(self, around: Neighbourhood) -> float:
        anywhere = around._replace(slack=math.inf)  # the sum's value says nothing of a term's
        return sum(w * f.lipschitz(anywhere) for w, f in self.terms())

    def minimiser_within(self, x0: Floats) -> float:
        return max(f.minimiser_within(x0) for _, f in self.terms())

    def feasible_within(self, x0: Floats) -> float:
        """Each term is at most what the others leave it, when they are at their least."""
        least, radii = [w * f.least_value() for w, f in self.terms()], [math.inf]
        for i, (w, f) in enumerate(self.terms()):
            if abs(left := (self.shift - sum(least[:i] + least[i + 1 :])) / w) <= checks.LARGEST:
                radii.append((f - left).feasible_within(x0))
        return min(radii)

    def middle(self, n: int) -> Floats:
        middles = (f.middle(n) for _, f in self.terms())
        return next((middle for middle in middles if middle.any()), np.zeros(n))


def adding(terms: list[tuple[float, Evaluator]], shift: float) -> Evaluator:
    def evaluate(x: Floats) -> tuple[float, Floats]:
        total, gradient = 0.0, np.zeros(x.size)
        for weight, term in terms:
            value, slope = term(x)
            total += weight * value
            gradient += weight * slope
        return total - shift, gradient

    return evaluate
