"""`f + g` and `c * f`: a weighted sum of functions of any kinds."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.vectors import TINY_SQUARE, careful_norm
from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import Handle, Handles, handle_array, implements, pin
from ..runtime.hints import Buffer, Floats, Vector, read_only
from ..walk import Walk, subgradient, value


class WeightedSum(NamedTuple):
    terms: Handles
    weights: Vector
    shift: float
    so_far: Buffer  # The sum of the earlier terms' subgradients.


def make_weighted_sum(terms: list[Handle], weights: Floats, shift: float, n: int) -> Handle:
    handles = handle_array(terms)
    spare = np.empty(n if len(terms) > 1 else 0)
    return pin(WeightedSum(handles, read_only(weights), shift, spare), terms)


@implements(value, WeightedSum)
def _value(f: WeightedSum, walk: Walk) -> float:
    total = 0.0
    for i in range(f.terms.size):
        total += f.weights[i] * value(f.terms[i], walk)
    return total - f.shift


@by_columns(reads=2)
def _add_term(
    part: slice, d: Buffer, weight: float, so_far: Buffer, first: bool, last: bool
) -> Sums:
    """Add weight·d to the sum, which ends up in d."""
    d = d[part]
    so_far = so_far[part]
    square = 0.0
    for j in range(d.size):
        total = weight * d[j] + (0.0 if first else so_far[j])
        if last:
            d[j] = total
            square += total * total
        else:
            so_far[j] = total
    return square, 0.0, 0.0


@implements(subgradient, WeightedSum)
def _subgradient(f: WeightedSum, walk: Walk) -> float:
    d = walk.direction
    square = 0.0
    last = f.terms.size - 1
    for i in range(f.terms.size):
        subgradient(f.terms[i], walk)
        square, _, _ = _add_term(walk.team, d, f.weights[i], f.so_far, i == 0, i == last)
    return math.sqrt(square) if TINY_SQUARE < square < math.inf else careful_norm(d)
