"""Distance problems under linear rows, solved to many digits through their duals."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._descent.plan import starting_point
from .._model import checks
from .._model.distances import CoveringBall, FermatTorricelli
from .._model.domains import Simplex
from .._model.problem import Problem, require_problem
from .._model.rows import OfRows
from .._result import Result, Status
from ..kernels.runtime import pool
from .covering import cover
from .dual import Infeasible
from .median import median
from .search import Ended, Search


def polish(
    problem: Problem,
    x0: ArrayLike | None = None,
    *,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Result:
    """Find a feasible point, and prove that it is within `tol` of the optimum.

    Parameters
    ----------
    problem : Problem
        `FermatTorricelli` or `CoveringBall`; under `MaxAbsLinear`, `MaxLinear`, a list of them or
        no constraint; on any domain but the simplex.
    x0 : array_like of shape (n,), optional
        A hint, which need not be feasible. There is no need to call `solve` first.
    tol : float
        The gap to reach, relative to max(1, |fun|).
    max_iter : int, optional
        A limit on the evaluations of the dual: one for each Newton step, and one to end each solve.
    time_limit : float, optional
        In seconds, compilation apart. A limit, like Ctrl-C, returns the best point so far.

    Returns
    -------
    Result
        With `lower_bound`, `gap`, and `multipliers`: one for each row, in the order given.
        `success` means that gap ≤ tol·max(1, |fun|) and that no row is violated by more than its
        rounding error. An infeasible problem has the status `Status.INFEASIBLE`.

    Raises
    ------
    ValueError
        For any other kind of problem, which `solve` takes.
    """
    require_polishable(problem)
    tol, limits = checks.number(tol, "tol"), _limits.Limits(max_iter, time_limit)
    start = starting_point(problem, x0)
    method = median if isinstance(problem.objective, FermatTorricelli) else cover
    with pool.team() as team:
        search = Search(problem, team, start, tol, limits)
        try:
            method(search)
            status = Status.STALLED
        except Ended as ended:
            status = ended.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        except Infeasible:
            status = Status.INFEASIBLE if search.best is None else Status.STALLED
        if status == Status.INFEASIBLE:
            message = "The problem is infeasible: no point of the domain meets all the constraints."
            return _result(search, status, message)
        search.salvage()
        if search.meets_tolerance():
            return _result(search, Status.SUCCESS, "x is feasible, and the gap is within tol.")
        reason = _limits.MESSAGES.get(status, "The gap stopped shrinking before it reached tol.")
        if search.best is None:
            return _result(
                search, status, f"{reason} No feasible point was found, and there may be none."
            )
        return _result(search, status, f"{reason} x is feasible, and the gap is proved.")


def require_polishable(problem: Problem) -> None:
    require_problem(problem)
    if not isinstance(problem.objective, FermatTorricelli | CoveringBall):
        misfit = f"a FermatTorricelli or CoveringBall objective, not {problem.objective}"
    elif others := [g for g in problem._constraints if not isinstance(g, OfRows)]:
        misfit = f"MaxAbsLinear and MaxLinear constraints, not {others[0]}"
    elif isinstance(problem.domain, Simplex):
        misfit = "a Euclidean domain, not Simplex()"
    else:
        return
    raise ValueError(f"polish takes {misfit}: use solve")


def _result(search: Search, status: Status, message: str) -> Result:
    x = search.last() if search.best is None else search.best.x
    value, shift = search.value(x), search.problem.objective._shift
    bound = search.bound if search.best is None else min(search.bound, value)
    proved = status != Status.INFEASIBLE
    return Result(
        x=np.array(x),
        fun=value - shift,
        maxcv=search.repair.violation(x),
        nit=search.steps,
        status=status,
        message=message,
        lower_bound=bound - shift if proved else None,
        multipliers=search.region.row_multipliers(search.multipliers) if proved else None,
    )
