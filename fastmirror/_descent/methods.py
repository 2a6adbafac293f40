"""The methods of `solve`. Each is one value, and other code asks it for what it needs to know."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from .._model.norms import Norm
from .._model.problem import Problem
from .._model.zero import Zero
from ..kernels.rule import Rule

# Without this allowance, rounding would turn the 196 steps of eps = 1/7 into 197.
_ROUNDED_DOWN = 1 - 1e-12


class Test(Enum):
    """The largest g at which a step is productive."""

    ABSOLUTE = auto()  # A step is productive if g ≤ ε.
    # A step is productive if each piece of g is within the tolerance that its own slope gives it.
    # With a ctol, or with no objective, it is productive if g is at most that number, or ε.
    BY_PIECE = auto()
    TIMES_SLOPE = auto()  # A step is productive if g ≤ ε·‖∇g‖.
    TIMES_LIPSCHITZ = auto()  # A step is productive if g ≤ ε·M_g.


class ConstraintStep(Enum):
    """The step that is taken when g fails the test."""

    NORMALIZED = auto()  # The step size is ε/‖∇g‖.
    ADAPTIVE = auto()  # The step size is ε/‖∇g‖².
    PROJECTION = auto()  # x is projected on the constraint.


class ProductiveStep(Enum):
    """The step that is taken when g passes the test."""

    CONSTANT = auto()  # The step size is ε/‖∇f‖.
    DIMINISHING = auto()  # The step size is λε/‖∇f‖, where λ falls toward 0 over the run.
    HALVING = auto()  # The steps start long, and halve as the bound that they prove asks.


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's test, steps, requirements and promise.

    Attributes
    ----------
    requirements : tuple of functions
        Each takes the problem, and raises ValueError if the method cannot solve it.
    keywords : tuple of str
        The arguments of `solve` that this method takes, among those that some method refuses.
    restarts : bool
        Whether it runs in stages, each from the answer of the one before.
    promise : str
        The message of a successful run. The name of the bound on g replaces {tolerance}.
    """

    name: str
    test: Test
    constraint_step: ConstraintStep
    productive_step: ProductiveStep = ProductiveStep.CONSTANT
    requirements: tuple[Callable[[Problem], None], ...]
    keywords: tuple[str, ...] = ()
    restarts: bool = False
    promise: str

    def __post_init__(self) -> None:
        """Refuse the combinations that the kernels cannot carry out."""
        if self.projects != (self.test is Test.BY_PIECE):
            # A row that is projected on reports only a bound on its slope, which no test may use.
            raise ValueError(f"{self.name}: PROJECTION and BY_PIECE can only be used together")
        if self.productive_step is not ProductiveStep.CONSTANT and not self.projects:
            raise ValueError(f"{self.name}: {self.productive_step.name} steps need PROJECTION")
        if self.is_adaptive and self.test is not Test.ABSOLUTE:
            raise ValueError(f"{self.name}: ADAPTIVE steps need the ABSOLUTE test")
        if self.restarts and self.projects:
            raise ValueError(f"{self.name}: a method that restarts cannot use PROJECTION")

    @property
    def projects(self) -> bool:
        return self.constraint_step is ConstraintStep.PROJECTION

    @property
    def halves(self) -> bool:
        return self.productive_step is ProductiveStep.HALVING

    @property
    def is_adaptive(self) -> bool:
        """Whether its steps along ∇g get shorter, and so more numerous, as g gets steeper."""
        return self.constraint_step is ConstraintStep.ADAPTIVE

    @property
    def tests_by_lipschitz(self) -> bool:
        return self.test is Test.TIMES_LIPSCHITZ

    def rule(self, eps: float, theta2: float, lipschitz: float, ctol: float | None = None) -> Rule:
        """Return the rule for a run with these constants, and one tolerance for all of g."""
        tolerance = eps if ctol is None else ctol
        return Rule(
            eps=eps,
            target=2 * theta2 / eps / eps * _ROUNDED_DOWN,
            tolerance=tolerance * lipschitz if self.tests_by_lipschitz else tolerance,
            is_relative=self.test is Test.TIMES_SLOPE,
            is_adaptive=self.is_adaptive,
            projects=self.projects,
            diminishes=self.productive_step is not ProductiveStep.CONSTANT,
            halves=self.halves,
            follows_slopes=False,
            radius=math.sqrt(2 * theta2),
        )


def _quasiconvex_constraints(problem: Problem) -> None:
    for name, g in problem.named_constraints.items():
        if not g.quasiconvex:
            raise ValueError(f"{name}, {g}, is not even quasi-convex: no method can take it")


def _convex_constraints(problem: Problem, harm: str = "") -> None:
    _quasiconvex_constraints(problem)
    for name, g in problem.named_constraints.items():
        if not g.convex:
            raise ValueError(f'{name}, {g}, is not convex{harm}: use method="quasiconvex"')


def _constraints_to_project_on(problem: Problem) -> None:
    _convex_constraints(problem, ", so a projection could cut off feasible points")


def _convex_objective(problem: Problem) -> None:
    f = problem.objective
    if isinstance(f, Zero):
        raise ValueError('method="restarted" needs an objective: use "halving"')
    if not f.convex:
        raise ValueError(f'objective, {f}, is not strongly convex: use method="halving"')


def _euclidean_domain(problem: Problem) -> None:
    if problem.simple_set.norm is not Norm.EUCLIDEAN:
        raise ValueError('method="restarted" needs a Euclidean domain: on a Simplex use "halving"')


_ALL = [
    Method(
        name="adaptive",
        test=Test.ABSOLUTE,
        constraint_step=ConstraintStep.ADAPTIVE,
        requirements=(_convex_constraints,),
        promise="Algorithm 1 finished: f(x) - f* <= eps*M_f and g(x) <= eps.",
    ),
    Method(
        name="normalized",
        test=Test.TIMES_SLOPE,
        constraint_step=ConstraintStep.NORMALIZED,
        requirements=(_convex_constraints,),
        promise="Algorithm 2 finished: f(x) - f* <= eps*M_f and g(x) <= eps*|grad g(x)|.",
    ),
    Method(
        name="quasiconvex",
        test=Test.TIMES_LIPSCHITZ,
        constraint_step=ConstraintStep.NORMALIZED,
        requirements=(_quasiconvex_constraints,),
        promise="Algorithm 3 finished: f(x) - f* <= eps*M_f and g(x) <= eps*M_g.",
    ),
    Method(
        name="restarted",
        test=Test.TIMES_SLOPE,
        constraint_step=ConstraintStep.NORMALIZED,
        requirements=(_convex_objective, _convex_constraints, _euclidean_domain),
        keywords=("mu", "radius", "smoothness", "gradient_bound"),
        restarts=True,
        promise="Algorithm 4 finished: f(x) - f* <= eps, g(x) <= eps and |x - x*|^2 <= 2*eps/mu.",
    ),
    Method(
        name="projected",
        test=Test.BY_PIECE,
        constraint_step=ConstraintStep.PROJECTION,
        requirements=(_constraints_to_project_on,),
        keywords=("ctol",),
        promise="The projected method finished: f(x) - f* <= eps*M_f and g(x) <= {tolerance}.",
    ),
    Method(
        name="diminishing",
        test=Test.BY_PIECE,
        constraint_step=ConstraintStep.PROJECTION,
        productive_step=ProductiveStep.DIMINISHING,
        requirements=(_constraints_to_project_on,),
        keywords=("ctol",),
        promise="The diminishing steps finished: f(x) - f* <= eps*M_f and g(x) <= {tolerance}.",
    ),
    Method(
        name="halving",
        test=Test.BY_PIECE,
        constraint_step=ConstraintStep.PROJECTION,
        productive_step=ProductiveStep.HALVING,
        requirements=(_constraints_to_project_on,),
        keywords=("ctol",),
        promise="The run has proved that f(x) - f* <= eps*M_f and g(x) <= {tolerance}.",
    ),
]
METHODS = {method.name: method for method in _ALL}
