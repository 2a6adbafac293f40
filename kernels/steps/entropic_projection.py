"""The projection on a tangent on the simplex, in the geometry of the entropy.

It is x′ ∝ x·exp(−t·d), for the t at which the tangent is 0. Let r = d − min d. The mean of r under
x′ falls about exponentially in t, so Newton's method is applied to its logarithm. For any t ≥ 0,
the relative entropy of each feasible point falls by at least t·(g − r·x) − log Σ x_j·exp(−t·r_j).
Twice that takes the place of the squared length.
"""

import math

from ..domains.simplex import LEAST_LOGIT, Simplex
from ..linalg.exponential import exp
from ..linalg.vectors import from_ordered_bits, ordered_bits
from ..runtime.blocks import Sums, block_count, by_columns, largest_of_blocks
from ..runtime.dispatch import implements
from ..runtime.hints import Vector
from ..runtime.jit import njit
from ..walk import Walk
from .polyak import find_multiplier
from .row_projection import SAFE_SHARE

MOST_TRIES = 100
# The search ends once Newton's step changes t by less than this share of it.
ACCURACY = 1e-7
GROWTH = 16.0  # Until the search has passed the answer, t grows by at most this factor in a step.
# The gain is a difference of logarithms, whose rounding may hide a move of this length.
_HIDDEN_LENGTH = 1e-7


@by_columns(reads=2)
def _largest_logit(part: slice, logits: Vector, d: Vector, least: float, t: float) -> Sums:
    logits = logits[part]
    d = d[part]
    top = ordered_bits(-math.inf)
    for j in range(d.size):
        top = max(top, ordered_bits(logits[j] - t * (d[j] - least)))
    return from_ordered_bits(top), 0.0, 0.0


@by_columns(reads=4)
def _moment_sums(
    part: slice, logits: Vector, d: Vector, least: float, unit: float, t: float, top: float
) -> Sums:
    logits = logits[part]
    d = d[part]
    total = first = second = 0.0
    for j in range(d.size):
        r = (d[j] - least) * unit
        logit = logits[j] - t * r - top
        weight = exp(LEAST_LOGIT if logit < LEAST_LOGIT else logit)
        total += weight
        first += weight * r
        second += weight * r * r
    return total, first, second


@njit
def _moments(domain: Simplex, walk: Walk, least: float, norm: float, t: float) -> Sums:
    """Return log Σ exp(logit − t·r), and the mean and variance of r under x′, for r over `norm`."""
    team = walk.team
    _largest_logit(team, domain.logits, walk.direction, least, t / norm)
    top = largest_of_blocks(team, block_count(walk.v.size))
    total, first, second = _moment_sums(
        team, domain.logits, walk.direction, least, 1.0 / norm, t, top
    )
    mean = first / total
    return top + math.log(total), mean, second / total - mean * mean


@implements(find_multiplier, Simplex)
def _find_multiplier(domain: Simplex, walk: Walk, g: float, norm: float) -> None:
    least = math.inf
    for j in range(walk.v.size):
        least = min(least, walk.direction[j])
    fall = g / norm
    first_log, room, variance = _moments(domain, walk, least, norm, 0.0)
    if room == 0.0:
        walk.at.multiplier = walk.at.length = 0.0
        return
    goal = room - SAFE_SHARE * min(fall, room)
    t = low = 0.0
    high = math.inf
    log_total = first_log
    mean = room
    for _ in range(MOST_TRIES):
        if mean > goal:
            low = t
        else:
            high = t
        later = t + math.log(mean / goal) * mean / variance if variance > 0.0 else math.inf
        if abs(later - t) <= ACCURACY * t or later == t:
            # The logarithm's slope is −mean, so this last step needs no pass.
            log_total -= (later - t) * mean
            t = later
            break
        if high == math.inf:
            t = min(later, GROWTH * max(t, 1.0))
        else:
            t = later if low < later < high else (low + high) / 2
        log_total, mean, variance = _moments(domain, walk, least, norm, t)
    gain = 2.0 * (t * (fall - room) + first_log - log_total)
    walk.at.multiplier = t / norm
    walk.at.length = max(math.sqrt(max(gain, 0.0)), fall)  # Polyak's step gains at least this.
    walk.at.path += _HIDDEN_LENGTH
