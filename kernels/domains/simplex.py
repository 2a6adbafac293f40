"""`Simplex`: the entropy step, which multiplies each weight by exp(−h·d_j)."""

import math
from typing import NamedTuple

from ..linalg.exponential import exp
from ..linalg.vectors import from_ordered_bits, max_norm, ordered_bits
from ..runtime.blocks import Sums, block_count, by_columns, largest_of_blocks
from ..runtime.dispatch import implements
from ..runtime.hints import Buffer, Vector
from ..walk import Walk, dual_norm, mirror, remember

INTERIOR = 1e-290  # No weight goes below this, so that its logarithm and its inverse stay finite.
LEAST_LOGIT = math.log(INTERIOR)


class Simplex(NamedTuple):
    """The state is log x up to a constant, so a coordinate held at INTERIOR keeps its true size."""

    logits: Buffer


@by_columns(reads=2)
def _step_logits(part: slice, logits: Buffer, d: Vector, h: float) -> Sums:
    logits = logits[part]
    d = d[part]
    top = ordered_bits(-math.inf)
    for j in range(d.size):
        logits[j] -= h * d[j]
        top = max(top, ordered_bits(logits[j]))
    return from_ordered_bits(top), 0.0, 0.0


@by_columns(reads=4)
def _exponentiate(part: slice, v: Buffer, logits: Buffer, top: float) -> Sums:
    v = v[part]
    logits = logits[part]
    total = 0.0
    for j in range(v.size):
        logits[j] -= top
        v[j] = exp(LEAST_LOGIT if logits[j] < LEAST_LOGIT else logits[j])
        total += v[j]
    return total, 0.0, 0.0


@by_columns(reads=2)
def _product(part: slice, v: Vector, d: Vector) -> Sums:
    v = v[part]
    d = d[part]
    total = 0.0
    for j in range(v.size):
        total += v[j] * d[j]
    return total, 0.0, 0.0


@implements(mirror, Simplex)
def _mirror_simplex(domain: Simplex, walk: Walk, h: float) -> None:
    team = walk.team
    length = walk.at.measured_length
    mean = walk.at.scale * _product(team, walk.v, walk.direction)[0] if length else 0.0
    _step_logits(team, domain.logits, walk.direction, h)
    top = largest_of_blocks(team, block_count(walk.v.size))
    total, _, _ = _exponentiate(team, walk.v, domain.logits, top)
    if length:
        # The step adds this to the relative entropy of any point, beside its linear term. The
        # paper's proof allows for half its squared length.
        growth = h * mean + top + math.log(total * walk.at.scale)
        walk.at.gain += length * length - 2.0 * growth
    walk.at.scale = 1.0 / total
    walk.at.square = math.inf


@implements(dual_norm, Simplex)
def _dual_norm_simplex(domain: Simplex, walk: Walk, euclidean: float) -> float:
    return max_norm(walk.direction)


@implements(remember, Simplex)
def _remember_logarithms(domain: Simplex, walk: Walk, out: Buffer) -> None:
    offset = math.log(walk.at.scale)
    for j in range(out.size):
        out[j] = domain.logits[j] + offset
