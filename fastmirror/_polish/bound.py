"""Every lower bound that `polish` reports is computed here, and holds whatever the method did.

A tangent is a linear function that lies under the objective, or under a constraint. Take any with
weights w ≥ 0, and let W be the total weight of the objective's. At a feasible y their weighted sum
is at most W·f(y). So its minimum over the domain, divided by W, is at most f*; and if W = 0, a
positive minimum shows that no point is feasible. Each step below rounds toward a lower bound.

The methods only choose the tangents and the weights: a poor choice gives a poor bound, never a
false one. The constants here and in `verdict` carry the proof. All others in `_polish` tune speed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._model import matrices
from .._model.checks import SMALLEST, is_sparse
from .._model.domains import Ball, Box, Domain
from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.vectors import ROUNDING, combination, dot, norm
from ..kernels.linalg import compensated
from ..kernels.linalg.matrix import ABSOLUTE, LINEAR, Kind
from ..kernels.runtime.hints import Floats, Ints, indices
from ..kernels.runtime.pool import Team, make_team

INFINITE_SIDE = 1e20  # a side of a box so far out counts as infinite
SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)  # of an answer computed in float32

_CANCELLED = 4 * ROUNDING  # of its terms: see `rules_out`
_SAFELY_WIDER = 1.001  # than a computed enclosure


def summation_error(count: int) -> float:
    """Return the share of its terms' total size to which a sum of `count` terms is trusted."""
    return (8 + math.sqrt(count)) * ROUNDING


class Tangents(NamedTuple):
    """The functions y ↦ heights + slopes·(y − x), for the certificate's x."""

    slopes: Any  # dense or sparse
    heights: Floats  # already rounded down
    weights: Floats  # one row, or several whose exact sum is meant
    of_objective: bool
    precision: float = 0.0  # each entry of a slope may be off by this share of itself
    bends: Any = None  # each tangent still holds with bends·|y| added to it


class Certificate(NamedTuple):
    x: Floats
    parts: list[Tangents]


class Minorant(NamedTuple):
    """y ↦ height + slope·(y − x) − spread·|y − x|, which lies under weight·f."""

    x: Floats
    height: float
    slope: Floats
    spread: Floats
    weight: float
    terms: Floats  # the size of what went into each entry of the slope


def row_tangents(
    rows: OfRows, y: Floats, x: Floats, signs: Floats | None, of_objective: bool
) -> Tangents:
    """Return the rows that have a multiplier y. In A·|x|, signs·x stands for |x|: it is no more."""
    which: Ints = np.flatnonzero(y > 0)
    slopes, bends, slack = rows.A[which], None, np.empty(which.size)
    lost = ((x.size + 2) * ROUNDING) ** 2  # by a compensated sum
    if rows.absolute:
        assert signs is not None
        # Whole signs multiply exactly. Others leave a bend, half of which covers their rounding.
        signs = np.where(np.abs(signs) < 1 - 8 * ROUNDING, signs, np.sign(signs))
        slopes, bends = slopes * signs, slopes * ((1 - np.abs(signs)) / 2)
    if is_sparse(slopes):
        slopes = slopes.tocsr()
        compensated.sparse_slack(matrices.compressed(slopes), x, rows.b[which], rows.shift, slack)
    else:
        every = indices(which.size)
        compensated.dense_slack(slopes, every, x, rows.b[which], rows.shift, slack)
    heights = -slack - lost * rows.norms[which] * norm(x)
    return Tangents(slopes, heights, y[None, which], of_objective, bends=bends)


def add_up(certificate: Certificate, team: Team) -> Minorant:
    x, parts = certificate
    slope, terms, spread, leeway = np.zeros((4, x.size))
    height = size = weight = 0.0
    for part in parts:
        w = part.weights.sum(axis=0)
        assert (w >= 0).all()
        sizes = _weighted(team, w, part.slopes, ABSOLUTE)
        slope, terms = slope + _weighted(team, w, part.slopes), terms + sizes
        spread += part.precision * sizes
        leeway += 0.0 if part.bends is None else _weighted(team, w, part.bends)
        height, size = height + dot(w, part.heights), size + dot(w, np.abs(part.heights))
        weight += float(w.sum()) * part.of_objective
    rounding = summation_error(sum(part.heights.size for part in parts))
    if any(len(part.weights) > 1 for part in parts):
        slope = exact_slope(certificate)
        spread += ROUNDING * np.abs(slope)
    else:
        spread += rounding * terms
    # A bend absorbs a smaller slope: t·|y| + r·(y − x) ≥ −|r·x| if t ≥ |r|.
    absorbed = np.abs(slope) + spread <= leeway
    height -= rounding * size + 2 * dot((np.abs(slope) + spread) * absorbed, np.abs(x))
    return Minorant(x, height, slope * ~absorbed, spread * ~absorbed, weight, terms)


def _weighted(team: Team, w: Floats, rows: Any, kind: Kind = LINEAR) -> Floats:
    """Return w @ rows, or w @ |rows|."""
    if is_sparse(rows):
        return w @ (abs(rows) if kind == ABSOLUTE else rows)
    return combination(team, rows, indices(w.size), w, kind)


def exact_slope(certificate: Certificate) -> Floats:
    """Return the weighted sum of the slopes, rounded once, however much of it cancels."""
    columns = scipy.sparse.vstack([scipy.sparse.csr_array(p.slopes) for p in certificate.parts])
    columns = columns.tocsc()
    depth = max(len(part.weights) for part in certificate.parts)
    weights = np.hstack(
        [np.pad(p.weights, [(0, depth - len(p.weights)), (0, 0)]) for p in certificate.parts]
    )
    halves = _halves(columns.data), _halves(weights[:, columns.indices])
    pieces = np.concatenate([a * w for a in halves[0] for w in halves[1]]).T  # each is exact
    ends = zip(columns.indptr[:-1], columns.indptr[1:], strict=True)
    return np.array([math.fsum(pieces[first:last].ravel().tolist()) for first, last in ends])


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split each number into two of at most 26 bits (Veltkamp)."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def lowest(minorant: Minorant, domain: Domain) -> float:
    """Return a bound from below on the minorant's values in `domain`."""
    x, height, slope, spread, _, _ = minorant
    with np.errstate(invalid="ignore", over="ignore"):  # 0·∞ is 0 here
        offsets = np.stack(domain.sides(x.size)) - x
        rises = np.nan_to_num(
            offsets * (slope - spread * np.sign(offsets)), False, 0, np.inf, -np.inf
        )
        rises = rises.min(axis=0)
        rise = float(rises.sum() - summation_error(x.size) * np.abs(rises).sum())
    if domain.bounded and not isinstance(domain, Box):  # it is smaller than the box around it
        farthest = domain.reach(x)
        size = norm(slope) * (farthest + domain.nonnegative * norm(x))
        exact = domain.lowest(slope, x) - summation_error(x.size) * size
        rise = max(rise, exact - norm(spread) * farthest)
    return height + rise


def lower_bound(minorant: Minorant, domains: list[Domain]) -> float:
    """Return a bound on f over the feasible points that lie in all of `domains`."""
    if not minorant.weight > 0:
        return -math.inf
    bound = max(lowest(minorant, domain) for domain in domains) / minorant.weight
    return bound - summation_error(minorant.x.size) * abs(bound)


def rules_out(problem: Problem, certificate: Certificate) -> bool:
    """Return whether the certificate shows that no point of the domain meets the constraints.

    An entry of the slope counts as 0 if it cancels to the rounding of its own terms: a change in
    the last digit of the coefficients would then make it 0.
    """
    minorant = add_up(certificate, make_team(1))
    kept = np.abs(minorant.slope) > _CANCELLED * minorant.terms
    minorant = minorant._replace(slope=minorant.slope * kept, spread=minorant.spread * kept)
    domains = enclosures(problem, certificate.x)
    return minorant.weight == 0 and any(lowest(minorant, domain) > 0 for domain in domains)


def sides(domain: Domain, n: int) -> tuple[Floats, Floats]:
    """Return the sides of a box around the domain, with those that count as infinite made so."""
    lower, upper = domain.sides(n)
    if isinstance(domain, Box):
        lower = np.where(lower > -INFINITE_SIDE, lower, -np.inf)
        upper = np.where(upper < INFINITE_SIDE, upper, np.inf)
    return lower, upper


def is_bounded(domain: Domain, n: int) -> bool:
    return bool(np.isfinite(sides(domain, n)).all())


def enclosures(problem: Problem, x: Floats) -> list[Domain]:
    """Return the domain, and other sets that the functions show to hold a solution if any does."""
    domain, found = problem.simple_set, [problem.simple_set]
    centers = [x, *(domain.nearest(g.middle(x.size)) for g in problem.constraints)]
    radius, center = min(((problem.solution_within(c), c) for c in centers), key=lambda it: it[0])
    widths = np.full(x.size, np.inf)
    if radius < domain.reach(x):
        radius = max(_SAFELY_WIDER * radius, math.sqrt(ROUNDING) * norm(center), SMALLEST)
        found.append(Ball(radius, center))
        widths = np.abs(center) + radius
    for g in problem.constraints:
        if isinstance(g, OfRows) and g.absolute:  # the rows' sum bounds each coordinate in it
            budget, costs = np.maximum(g.b + g.shift, 0.0).sum(), g.A.sum(axis=0)
            paid = costs > SMALLEST * budget
            widths[paid] = np.minimum(widths[paid], _SAFELY_WIDER * budget / costs[paid])
    lower, upper = domain.sides(x.size)
    if (widths < np.maximum(-lower, upper)).any():
        found.append(Box(np.clip(-widths, lower, upper), np.clip(widths, lower, upper)))
    return found


def distance_bound(height: float, steepness: float, ceiling: float, reach: float) -> float:
    """Return a bound on a mean or largest distance f, on any domain.

    The weighted tangents add up to `height` at x, with a slope of `steepness`, and f(x) ≤ ceiling.
    So f* ≥ height − steepness·‖x* − x‖, and that distance is at most f* + f(x), and `reach`.
    """
    bound = (height - steepness * ceiling) / (1 + steepness)
    return bound if reach == math.inf else max(bound, height - steepness * reach)
