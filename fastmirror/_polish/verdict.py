"""The last check, which every result of `polish` passes. It trusts nothing that a method kept.

SUCCESS needs x in the domain, every constraint met when it is evaluated afresh from the user's
data, and a gap within `tol` of a bound from `bound`. INFEASIBLE needs a certificate that rules out
the whole domain. A claim that fails becomes STALLED.
"""

from dataclasses import replace

import numpy as np

from .._model.domains import Ball
from .._model.problem import Problem
from .._model.result import Result, Status
from .._model.rows import OfRows
from .._model.vectors import ROUNDING, norm
from ..kernels.runtime.hints import Floats, Ints
from ..kernels.runtime.pool import Team
from . import bound
from .bound import Certificate

ROW_ROUNDING = 64 * ROUNDING  # of a row's own terms at x: the most by which it may be violated


def row_rounding(rows: OfRows, which: Ints, x: Floats, values: Floats) -> Floats:
    """Return the violation that rounding excuses in some rows, given all rows' `values` at `x`."""
    levels = rows.b[which] + rows.shift
    if rows.absolute:
        return ROW_ROUNDING * (values[which] + levels + np.abs(levels))
    block = abs(rows.A[which])
    sums = block @ np.abs(x) if rows.sparse else np.einsum("ij,j->i", block, np.abs(x))
    return ROW_ROUNDING * (sums + np.abs(levels))


def within_rounding(rows: OfRows, x: Floats, values: Floats) -> bool:
    if values.max() <= 0:
        return True
    which = np.flatnonzero(~(values <= 0))
    return bool((values[which] <= row_rounding(rows, which, x, values)).all())


def meets_rows(rows: OfRows, x: Floats, team: Team) -> bool:
    return within_rounding(rows, x, rows.row_values(x, team))


def allowed_gap(tol: float, fun: float) -> float:
    return tol * max(1.0, abs(fun))


def review(
    problem: Problem,
    result: Result,
    tol: float,
    no_interior: bool,
    infeasibility: Certificate | None,
    team: Team,
) -> Result:
    """With `no_interior`, which the message states, constraints not of rows may reach `tol`."""
    fault = None
    if result.status == Status.SUCCESS:
        fault = _against_success(problem, result, tol, tol * no_interior, team)
    elif result.status == Status.INFEASIBLE and not (
        infeasibility and bound.rules_out(problem, infeasibility)
    ):
        fault = "the multipliers do not rule out the whole domain"
    if fault is None:
        return result
    message = f"The answer failed its last check: {fault}. Rescale the problem, or try another x0."
    return replace(result, status=Status.STALLED, message=message)


def _against_success(
    problem: Problem, result: Result, tol: float, leave: float, team: Team
) -> str | None:
    x, domain = result.x, problem.simple_set
    size = norm(x) + (domain.radius if isinstance(domain, Ball) else 0.0)
    if not norm(domain.nearest(x) - x) <= ROW_ROUNDING * size:
        return "x is outside the domain"
    for g in problem.constraints:
        if not (meets_rows(g, x, team) if isinstance(g, OfRows) else g.value_at(x, team) <= leave):
            return f"x violates {g}"
    if result.region is not None and bound.is_bounded(domain, x.size):
        return "the bound does not cover the domain"
    if result.gap is None or not result.gap <= allowed_gap(tol, result.fun):
        return "the gap exceeds tol"
    return None
