"""Rows that contradict each other by no more than the rounding of their data count as met.

They are loosened by that much. A bound for the loosened problem holds for the stated one too.
"""

import numpy as np

from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import join
from ...kernels.runtime.hints import Floats
from .bound import least_violation
from .ledger import Ledger
from .rounding import ROW_ROUNDING, SINGLE_PRECISION

# An entry of b may be a difference of numbers. They are assumed to be no larger than this.
_ORDINARY = 10.0
# A number that fits in this many bits is round, and says nothing of its precision.
_ROUND_BITS = 12


def loosened(ledger: Ledger) -> Problem | None:
    """Return the problem to try next, if no point was feasible and rounding may be to blame."""
    problem = ledger.user
    n = ledger.users_start.size
    certificate = ledger.infeasibility
    rows = problem.rows
    if ledger.best or not rows:
        return None
    domain = problem.simple_set
    lengths = np.abs(join([*domain.sides(n), *(g.b / (g.norms + (g.norms == 0)) for g in rows)]))
    size = min(lengths[lengths < np.inf].max(initial=0.0), _ORDINARY)
    rooms = [_rounding_of_b(g, np.abs(domain.nearest(np.zeros(n))), size) for g in rows]
    if certificate and least_violation(ledger.problem, certificate) > join(rooms).max():
        return None
    looser = (type(g)(g.A, g.b + g.shift + room) for g, room in zip(rows, rooms, strict=True))
    constraints = [next(looser) if g in rows else g for g in problem.constraints]
    return Problem(problem.objective, constraints, problem.domain)


def _rounding_of_b(rows: OfRows, least: Floats, size: float) -> Floats:
    """Return how far rounding may have moved each entry of b.

    An entry is rounded in its own last digits, and in those of the bounds `least` that it meets. An
    entry such as 0.3 − 0.1 − 0.2 has lost its scale. For that case x is assumed to be of this
    `size`, and a tiny round number counts as 0.
    """
    b = np.abs(rows.b + rows.shift)
    digits = np.frexp(b)[0]
    is_round = digits * 2**_ROUND_BITS % 1 == 0
    was_single = (digits * 2**24 % 1 == 0) & ~is_round & (b % 1 != 0)
    lost = np.minimum(np.where(rows.norms > 0, rows.norms, 1.0) * size, _ORDINARY)
    room = ROW_ROUNDING * (b + abs(rows.A) @ least + lost) + SINGLE_PRECISION / 4 * b * was_single
    return room + b * (is_round & (b <= ROW_ROUNDING * _ORDINARY))
