"""What to tell a user whose run found no feasible point: the row at fault, and a call to try."""

import math

import numpy as np

from ..kernels.runtime.hints import Floats, Ints, Mask
from ..kernels.runtime.pool import Team
from .checks import is_sparse
from .domains import Domain
from .function import BaseFunction
from .matrices import Matrix, as_dense
from .problem import Problem
from .rows import OfRows
from .stacking import Stacking, piece_count
from .vectors import join

TRY_BOUNDED_DOMAIN = "Give a bounded domain, on which a run can prove that no point is feasible."

# A row cannot hold only if it misses by more than this share of its terms.
_SIGNIFICANT = 1e-12
# Rows are bounded over the domain in groups of about this many entries, which limits the memory.
_GROUP_ENTRIES = 10**6


def most_violated(stacking: Stacking, x: Floats, violation: float, team: Team) -> str:
    """Return a sentence that names the piece which x violates by `violation`."""
    constraints = stacking.problem.constraints
    values = stacking.in_users_order(join([_piece_values(g, x, team) for g in constraints]))
    worst = int(values.argmax())
    oracles = [name for name, g in stacking.user.named_constraints.items() if g.from_user]
    name = _piece_name(stacking.user, worst)
    if oracles and not math.isclose(values[worst], violation):
        name = " or ".join(map(_with_article, oracles))
    return f"x violates {name} the most, by {violation:.3g}."


def impossible_row(stacking: Stacking, x: Floats, team: Team) -> str | None:
    """Return the name of the first row that no point of the domain meets, if one is found.

    Such a row is violated at x, so only those are examined.
    """
    domain = stacking.problem.simple_set
    marks = []
    for g in stacking.problem.constraints:
        is_impossible = np.zeros(piece_count(g))
        if isinstance(g, OfRows):
            violated = np.flatnonzero(g.row_values(x, team) > 0)
            if violated.size:
                is_impossible[violated] = _cannot_hold(g, violated, domain, team)
        marks.append(is_impossible)
    found = np.flatnonzero(stacking.in_users_order(join(marks)))
    return _piece_name(stacking.user, int(found[0])) if found.size else None


def least_violation_call(problem: Problem) -> str:
    """Return a sentence with the call that minimises g, or nothing if `polish` cannot."""
    is_convex = all(g.convex for g in problem.constraints)
    if not (is_convex and problem.simple_set.supports_polish):
        return ""
    start = "For the least possible violation,"
    if len(problem.constraints) > 1:
        if len({type(g) for g in problem.constraints}) > 1 or problem.not_rows:
            return f"{start} give polish the largest of the constraints as its objective."
        return f"{start} stack the rows into one g, and call polish(Problem(g, None, domain))."
    g = "constraint[0]" if isinstance(problem.constraint, tuple) else "constraint"
    return f"{start} make the constraint the objective: polish(Problem({g}, None, domain))."


def _piece_values(g: BaseFunction, x: Floats, team: Team) -> Floats:
    """Return the value of each piece of g. An oracle is not called again, and counts as −∞."""
    if isinstance(g, OfRows):
        return g.row_values(x, team)
    return np.array([-math.inf if g.from_user else g.value_at(x, team)])


def _piece_name(user: Problem, piece: int) -> str:
    for name, g in user.named_constraints.items():
        if piece >= piece_count(g):
            piece -= piece_count(g)
        elif not isinstance(g, OfRows):
            return _with_article(name)
        else:
            return f"row {piece}" if name == "constraint" else f"row {piece} of {name}"
    raise IndexError(piece)


def _with_article(name: str) -> str:
    return "the constraint" if name == "constraint" else name


def _cannot_hold(g: OfRows, rows: Ints, domain: Domain, team: Team) -> Mask:
    """Return which of these rows are positive on a box, ball or simplex that holds the domain."""
    n = g.A.shape[1]
    levels = g.b[rows] + g.shift
    least = np.full(rows.size, -math.inf)
    size = np.zeros(rows.size)
    if domain.radius < math.inf:
        center = domain.center_in(n)
        at_center = g.row_values(center, team)[rows] + levels if center.any() else 0.0
        least = at_center - domain.radius * g.norms[rows]
    if not (g.absolute or domain.has_bounds or domain.radius == math.inf):
        return least - levels > _SIGNIFICANT * np.abs(levels)  # The ball's box would add nothing.
    lower, upper = domain.sides(n)
    if g.absolute:
        lower = upper = np.abs(np.clip(0.0, lower, upper))
    groups = 1 + rows.size * g.A.size // g.b.size // _GROUP_ENTRIES
    for group in np.array_split(np.arange(rows.size), min(groups, rows.size)):
        A = g.A[rows[group]]
        if domain.sums_to_one:
            least[group] = as_dense(A.min(axis=1)).ravel()
        terms = _least_terms(A, lower, upper)
        least[group] = np.maximum(least[group], terms.sum(axis=1))
        size[group] = abs(terms).sum(axis=1)
    return least - levels > _SIGNIFICANT * (size + np.abs(levels))


def _least_terms(A: Matrix, lower: Floats, upper: Floats) -> Matrix:
    """Replace each entry of A, which is a copy, by the least value of its term on the box."""
    if is_sparse(A):
        A.data *= np.where(A.data > 0, lower[A.indices], upper[A.indices])
        return A
    return np.multiply(A, np.where(A > 0, lower, upper), out=A, where=A != 0)
