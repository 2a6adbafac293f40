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
            if not f._convex:
                raise ValueError(
                    f"{f} is not convex, so a sum with it need not even be quasi-convex: "
                    "no method can take that"
                )
        if len(sizes := {f.n for f in functions} - {None}) > 1:
            listed = ", ".join(map(repr, functions))
            raise ValueError(f"the terms differ in their number of variables: {listed}")
        self.n, first = sizes.pop() if sizes else None, functions[0]
        self._convex, self._quasiconvex = first._convex, first._quasiconvex
        self._true_subgradients = first._true_subgradients
        self._needs_nonnegative = first._needs_nonnegative
        self._from_user = any(f._from_user for f in functions)
        self._mu = sum(w * f._mu for w, f in terms)

    def _terms(self) -> tuple[Term, ...]:
        return self._own_terms

    def __reduce__(self) -> Any:
        """A pickle holds the arithmetic that made the sum, so it needs no name for this class."""
        if len(terms := self._terms()) == 1:
            return operator.mul, terms[0], {"_shift": self._shift}
        parts = [f if w == 1 else Sum([(w, f)]) for w, f in terms]
        return sum, (parts,), {"_shift": self._shift}

    def _name(self) -> str:
        def show(w: float, f: BaseFunction) -> str:
            return repr(f) if w == 1 else f"{w:g}*({f})" if f._shift else f"{w:g}*{f}"

        return " + ".join(show(*term) for term in self._terms())

    def _arguments(self) -> tuple[Any, ...]:
        return (self._terms(),)

    def _kernel(self, x0: Floats, team: Team, steps: float = 1) -> Handle:
        kernels = [f._kernel(x0, team, steps) for _, f in self._terms()]
        return make_total(kernels, np.array([w for w, _ in self._terms()]), self._shift, x0.size)

    def _evaluator(self, x0: Floats, team: Team) -> Evaluator:
        """Each oracle is asked from Python, so that it can explain a bad answer."""
        return adding([(w, f._evaluator(x0, team)) for w, f in self._terms()], self._shift)

    def _value(self, x: Floats, team: Team) -> float:
        return sum(w * f._value(x, team) for w, f in self._terms()) - self._shift

    def _lipschitz(self, around: Neighbourhood) -> float:
        anywhere = around._replace(slack=math.inf)  # the sum's value says nothing of a term's
        return sum(w * f._lipschitz(anywhere) for w, f in self._terms())

    def _minimiser_within(self, x0: Floats) -> float:
        return max(f._minimiser_within(x0) for _, f in self._terms())

    def _feasible_within(self, x0: Floats) -> float:
        """Each term is at most what the others leave it, when they are at their least."""
        least, radii = [w * f._least() for w, f in self._terms()], [math.inf]
        for i, (w, f) in enumerate(self._terms()):
            if abs(left := (self._shift - sum(least[:i] + least[i + 1 :])) / w) <= checks.LARGEST:
                radii.append((f - left)._feasible_within(x0))
        return min(radii)

    def _middle(self, n: int) -> Floats:
        middles = (f._middle(n) for _, f in self._terms())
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
