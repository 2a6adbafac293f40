"""From weighted tangents to a lower bound.

Take any tangents with weights w ≥ 0, and let W be the total weight of the objective's. At a
feasible y their weighted sum is at most W·f(y). So its minimum over the domain, divided by W, is at
most f*; and if W = 0, a positive minimum shows that no point is feasible. Each step rounds down.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..._model.checks import SMALLEST, is_sparse
from ..._model.domains import Ball, Box, Domain
from ..._model.matrices import stacked
from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, combination, dot, norm
from ...kernels.linalg.matrix import ABSOLUTE, LINEAR, Kind
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team, make_team
from .rounding import CANCELLED, SAFELY_WIDER, summation_error
from .tangents import Certificate, Tangents


class Minorant(NamedTuple):
    """y ↦ height + slope·(y − x) − spread·|y − x|, which lies under weight·f."""

    x: Floats
    height: float
    slope: Floats
    spread: Floats
    weight: float
    slope_magnitude: Floats  # The sum of the magnitudes of the terms in each entry of the slope.
    leeway: Floats | None  # The minorant still holds if leeway·|y| is added to it.


def add_up(certificate: Certificate, team: Team) -> Minorant:
    x = certificate.x
    parts = certificate.parts
    slope, slope_magnitude, spread = np.zeros((3, x.size))
    leeway: Floats | None = None
    height = size = weight = 0.0
    for part in parts:
        w = part.weights.sum(axis=0)
        assert (w >= 0).all()
        combined = _weighted(team, part, w, LINEAR)
        sizes = combined.copy() if part.nonnegative else None
        combined *= part.factors
        slope += combined
        del combined  # The memory of this long vector is needed for the next.
        if sizes is None:
            sizes = _weighted(team, part, w, ABSOLUTE)
        factor_sizes = np.abs(part.factors)
        if part.absolute:
            # A factor of ±1 multiplies exactly. A smaller one leaves room under |y|, and half of
            # that room covers its rounding.
            left = (1 - factor_sizes) / 2 * sizes
            leeway = left if leeway is None else leeway + left
            inexact = np.flatnonzero((left > 0) & (x != 0))
            height -= ROUNDING * dot(sizes[inexact], np.abs(x[inexact]))
        sizes *= factor_sizes
        slope_magnitude += sizes
        if part.precision:
            spread += part.precision * sizes
        del sizes
        height += dot(w, part.heights)
        size += dot(w, np.abs(part.heights))
        if part.owner == 0:
            weight += float(w.sum())
    rounding = summation_error(sum(part.heights.size for part in parts))
    height -= rounding * size
    if not math.isfinite(height + slope_magnitude.sum()):
        height = -math.inf
    elif any(len(part.weights) > 1 for part in parts):
        slope = exact_slope(certificate)
        spread += ROUNDING * np.abs(slope)
    else:
        spread += rounding * slope_magnitude
    return Minorant(
        x=x,
        height=height,
        slope=slope,
        spread=spread,
        weight=weight,
        slope_magnitude=slope_magnitude,
        leeway=leeway,
    )


def _weighted(team: Team, part: Tangents, w: Floats, kind: Kind) -> Floats:
    """Return the weighted sum of the slopes, or of their sizes, without the factors."""
    weights = np.zeros(part.slopes.shape[0])
    weights[part.which] = w
    if is_sparse(part.slopes):
        return weights @ (abs(part.slopes) if kind == ABSOLUTE else part.slopes)
    return combination(team, part.slopes, part.which, weights, kind)


def exact_slope(certificate: Certificate) -> Floats:
    """Return the weighted sum of the slopes, rounded once, however much of it cancels."""
    columns = scipy.sparse.csc_array(stacked([part.matrix() for part in certificate.parts]))
    depth = max(len(part.weights) for part in certificate.parts)
    weights = np.hstack(
        [np.pad(p.weights, [(0, depth - len(p.weights)), (0, 0)]) for p in certificate.parts]
    )
    halves = _halves(columns.data), _halves(weights[:, columns.indices])
    # Each product of two halves is exact.
    pieces = np.concatenate([a * w for a in halves[0] for w in halves[1]]).T
    ends = zip(columns.indptr[:-1], columns.indptr[1:], strict=True)
    return np.array([math.fsum(pieces[first:last].ravel().tolist()) for first, last in ends])


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split each number into two of at most 26 bits (Veltkamp)."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def lowest(minorant: Minorant, domain: Domain, radius: float = math.inf) -> float:
    """Return a bound from below on the minorant's values in `domain`, within `radius` of its x."""
    x = minorant.x
    rounding = summation_error(x.size)
    rises = [-math.inf]
    if domain.bounded and not domain.is_box:
        farthest = domain.reach(x)
        size = norm(minorant.slope) * (farthest + (norm(x) if domain.nonnegative else 0.0))
        exact = domain.lowest(minorant.slope, x)
        rises.append(exact - rounding * size - norm(minorant.spread) * farthest)
    if radius < math.inf and not domain.has_bounds:
        rises.append(-radius * (norm(minorant.slope) + norm(minorant.spread)) * (1 + rounding))
    else:
        # Each coordinate goes to its worst side, unless it would lose less within the radius.
        each = np.minimum(*(_rises(minorant, side - x) for side in domain.sides(x.size)))
        loss = np.abs(minorant.slope) + minorant.spread
        # Where leeway t ≥ |r|, it holds that t·|y| + r·(y − x) ≥ −|r·x|.
        if minorant.leeway is not None:
            each = np.where(loss <= minorant.leeway, np.maximum(each, -2 * loss * np.abs(x)), each)
        beyond = 0.0
        if radius < math.inf:
            loose = each < -loss * (radius / math.sqrt(x.size))
            each[loose] = 0.0
            beyond = radius * norm(loss[loose])
        rises.append(float(each.sum() - beyond - rounding * (np.abs(each).sum() + beyond)))
    return minorant.height + max(rises)


def _rises(minorant: Minorant, offsets: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):  # The product 0·∞ counts as 0 here.
        rises = np.copysign(minorant.spread, offsets)
        np.subtract(minorant.slope, rises, out=rises)
        rises *= offsets
    rises[np.isnan(rises)] = 0.0
    return rises


def lower_bound(minorant: Minorant, domains: list[Domain], radius: float = math.inf) -> float:
    """Return a bound on f over the feasible points that lie in all of `domains`."""
    if not minorant.weight > 0:
        return -math.inf
    bound = max(lowest(minorant, domain, radius) for domain in domains) / minorant.weight
    return bound - summation_error(minorant.x.size) * abs(bound)


def least_violation(problem: Problem, certificate: Certificate) -> float:
    """Return by how much the certificate shows the constraints to miss. Only above 0 is a proof.

    An entry of the slope counts as 0 if it cancels to the rounding of its own terms: a change in
    the last digit of the coefficients would then make it 0.
    """
    minorant = add_up(certificate, make_team(1))
    total = sum(float(part.weights.sum()) for part in certificate.parts)
    if minorant.weight or not total:
        return -math.inf
    kept = np.abs(minorant.slope) > CANCELLED * minorant.slope_magnitude
    minorant = minorant._replace(slope=minorant.slope * kept, spread=minorant.spread * kept)
    return max(lowest(minorant, domain) for domain in enclosures(problem, certificate.x)) / total


def sides(domain: Domain, n: int) -> tuple[Floats, Floats]:
    """Return the sides of a box around the domain, with those that count as infinite made so."""
    return (domain.without_huge_sides() if isinstance(domain, Box) else domain).sides(n)


def is_bounded(domain: Domain, n: int) -> bool:
    if not domain.is_box:
        return domain.bounded
    return domain.bounded and bool(np.isfinite(sides(domain, n)).all())


def enclosures(problem: Problem, x: Floats) -> list[Domain]:
    """Return the domain, and other sets that the functions show to hold a solution if any does."""
    domain = problem.simple_set
    found = [domain]
    x = domain.nearest(x)
    centers = [x, *(domain.nearest(g.middle(x.size)) for g in problem.constraints)]
    radius, center = min(((problem.solution_within(c), c) for c in centers), key=lambda it: it[0])
    widths = np.full(x.size, np.inf)
    if radius < domain.reach(x):
        radius = max(SAFELY_WIDER * radius, math.sqrt(ROUNDING) * norm(center), SMALLEST)
        found.append(Ball(radius, center))
        widths = np.abs(center) + radius
    for g in problem.constraints:
        if isinstance(g, OfRows) and g.absolute and not g.signed:
            # The sum of the rows bounds each coordinate that appears in it.
            budget = np.maximum(g.b + g.shift, 0.0).sum()
            costs = g.A.sum(axis=0)
            paid = costs > SMALLEST * budget
            widths[paid] = np.minimum(widths[paid], SAFELY_WIDER * budget / costs[paid])
    lower, upper = domain.sides(x.size)
    if (widths < np.maximum(-lower, upper)).any():
        found.append(Box(np.clip(-widths, lower, upper), np.clip(widths, lower, upper)))
    return found
