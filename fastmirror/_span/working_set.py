"""The sparse rows and box sides that a run in the span keeps, and the proof that they suffice.

The ranges that the loop notes give boxes that hold every iterate, and one pass bounds each row over
a box. An omitted row changed nothing if it stayed under the least g there. At a productive step it
may even have been the largest, if it was within the violation allowed. Any other row joins the set,
and so does any coordinate in which such a box reaches beyond the domain.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._model.domains import Domain
from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.vectors import norm, union
from ..kernels.linalg import csr
from ..kernels.ranges import Ranges
from ..kernels.rule import Rule, allowed_violation, tolerance_at
from ..kernels.runtime.hints import Floats, Ints, indices
from ..kernels.runtime.pool import Team
from .coordinates import LEAST_LENGTH, Chosen, Span

# An omitted row must stay under its limit by this share of its terms, to cover rounding.
_SAFELY = 1e-9
_FIRST_ROWS = 128  # When the set grows, at least this many rows join it.
_GROWTH = 4  # At most this many times its size in suspect rows join it.
_SPARE = 1 / 2  # This share of its size in further rows joins too, so that few checks fail.
# Once one box is too loose, steps with g below this share of the least violation get their own.
_SLACK = 0.9
# The full problem is faster if the suspect rows number this share of A's longer side.
_HOPELESS = 1 / 20


class WorkingSet(NamedTuple):
    chosen: Chosen
    partial: list[OfRows]  # The constraints that have rows omitted.
    # The coordinates whose bounds are kept, or None if no step can reach a bound.
    sides: Ints | None
    # A productive step with g below this is slack, as `kernels/ranges.py` explains.
    threshold: float = math.inf

    @property
    def needs_checks(self) -> bool:
        return bool(self.partial) or self.sides is not None


def first_set(
    problem: Problem, x0: Floats, rule: Rule, omits_rows: bool, team: Team
) -> WorkingSet | None:
    """Begin with the rows and sides that matter at the start, or near the objective's points.

    With `omits_rows`, a sparse constraint that is not a sum may leave rows out. Its g at a
    productive step may then come out too low. None means that the full problem must be solved.
    """
    domain = problem.simple_set
    sparse = [f for f in problem.terms() if isinstance(f, OfRows) and f.sparse]
    chosen = {f: indices(f.b.size) for f in sparse}
    partial = []
    if omits_rows:
        partial = [g for g in sparse if g in problem.constraints and sparse.count(g) == 1]
    aim = functools.cache(lambda: domain.nearest(problem.objective.middle(x0.size)))
    for g in partial:
        at_zero = -(g.b + g.shift)
        values = g.row_values(x0, team) if x0.any() else at_zero
        broken = np.flatnonzero(
            values - _own_tolerances(g, rule) > allowed_violation(rule, g.norms)
        )
        is_infeasible = (at_zero[g.absolute | (g.norms == 0)] > 0).any()
        if is_infeasible or _is_hopeless(broken.size, g):
            return None
        chosen[g] = union(broken, _largest(g.row_values(aim(), team), _FIRST_ROWS))
    sides = None
    if domain.has_bounds and (room := _room(domain, x0)).min() < math.inf:
        sides = np.flatnonzero(np.minimum(room, _room(domain, aim())) == 0)
        if sides.size > x0.size / LEAST_LENGTH:
            return None
    return WorkingSet(chosen, partial, sides)


def _own_tolerances(g: OfRows, rule: Rule) -> Floats | float:
    """Return what the loop subtracts from each row before it ranks and tests them."""
    return tolerance_at(rule, g.norms) if rule.follows_slopes else 0.0


def _room(domain: Domain, x: Floats) -> Floats:
    """Return how far each coordinate is from its nearer bound."""
    lower, upper = domain.sides(x.size)
    return np.minimum(x - lower, upper - x)


def _sides_reached(span: Span, z: Floats) -> Ints:
    """Return the omitted coordinates that may pass a bound, in the smallest box that holds `z`."""
    domain = span.vectors.problem.simple_set
    box = np.array([z.min(axis=0), z.max(axis=0)])
    room = _room(domain, span.vectors.origin)
    room[span.kept] = math.inf
    # This test needs no pass over the long vectors.
    if norm(np.abs(box[:, : span.size]).max(axis=0)) < room.min():
        return indices(0)
    low, high = span.box(*box)
    lower, upper = domain.sides(low.size)
    return np.flatnonzero(((low < lower) | (high > upper)) & (room < math.inf))


def enlarged(
    rows: WorkingSet, span: Span, ranges: Ranges, position: Floats, rule: Rule
) -> WorkingSet | None:
    """Return `rows` itself if the omitted rows and sides changed no step, or else more."""
    larger = _with_more_rows(rows, span, ranges, rule) if rows.partial else rows
    if not larger or rows.sides is None:
        return larger
    corners = np.vstack([ranges.slack, ranges.tight, position])
    reached = _sides_reached(span, corners[np.isfinite(corners[:, 0])])
    return larger._replace(sides=np.r_[rows.sides, reached]) if reached.size else larger


def _with_more_rows(rows: WorkingSet, span: Span, ranges: Ranges, rule: Rule) -> WorkingSet | None:
    noted = ranges.extremes
    slack = ranges.slack
    tight = ranges.tight + np.array([[-noted.margin], [noted.margin]])
    # Each entry has a box, the least g in it, and the largest value that is tolerated there.
    boxes = [(slack, noted.least_slack, math.inf), (tight, noted.least_tight, noted.least_tight)]
    if rows.threshold == math.inf:  # With no threshold, one box holds all the steps.
        both = np.stack([np.minimum(slack[0], tight[0]), np.maximum(slack[1], tight[1])])
        boxes = [(both, min(noted.least_slack, noted.least_tight), noted.least_tight)]
    excesses = {g: np.full(g.b.size, -math.inf) for g in rows.partial}
    for box, least, most in (box for box in boxes if box[1] < math.inf):
        low, high = span.box(*box)
        for g, excess in excesses.items():
            maxima, norms = _box_maxima(g, low, high, span.vectors.team)
            tolerated = np.clip(allowed_violation(rule, norms), least, most)
            np.maximum(excess, maxima - _own_tolerances(g, rule) - tolerated, out=excess)

    chosen = dict(span.chosen)
    most_suspects = 0
    for g, excess in excesses.items():
        excess[chosen[g]] = -math.inf
        size = chosen[g].size
        if suspects := int(np.count_nonzero(excess >= 0)):
            if _is_hopeless(suspects, g):
                return None
            count = min(suspects, _GROWTH * max(size, _FIRST_ROWS))
            count = max(count + int(_SPARE * max(size, count)), _FIRST_ROWS)
            chosen[g] = union(chosen[g], _largest(excess, count))
        most_suspects = max(most_suspects, suspects)
    threshold = _SLACK * noted.least_tight if most_suspects > _FIRST_ROWS else rows.threshold
    return rows._replace(chosen=chosen, threshold=threshold) if most_suspects else rows


def _box_maxima(g: OfRows, low: Floats, high: Floats, team: Team) -> tuple[Floats, Floats]:
    """Return each row's maximum over the box, and the norm that its subgradient counts as having.

    That of a·|x| has an unknown norm N, as any x_j may be 0. But a·|x| ≤ min(T, N·H), where T is
    its maximum and H bounds the norm of its coordinates. So for b ≥ 0 the worst case is N = T/H.
    """
    farthest = np.maximum(-low, high)
    sums, squares = np.empty((2, g.b.size))
    csr.box_maxima(team, g.compressed_rows, low, farthest if g.absolute else high, sums, squares)
    norms = g.norms
    levels = g.b + g.shift
    if g.absolute:
        norms = np.divide(sums, np.sqrt(squares), out=norms.copy(), where=squares > 0)
    return sums - levels + _SAFELY * (g.norms * farthest.max() + np.abs(levels)), norms


def _largest(values: Floats, count: int) -> Ints:
    return np.argpartition(values, -min(count, values.size))[-count:]


def _is_hopeless(suspects: int, g: OfRows) -> bool:
    return suspects > max(_FIRST_ROWS, _HOPELESS * max(g.A.shape))
