"""The problem: an objective, constraints and a domain that fit together."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..kernels.runtime.hints import Floats, read_only
from . import checks
from .checks import Frozen
from .domains import Domain, Space
from .function import BaseFunction
from .inputs import current
from .pickling import constructor
from .rows import OfRows


class Problem(Frozen):
    """Minimise `objective` over `domain`, subject to `constraint` ≤ 0.

    Parameters
    ----------
    objective : function or None
        A built-in function, or a `Function`. None asks for any point that meets the constraint.
    constraint : function, list of functions, or None
        A list means their maximum: each must be at most 0.
    domain : Ball, NonnegativeBall, Box, Simplex or None
        None is the whole space.

    Attributes
    ----------
    n : int or None
        The number of variables. Where no part fixes it, `x0` does.

    Examples
    --------
    >>> problem = fm.Problem(fm.FermatTorricelli([3, 4]), fm.MaxLinear([1, 1]), fm.Ball(2))
    >>> problem.n
    2
    """

    _public_members = "`objective`, `constraint`, `domain` and `n`"

    def __init__(
        self,
        objective: BaseFunction | None = None,
        constraint: BaseFunction | Sequence[BaseFunction] | None = None,
        domain: Domain | None = None,
    ) -> None:
        # This may be None, for which the solvers substitute a function.
        self.objective: Any = objective
        self.domain = domain
        if isinstance(constraint, Sequence):
            constraint = tuple(constraint)
            named = {f"constraint[{i}]": part for i, part in enumerate(constraint)}
        else:
            named = {} if constraint is None else {"constraint": constraint}
        self.constraint = constraint
        # The attributes below serve the solvers, and are not public. `functions` holds every
        # function by the name that errors give it, and `simple_set` has `Space` in place of None.
        self.constraints: tuple[BaseFunction, ...] = tuple(named.values())
        self.rows = [g for g in self.constraints if isinstance(g, OfRows)]
        self.not_rows = [g for g in self.constraints if not isinstance(g, OfRows)]
        self.named_constraints = named
        self.functions = named if objective is None else {"objective": objective} | named
        self.simple_set = Space() if domain is None else domain

        if not self.functions:
            raise ValueError("a problem needs an objective or a constraint, but it has neither")
        if not isinstance(self.simple_set, Domain):
            raise TypeError(
                "domain must be a Ball, NonnegativeBall, Box, Simplex or None, "
                f"but it is a {type(domain).__name__}"
            )
        self.simple_set.require_known_norm()
        for name, function in self.functions.items():
            if not isinstance(function, BaseFunction):
                raise TypeError(
                    f"{name} must be a fastmirror function, but it is a {type(function).__name__}: "
                    "wrap your own code in Function(oracle), or leave it out"
                )
            if function.needs_nonnegative and not self.simple_set.nonnegative:
                raise ValueError(
                    f"{name}, {function}, is defined for x >= 0 only: choose NonnegativeBall, "
                    "Simplex or a Box with lower >= 0 as the domain"
                )
        parts: dict[str, BaseFunction | Domain] = {**self.functions, "domain": self.simple_set}
        sizes = {name: part.n for name, part in parts.items() if part.n is not None}
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {n}" for name, n in sizes.items())
            raise ValueError(f"the parts differ in their number of variables: {listed}")
        self.n = next(iter(sizes.values()), None)

    def terms(self) -> list[BaseFunction]:
        """Return every function in the problem, with the sums taken apart."""
        return [f for whole in self.functions.values() for _, f in whole.terms()]

    def functions_of_rows(self) -> list[OfRows]:
        """Return `rows`, after the objective if that is made of rows too."""
        return [f for f in self.functions.values() if isinstance(f, OfRows)]

    def solution_within(self, x0: Floats) -> float:
        """Return a distance from `x0` that the functions show to hold a solution, or infinity."""
        if self.constraints:
            return min(g.feasible_within(x0) for g in self.constraints)
        return self.objective.minimiser_within(x0)

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), (self.objective, self.constraint, self.domain)

    def __repr__(self) -> str:
        return f"Problem({self.objective}, constraint={self.constraint}, domain={self.domain})"


def checked_problem(problem: object) -> Problem:
    """Return the problem as its arrays now state it."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, but it is a {type(problem).__name__}")
    parts: list[Any] = [*problem.functions.values(), problem.simple_set]
    if (now := current(parts)) == parts:
        return problem
    objective = None if problem.objective is None else now.pop(0)
    *constraints, domain = now
    is_single = isinstance(problem.constraint, BaseFunction)
    return Problem(objective, constraints[0] if is_single else constraints, domain)


def starting_point(problem: Problem, x0: ArrayLike | None) -> Floats:
    domain = problem.simple_set
    n = problem.n
    if x0 is not None:
        start = checks.vector(x0, "x0", n)
    elif n is None:
        raise ValueError(
            "x0 is needed, because nothing in the problem fixes the number of variables"
        )
    else:
        has_middle = problem.objective is not None and not domain.bounded
        start = problem.objective.middle(n) if has_middle else domain.center_in(n)
    return read_only(domain.start_from(start))
