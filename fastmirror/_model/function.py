"""What every function offers users and tells the solvers, and the sums of functions."""

import itertools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn, Self, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import walk
from ..kernels.functions.weighted_sum import make_weighted_sum
from ..kernels.options import ONE_STEP, KernelOptions
from ..kernels.runtime import pool
from ..kernels.runtime.dispatch import Handle
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from . import checks
from .checks import LARGEST, Frozen
from .inputs import Input, current
from .pickling import constructor

Evaluator: TypeAlias = Callable[[Floats], tuple[float, Floats]]
Term: TypeAlias = tuple[float, "BaseFunction"]

_CONCAVE = "a negative multiple of a convex function is concave: no method can take it"


def _multiple(c: Any) -> float:
    if isinstance(c, BaseFunction):
        raise TypeError("a product or ratio of functions is not convex in general: use a number")
    if checks.number(c, "a function's multiple", -math.inf, math.inf) < 0:
        raise ValueError(_CONCAVE)
    return checks.number(c, "a function's multiple")


class Neighbourhood(NamedTuple):
    """Where, and in which norm, a function's slopes are to be bounded."""

    center: Floats
    radius: float  # The Euclidean distance from the centre within which the bound must hold.
    max_norm: bool = False
    slack: float = math.inf  # Only points where the value is at most slack·‖subgradient‖ count.


class BaseFunction(Frozen, ABC):
    """A function of x in Rⁿ, and all that a solver may ask of one.

    A subclass must give `arguments` and `kernel`. It is taken to be convex. Every other default
    claims nothing, and a subclass that knows more overrides it.

    Attributes
    ----------
    n : int or None
        The number of variables. None if it takes any number.
    shift : float
        It is subtracted from the formula's value.
    convex, quasiconvex : bool
    true_subgradients : bool
        Whether their length means something, so that zero proves a global minimum.
    needs_nonnegative : bool
        Whether it is defined only for x ≥ 0.
    from_user : bool
        Whether it calls an oracle, whose convexity and precision are taken on trust.
    sparse : bool
        Whether a step along it changes few coordinates, so that the walk should keep a journal.
    supports_span : bool
        Whether `_span/coordinates.py` can restate it in the span of its data.
    modulus : float
        Of strong convexity. For a built-in, it is also the smoothness of its pieces.
    """

    _public_members = "the call, `subgradient`, the arithmetic, `n` and the constructor's arguments"

    n: int | None = None
    shift = modulus = 0.0
    convex = quasiconvex = true_subgradients = True
    needs_nonnegative = from_user = sparse = supports_span = False

    # The methods from here on are for users.

    def __call__(self, x: ArrayLike) -> float:
        """Return the value at `x`."""
        (function,) = current([self])
        with pool.team() as team:
            return function.value_at(self._argument(x), team)

    def subgradient(self, x: ArrayLike) -> Floats:
        """Return a subgradient at `x`: that of the first piece, where several are largest."""
        point = self._argument(x)
        (function,) = current([self])
        with pool.team() as team:
            return function.presolved().evaluator(point, team)(point)[1]

    def __sub__(self, c: float) -> Self:
        if isinstance(c, BaseFunction):
            raise TypeError("a difference of functions is not convex in general: subtract a number")
        return self._replaced(shift=self.shift + checks.number(c, "a function's shift", -LARGEST))

    def _replaced(self, **attributes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), **attributes)
        return other

    @overload
    def __add__(self, other: float) -> Self: ...

    @overload
    def __add__(self, other: "BaseFunction") -> "BaseFunction": ...

    def __add__(self, other: "float | BaseFunction") -> "BaseFunction":
        if not isinstance(other, BaseFunction):
            return self - (-checks.number(other, "a function's shift", -LARGEST))
        return Sum.of(self).extended(Sum.of(other))

    __radd__ = __add__

    def __mul__(self, c: float) -> "BaseFunction":
        return self._times(_multiple(c))

    __rmul__ = __mul__

    def __truediv__(self, c: float) -> "BaseFunction":
        return self._times(1 / _multiple(c))

    def __neg__(self) -> NoReturn:
        raise TypeError(_CONCAVE)

    def __rsub__(self, c: float) -> NoReturn:
        raise TypeError(_CONCAVE)

    __array_ufunc__ = None  # This makes NumPy's numbers leave the arithmetic to the methods above.

    def _times(self, c: float) -> "BaseFunction":
        """Return c·f for c > 0. A class whose data can absorb c keeps its fast paths that way."""
        outside = c * self.shift if isinstance(self, Sum) else 0.0
        return Sum([(c * w, f) for w, f in self.terms()]) - outside

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), self.arguments(), {"_shift": self.shift}

    def __setstate__(self, state: dict[str, float]) -> None:
        vars(self)["shift"] = state["_shift"]

    def __repr__(self) -> str:
        shift = f" {'-' if self.shift > 0 else '+'} {abs(self.shift):g}" if self.shift else ""
        return self._name() + shift

    def _name(self) -> str:
        return f"{type(self).__name__}({self.summary()})"

    def _argument(self, x: ArrayLike) -> Floats:
        point = checks.vector(x, "x", self.n)
        if self.needs_nonnegative:
            checks.require_ordinary(point, "x", nonnegative=True)
        return point

    # The methods from here on are for solvers.

    @property
    def is_built_in(self) -> bool:
        """Whether its class is ours. A user's subclass may compute anything."""
        return type(self).__module__.startswith("fastmirror.")

    def terms(self) -> tuple[Term, ...]:
        """Return the weighted functions that this one adds up: itself, unless it is a sum."""
        return ((1.0, self),)

    def presolved(self, densifies: bool = True) -> "BaseFunction":
        """Return the same function with no infinite b, and perhaps with full rows made dense."""
        return self

    def evaluator(self, x0: Floats, team: Team) -> Evaluator:
        """Return x ↦ (the value, a subgradient), whose array the next call may overwrite."""
        return partial(evaluate_kernel, self.kernel(x0, team), walk.make_walk(x0.size, team))

    def value_at(self, x: Floats, team: Team) -> float:
        """Return the value at a point that has been checked."""
        function = self.kernel(x, team)
        # No built-in function writes a subgradient while it finds its value.
        at = walk.make_walk(x.size, team, values_only=self.is_built_in)
        walk.place(at, x)
        return walk.value(function, at)

    def summary(self) -> str:
        """Return what `repr` shows between the brackets."""
        return ""

    @abstractmethod
    def arguments(self) -> tuple[Any, ...]:
        """Return the constructor's arguments. A pickle holds these and the shift."""

    @abstractmethod
    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        """Return what the kernels take, with scratch space of its own, for a run from `x0`."""

    def lipschitz(self, around: Neighbourhood) -> float:
        """Return a bound on the subgradients' dual norms, infinite if the data fix none."""
        return math.inf

    def constant_size(self) -> float:
        """Return the size of what the formula subtracts: the value may round by a share of it."""
        return abs(self.shift) + sum(
            w * f.constant_size() for w, f in self.terms() if f is not self
        )

    def least_value(self) -> float:
        """Return a bound from below on the function's values."""
        return -math.inf

    def minimiser_within(self, x0: Floats) -> float:
        """Return a distance from `x0` that holds a minimiser over any convex set through `x0`."""
        return math.inf

    def feasible_within(self, x0: Floats) -> float:
        """Return a distance from `x0` that holds every point where the function is at most 0."""
        return math.inf

    def middle(self, n: int) -> Floats:
        """Return where to start on a domain that has no centre."""
        return np.zeros(n)


class Sum(BaseFunction):
    """Σ weight·function over the terms, none of which is itself a sum."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._own_terms = tuple((checks.number(w, "a function's multiple"), f) for w, f in terms)
        functions = [f for _, f in terms]
        if len(functions) > 1:
            _require_addable(functions)
        self.n = next((f.n for f in functions if f.n is not None), None)
        first = functions[0]
        self.convex = first.convex
        self.quasiconvex = first.quasiconvex
        self.true_subgradients = first.true_subgradients
        self.needs_nonnegative = first.needs_nonnegative
        self.from_user = any(f.from_user for f in functions)
        self.modulus = sum(w * f.modulus for w, f in terms)

    @staticmethod
    def of(f: BaseFunction) -> "Sum":
        """Return `f` itself if it is a sum, and otherwise the sum of that one term."""
        return f if isinstance(f, Sum) else Sum(f.terms())

    def extended(self, other: "Sum") -> "Sum":
        """Return self + other without checking each term again, which would be quadratic."""
        _require_addable([self, other])
        return self._replaced(
            _own_terms=self.terms() + other.terms(),
            shift=self.shift + other.shift,
            n=self.n or other.n,
            from_user=self.from_user or other.from_user,
            modulus=self.modulus + other.modulus,
        )

    def terms(self) -> tuple[Term, ...]:
        return self._own_terms

    @property
    def inputs(self) -> tuple[Input, ...]:
        return tuple(each for _, f in self.terms() for each in f.inputs)

    def rebuilt(self) -> Self:
        return self._replaced(_own_terms=tuple((w, current([f])[0]) for w, f in self.terms()))

    def presolved(self, densifies: bool = True) -> BaseFunction:
        terms = tuple((w, f.presolved(densifies)) for w, f in self.terms())
        return self if terms == self.terms() else Sum(terms) - self.shift

    def __reduce__(self) -> tuple[object, ...]:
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

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        kernels = [f.kernel(x0, team, options) for _, f in self.terms()]
        return make_weighted_sum(
            kernels, np.array([w for w, _ in self.terms()]), self.shift, x0.size
        )

    def evaluator(self, x0: Floats, team: Team) -> Evaluator:
        """Call each oracle from Python, which can explain a bad answer."""
        return adding([(w, f.evaluator(x0, team)) for w, f in self.terms()], self.shift)

    def value_at(self, x: Floats, team: Team) -> float:
        return sum(w * f.value_at(x, team) for w, f in self.terms()) - self.shift

    def lipschitz(self, around: Neighbourhood) -> float:
        # A small value of the sum says nothing about the value of a term.
        anywhere = around._replace(slack=math.inf)
        return sum(w * f.lipschitz(anywhere) for w, f in self.terms())

    def minimiser_within(self, x0: Floats) -> float:
        return max(f.minimiser_within(x0) for _, f in self.terms())

    def feasible_within(self, x0: Floats) -> float:
        """Bound each term by what the others leave it, when they are at their least."""
        least = [w * f.least_value() for w, f in self.terms()]
        before = list(itertools.accumulate(least, initial=0.0))
        after = list(itertools.accumulate(reversed(least), initial=0.0))[::-1]
        radii = [math.inf]
        for i, (w, f) in enumerate(self.terms()):
            left = (self.shift - (before[i] + after[i + 1])) / w
            if abs(left) <= checks.LARGEST:
                radii.append((f - left).feasible_within(x0))
        return min(radii)

    def middle(self, n: int) -> Floats:
        middles = (f.middle(n) for _, f in self.terms())
        return next((middle for middle in middles if middle.any()), np.zeros(n))


def _require_addable(functions: Sequence[BaseFunction]) -> None:
    for f in functions:
        if not f.convex:
            raise ValueError(
                f"{f} is not convex, so a sum with it need not even be quasi-convex: "
                "no method can take that"
            )
    if len({f.n for f in functions} - {None}) > 1:
        listed = ", ".join(map(repr, functions))
        raise ValueError(f"the terms differ in their number of variables: {listed}")


def evaluate_kernel(function: Handle, at: walk.Walk, x: Floats) -> tuple[float, Floats]:
    """Move the walk to `x`, and return the value and a subgradient, which is the walk's array."""
    return walk.evaluate(function, at, x), at.direction


def adding(terms: list[tuple[float, Evaluator]], shift: float) -> Evaluator:
    def evaluate(x: Floats) -> tuple[float, Floats]:
        total = 0.0
        gradient = np.zeros(x.size)
        for weight, term in terms:
            value, slope = term(x)
            total += weight * value
            gradient += weight * slope
        return total - shift, gradient

    return evaluate
