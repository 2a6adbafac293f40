"""Convex problems solved to many digits, with a proof."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._model import checks
from .._model.distances import CoveringBall, FermatTorricelli
from .._model.oracle import ORACLE_FAILED, BadAnswer
from .._model.presolve import Presolved
from .._model.problem import Problem, checked_problem, starting_point
from .._model.result import OracleError, Result, Status
from .._watch.deadline import Halted, enforcing
from .._watch.monitor import Monitor
from ..kernels.runtime import pool
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from .advice import with_advice
from .counter import StepCounter
from .methods.budgets import by_multipliers, suits_budgets
from .methods.covering import by_covering
from .methods.cutting import by_cuts
from .methods.linear import by_highs
from .methods.median import by_weiszfeld
from .projection.dual import SeemsInfeasible
from .proof.answers import NotConvex
from .proof.bound import is_bounded
from .proof.ledger import DEFAULT_TOL, Ledger
from .proof.loosening import loosened
from .proof.unbounded import is_linear
from .proof.verdict import verdict
from .run import Ended, Run
from .span import RunInSpan, find_span

# A method gets the run and a list of starts. It tries a later start if a function is infinite at
# the first. It raises `Ended`, or returns the reason why it stalled, if it knows one.
Method: TypeAlias = Callable[[Run, list[Floats]], str | None]

# If a method stalls at a relative gap below this, no other method takes over.
_NEARLY_CLOSED = 1e-4
# A box is generous if its width is this many times the size of its point nearest to 0.
_GENEROUS = 1e3
# On the simplex, the level method beats HiGHS from this many entries of dense rows.
_LARGE_GAME = 10_000
_LARGE = 100_000  # On other domains it beats HiGHS from this many entries, if the matrix is thin.
_THIN = 250  # A matrix is thin if it has at most this many rows, or at most this many columns.


class _Stage(NamedTuple):
    run: Run
    methods: list[Method]  # Each takes over if the one before it stalls.
    starts: list[Floats]


def polish(
    problem: Problem,
    x0: ArrayLike | None = None,
    *,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Result], object] | None = None,
    callback_every: int = 1,
    progress: bool = False,
) -> Result:
    """Find a feasible point, and prove that it is within `tol` of the optimum.

    Parameters
    ----------
    problem : Problem
        A convex one. Sides of a box at 1e20 and beyond count as infinite. A problem made only of
        rows is a linear program, and goes to HiGHS. With no objective, f is the distance from the
        start, so x is the feasible point nearest to it.
    x0 : array_like of shape (n,), optional
        A hint, which need not be feasible. There is no need to call `solve` first.
    tol : float
        The gap to reach, relative to max(1, |fun|).
    max_iter : int, optional
        A limit on the steps: evaluations of the objective; for distances under rows, of the dual;
        for a linear program, HiGHS's iterations. Steps in the span of the data count too.
    time_limit : float, optional
        In seconds, compilation apart. A limit, like Ctrl-C, returns the best point so far.
    callback, callback_every, progress
        As for `solve`. The bar shows how many of the gap's digits have gone. While HiGHS runs the
        callback is not called, and Ctrl-C waits for it to return.

    Returns
    -------
    Result
        With `lower_bound`, `gap`, and `multipliers`: one for each row and for each other
        constraint, in the order given. `success` means that gap ≤ tol·max(1, |fun|), that no row is
        violated by more than the rounding of its data, and that no other constraint is
        violated at all; or by at most `tol`, if the feasible set has no interior. On an unbounded
        domain the bound may hold only over a box about x, which is then `region`.

    Raises
    ------
    ValueError
        If a function is not convex.
    OracleError
        If an oracle returns NaN or a wrong shape, or infinity at the start.

    Examples
    --------
    >>> problem = fm.Problem(fm.FermatTorricelli([3, 4]), fm.MaxLinear([1, 0], b=0), fm.Ball(9))
    >>> result = fm.polish(problem)
    >>> result.success, round(result.fun, 6), result.multipliers.round(6).tolist()
    (True, 3.0, [1.0])
    """
    problem = checked_problem(problem)
    require_convex(problem)
    _require_known_domain(problem)
    tol = checks.number(tol, "tol")
    monitor = Monitor(max_iter, time_limit, callback, callback_every, progress)
    x0 = None if x0 is None else checks.vector(x0, "x0", problem.n)
    if problem.objective is None:
        x0 = starting_point(problem, None) if x0 is None else x0
        problem = Problem(CoveringBall(x0), problem.constraint, problem.domain)
    run: Run | None = None
    with pool.team() as team, enforcing(monitor.limits):
        presolved = Presolved(problem, team)
        # Only the rows that the presolve left out gave the dimension.
        if presolved.problem.n is None and x0 is None:
            x0 = _starts(problem, None)[0]
        problem = presolved.problem
        counter = StepCounter(monitor, presolved.restore)
        try:
            for run, methods, starts in _stages(problem, x0, tol, counter, team):
                result = _run_methods(run, methods, starts)
            return with_advice(presolved.restore(result), presolved.stacking, team)
        except (Halted, KeyboardInterrupt) as halt:
            if isinstance(halt, KeyboardInterrupt) and _is_too_early(halt, problem, counter):
                raise
            run = run or Run(Ledger(problem, _starts(problem, x0)[0], tol, team), counter)
            status = halt.status if isinstance(halt, Halted) else Status.INTERRUPTED
            return with_advice(presolved.restore(run.result(status)), presolved.stacking, team)
        except BadAnswer as bad:
            error = OracleError(f"at step {max(counter.nit - 1, 0)}, {bad}")
            if run and run.ledger.best:
                error.result = run.result(Status.NO_GUARANTEE, ORACLE_FAILED)
            raise error from None
        finally:
            if run:
                run.show_progress(last=True)
                # The incumbent refers to the run. That cycle would keep the caller's arrays alive.
                run.incumbent = None


def _is_too_early(interrupt: KeyboardInterrupt, problem: Problem, counter: StepCounter) -> bool:
    """Return whether to raise the interrupt, because there is no result to return yet.

    Before the first step, a result would need a call of the oracle that Ctrl-C has just ended.
    """
    has_oracle = any(f.from_user for f in problem.functions.values())
    return (has_oracle and not counter.nit) or counter.monitor.limits.is_too_early(interrupt)


def _stages(
    problem: Problem, x0: Floats | None, tol: float, counter: StepCounter, team: Team
) -> Iterator[_Stage]:
    """Yield each stage. The caller carries one out before it asks for the next."""

    def stage(run: Run, starts: list[Floats]) -> _Stage:
        return _Stage(run, _methods(run.problem), starts)

    starts = None
    if counter.monitor.limits.seconds_left() > 0 and (span := find_span(problem, team)):
        in_span = RunInSpan(span, tol, counter)
        yield stage(in_span, [in_span.ledger.users_start])
        if (best := in_span.ledger.best) and not in_span.ledger.is_unbounded():
            starts = [read_only(span.point(best.x[: span.x0.size], team))]
    starts = starts or _starts(problem, x0)
    earlier = None
    if suits_budgets(problem, starts[0].size):
        earlier = Ledger(problem, starts[0], tol, team, lifts=False)
        yield _Stage(Run(earlier, counter), [by_multipliers], starts)
        if earlier.is_closed():
            return
        starts = [earlier.best.x] if earlier.best else starts
    ledger = Ledger(problem, starts[0], tol, team)
    if earlier:
        ledger.take_over(earlier)
    yield stage(Run(ledger, counter), starts)
    if looser := loosened(ledger):
        yield stage(Run(Ledger(looser, starts[0], tol, team, stated=problem), counter), starts)


def _run_methods(run: Run, methods: list[Method], starts: list[Floats]) -> Result:
    ledger = run.ledger
    if ledger.lifting:
        starts = [ledger.into_domain(start) for start in starts]
    for method in methods:
        result = _attempt(run, method, starts)
        is_near = ledger.relative_gap() <= _NEARLY_CLOSED and not is_linear(run.problem)
        if result.status != Status.STALLED or is_near:
            break
        starts = [ledger.latest.x if ledger.latest else starts[0], *starts[1:]]
    return result


def require_convex(problem: Problem) -> None:
    for name, function in problem.functions.items():
        if not function.convex:
            raise ValueError(
                f"polish takes convex problems, but {name}, {function}, is not convex: use solve"
            )


def _require_known_domain(problem: Problem) -> None:
    if not problem.simple_set.supports_polish:
        raise ValueError(
            f"polish does not support the domain {problem.simple_set}: "
            "state it as a constraint, or use solve"
        )


def _starts(problem: Problem, x0: Floats | None) -> list[Floats]:
    """Return the starts to try.

    The centre of a generous box is a poor start. The first start is then just inside the box, near
    the objective's points or near 0.
    """
    start = starting_point(problem, x0)
    box = problem.simple_set
    if x0 is not None or not (box.is_box and box.has_bounds):
        return [start]
    lower, upper = box.sides(start.size)
    middle = problem.objective.middle(start.size)
    nearest = box.nearest(middle)
    inside = np.clip(middle, lower + 1, upper - 1)
    generous = upper - lower > _GENEROUS * np.maximum(1.0, np.abs(nearest))
    return [read_only(np.where(generous, inside, start)), read_only(nearest)]


def _methods(problem: Problem) -> list[Method]:
    """Return the method for this problem, and those that take over if it fails."""
    if is_linear(problem):
        return [by_cuts, by_highs] if _beats_highs(problem) else [by_highs, by_cuts]
    (_, f), *others = problem.objective.terms()
    if not (problem.not_rows or others):
        if isinstance(f, FermatTorricelli):
            return [by_weiszfeld, by_cuts]
        if isinstance(f, CoveringBall):
            return [by_covering, by_cuts]
    return [by_cuts]


def _beats_highs(problem: Problem) -> bool:
    """Return whether the level method is faster than HiGHS on this linear program."""
    matrices = [f.A for f in problem.functions_of_rows()]
    dense = sum(int(np.count_nonzero(A)) for A in matrices if isinstance(A, np.ndarray))
    m = sum(A.shape[0] for A in matrices)
    n = matrices[0].shape[1]
    thin = min(m, n) <= _THIN and is_bounded(problem.simple_set, n)
    return dense >= _LARGE_GAME if problem.simple_set.sums_to_one else dense >= _LARGE and thin


def _attempt(run: Run, method: Method, starts: list[Floats]) -> Result:
    status = Status.STALLED
    reason = "The gap stopped shrinking."
    try:
        reason = method(run, starts) or reason
    except Ended as ended:
        status = ended.status
    except SeemsInfeasible:
        pass
    except NotConvex as evidence:
        status = Status.NO_GUARANTEE
        reason = str(evidence)
    run.certify_incumbent()
    return verdict(run.ledger, status, reason, run.counter.nit)
