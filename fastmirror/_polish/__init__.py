"""Convex problems solved to many digits, with a proof."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._callback import Callback
from .._limits import Limits
from .._model import checks
from .._model.distances import CoveringBall, FermatTorricelli
from .._model.domains import Simplex
from .._model.oracle import ORACLE_FAILED, BadAnswer
from .._model.problem import Problem, require_problem, starting_point
from .._model.rows import OfRows
from .._progress import ProgressBar
from .._result import OracleError, Result, Status
from ..kernels.runtime import pool
from .bundle import NotConvex
from .covering import cover
from .cuts import CutSearch, enclosure
from .distances import DistanceSearch
from .dual import Infeasible
from .level import level
from .median import median
from .search import Ended, Search, Task


def polish(
    problem: Problem,
    x0: ArrayLike | None = None,
    *,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    callback_every: int = 1,
    progress: bool = False,
) -> Result:
    """Find a feasible point, and prove that it is within `tol` of the optimum.

    Parameters
    ----------
    problem : Problem
        Any convex one on a bounded domain. `FermatTorricelli` and `CoveringBall`, under rows or no
        constraint, have faster methods of their own, which need no bound on the domain.
    x0 : array_like of shape (n,), optional
        A hint, which need not be feasible. There is no need to call `solve` first.
    tol : float
        The gap to reach, relative to max(1, |fun|).
    max_iter : int, optional
        A limit on the steps: evaluations of the objective or, in those two methods, of the dual.
    time_limit : float, optional
        In seconds, compilation apart. A limit, like Ctrl-C, returns the best point so far.
    callback, callback_every, progress
        As for `solve`. The bar shows how many of the gap's digits have gone.

    Returns
    -------
    Result
        With `lower_bound`, `gap`, and `multipliers`: one for each row and for each other
        constraint, in the order given. `success` means that gap ≤ tol·max(1, |fun|), that no row is
        violated by more than its rounding error, and that no other constraint is violated at all;
        or by at most `tol`, if the feasible set has no interior. An infeasible problem has the
        status `INFEASIBLE`, and an oracle that proves not to be convex gives `NO_GUARANTEE`.

    Raises
    ------
    ValueError
        If a function is not convex, or nothing bounds where a solution lies.
    OracleError
        If an oracle returns NaN or a wrong shape.
    """
    require_problem(problem)
    _require_convex(problem)
    tol, limits = checks.number(tol, "tol"), Limits(max_iter, time_limit)
    watchers = Callback(callback, callback_every), ProgressBar() if progress else None
    task = Task(problem, starting_point(problem, x0), tol, limits, *watchers)
    method = _method(problem)
    with pool.team() as team:
        search = (CutSearch if method is level else DistanceSearch)(task, team)
        try:
            return _run(method, search)
        except BadAnswer as bad:
            error = OracleError(f"at step {max(search.steps - 1, 0)}, {bad}")
            if search.best:
                error.result = search.result(Status.NO_GUARANTEE, ORACLE_FAILED)
            raise error from None
        finally:
            search.show_progress(last=True)


def _method(problem: Problem) -> Callable[[Any], None]:
    if isinstance(problem.domain, Simplex) or not all(
        isinstance(g, OfRows) for g in problem._constraints
    ):
        return level
    if isinstance(problem.objective, FermatTorricelli):
        return median
    return cover if isinstance(problem.objective, CoveringBall) else level


def _run(method: Callable[[Any], None], search: Search) -> Result:
    try:
        method(search)
        status = Status.STALLED
    except Ended as ended:
        status = ended.status
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    except NotConvex as evidence:
        assert isinstance(search, CutSearch)
        return search.result(
            Status.NO_GUARANTEE,
            f"{search.functions[evidence.owner]} is not convex, or its subgradient is wrong: a "
            f"tangent lies {evidence.excess:.3g} above one of its values. Nothing is claimed.",
        )
    except Infeasible:
        if search.best is None:
            message = "The problem is infeasible: no point of the domain meets all the constraints."
            return search.result(Status.INFEASIBLE, message)
        status = Status.STALLED
    search.salvage()
    return search.result(status)


def _require_convex(problem: Problem) -> None:
    for name, function in problem._functions.items():
        if not function._convex:
            raise ValueError(
                f"polish takes convex problems, but {name}, {function}, is not convex: use solve"
            )


def require_polishable(problem: Problem, x0: ArrayLike | None) -> None:
    """Raise now what `polish` would."""
    _require_convex(problem)
    if _method(problem) is level:
        enclosure(problem, starting_point(problem, x0))
