"""The one place that chooses the shortcuts of a run, and the private switches that forbid them."""

import math
from enum import Flag, auto
from typing import NamedTuple

from .._model.presolve import Presolved
from .._model.problem import Problem
from .._span.budget import Budget
from .._watch.limits import NEVER
from ..kernels.argmax.incremental import UPDATE_COST
from ..kernels.domains.ball import Centered
from ..kernels.options import KernelOptions
from ..kernels.runtime.pool import Team
from .plan import Plan
from .request import Request
from .surrogate import Surrogate, choose_surrogate

# With fewer rows, a method that projects always takes the most violated one.
_FEWEST_SWEPT = 1000
# A projection on the most violated row takes at least as long as reading this many rows in a sweep.
_STEP_COST = 64


class Shortcut(Flag):
    """The shortcuts that a run may take. Only sweeps and the surrogate change the iterates."""

    STACKED_LISTS = auto()
    DROPPED_ROWS = auto()
    DENSE_STORAGE = auto()
    SPAN = auto()
    WORKING_SET = auto()
    SWEEPS = auto()
    SURROGATE = auto()
    LEAPS = auto()
    DOMINANCE = auto()
    INT16_COPY = auto()
    FLOAT32_COPY = auto()
    TILED_POINTS = auto()
    WIDE_ROWS = auto()


EVERY_SHORTCUT = ~Shortcut(0)
CHANGE_THE_ITERATES = Shortcut.SWEEPS | Shortcut.SURROGATE


class Strategy(NamedTuple):
    """How one run is carried out.

    Attributes
    ----------
    span : Budget or None
        The costs of running in the span of the data, if that is to be tried.
    omits_rows : bool
        Whether a run in the span keeps only a working set of the sparse rows.
    long_round : int
        A round of a sweep with this many projections repays its cost. 0 means no sweeps.
    surrogate : Surrogate
        Whether the projections are summed up in a surrogate constraint, and how often.
    leaps : bool
        Whether runs of equal steps along one row are taken at once.
    projects : bool
        Whether the constraints are projected on, which spares their kernels some work.
    kernels : KernelOptions
        The copies and bounds that the functions' kernels may make.
    """

    span: Budget | None
    omits_rows: bool
    long_round: int
    surrogate: Surrogate
    leaps: bool
    projects: bool
    kernels: KernelOptions


def presolve(request: Request, allowed: Shortcut, team: Team) -> Presolved:
    return Presolved(
        request.problem,
        team,
        stacks=Shortcut.STACKED_LISTS in allowed,
        drops_rows=Shortcut.DROPPED_ROWS in allowed and not request.needs_exact_g,
        densifies=Shortcut.DENSE_STORAGE in allowed,
    )


def choose_strategy(
    request: Request, presolved: Presolved, plan: Plan, allowed: Shortcut
) -> Strategy:
    """Choose among the `allowed` shortcuts, by the method and the presolved problem."""
    problem = presolved.problem
    limits = request.monitor.limits
    rounds = plan.expected_steps()
    steps = float(min(rounds, limits.steps))

    span = None
    if Shortcut.SPAN in allowed:
        all_steps = steps * _steps_in_a_round(problem) if request.method.projects else steps
        all_steps = min(all_steps, limits.steps, NEVER)
        budget = Budget(problem, request.x0.size, all_steps, limits.seconds)
        span = budget if budget.is_met else None

    # These two change the iterates, so their schedules must not depend on what was dropped.
    stated = presolved.stated
    long_round = 0
    if Shortcut.SWEEPS in allowed and request.method.projects and _can_sweep(problem):
        long_round = _long_round(stated)
    surrogate = Surrogate()
    if Shortcut.SURROGATE in allowed and request.method.projects and stated.constraints:
        surrogate = choose_surrogate(stated, request.x0.size, rounds, is_swept=long_round > 0)

    return Strategy(
        span=span,
        omits_rows=Shortcut.WORKING_SET in allowed and not request.needs_exact_g,
        long_round=long_round,
        surrogate=surrogate,
        leaps=Shortcut.LEAPS in allowed and request.method.is_adaptive and _can_leap(problem),
        projects=request.method.projects,
        kernels=KernelOptions(
            steps=steps,
            dominance=Shortcut.DOMINANCE in allowed,
            int16_copy=Shortcut.INT16_COPY in allowed,
            float32_copy=Shortcut.FLOAT32_COPY in allowed,
            tiled_points=Shortcut.TILED_POINTS in allowed,
            wide_rows=Shortcut.WIDE_ROWS in allowed,
        ),
    )


def _steps_in_a_round(problem: Problem) -> float:
    """Return about how many steps a method that projects takes for each productive one."""
    dense_rows = sum(g.b.size for g in problem.rows if not g.sparse)
    return 1.0 + math.sqrt(dense_rows)


def _can_sweep(problem: Problem) -> bool:
    return bool(problem.rows) and problem.simple_set.supports_row_projections


def _can_leap(problem: Problem) -> bool:
    is_one_matrix = len(problem.rows) == 1 and not problem.not_rows
    return is_one_matrix and problem.simple_set.kernel_class is Centered


def _long_round(problem: Problem) -> int:
    """Return how many projections on the most violated row cost as much as reading every row.

    Return 0 if the rows are too few to sweep.
    """
    m = sum(g.b.size for g in problem.rows)
    if m < _FEWEST_SWEPT:
        return 0
    entries = sum(g.entry_count() for g in problem.rows)
    density = max(entries, 1) / m / problem.rows[0].A.shape[1]
    return math.ceil(min(1 / density / UPDATE_COST, m / _STEP_COST))
