"""The coordinates z = x/units, in which steps are measured. The units are powers of two."""

import math

import numpy as np

from ..._model.checks import LARGEST, SMALLEST
from ..._model.domains import Box, Domain
from ..._model.matrices import Matrix, stacked
from ..._model.rows import OfRows
from ...kernels.runtime.hints import Floats, Ints
from ..scaling import logarithmic_units

# Columns keep their units if their sizes differ by less than this factor, plus a margin for chance.
_BY_CHANCE = 100
_FULL_WEIGHT = 10  # From this many cuts on, a function's slopes count as much as a row.
_FEW = 100  # With more columns than this, further cuts do not shrink the margin for chance.
_MOST_OCTAVES = 60  # A unit is at most this many powers of two from the mean one.


def rows_in(units: Floats | float, function: OfRows) -> OfRows:
    """Return the same function, of z."""
    if isinstance(units, float):
        return function
    return type(function)(function.A * units, function.b) - function.shift


def domain_in(units: Floats | float, domain: Domain) -> Domain:
    """Return a set of z that holds the domain's."""
    if isinstance(units, float) or not (domain.bounded or domain.has_bounds):
        return domain
    sides = np.stack(domain.sides(units.size)) / units
    return Box(*np.where(np.abs(sides) <= LARGEST, sides, [[-np.inf], [np.inf]]))


def balancing_units(slopes: Floats, owners: Ints, rows: list[Matrix]) -> Floats | float:
    """Return the units in which the columns of the cuts and rows are alike, or 1 if they are.

    An entry of a slope may be small only because it vanishes at the optimum. So each function is
    judged by its entries' sum, and has more weight the more cuts there are.
    """
    sizes = np.abs(slopes)
    steepness = (sizes / sizes.max(axis=0, initial=SMALLEST)).max(axis=1, initial=SMALLEST)
    sizes /= steepness[:, None]
    largest = [sizes[owners == owner].sum(axis=0)[None] for owner in set(owners.tolist())]
    if not (largest or rows):
        return 1.0
    M = stacked([*largest, *rows])
    weights = np.ones(M.shape[0])
    weights[: len(largest)] = min(len(slopes) / _FULL_WEIGHT, 1.0) ** 2
    n = M.shape[1]
    count = len(slopes) + M.shape[0] - len(largest)
    _, octaves = logarithmic_units(M, weights)
    # The slopes of a function of many variables are often alike, so they count as one sample.
    by_chance = math.log2(n) / (count if n <= _FEW else 1)
    if np.ptp(octaves) <= math.log2(_BY_CHANCE) * (1 + 1 / count) + by_chance:
        return 1.0
    return np.exp2(-octaves.clip(-_MOST_OCTAVES, _MOST_OCTAVES).round())
