"""The coordinates z in which the level method measures its steps."""

import math
from typing import Any

import numpy as np

from ..._model.checks import LARGEST
from ..._model.domains import Box, Domain, Space
from ..._model.rows import OfRows
from ...kernels.runtime.hints import Floats
from ..scaling import logarithmic_units

_BY_CHANCE = 100  # columns whose sizes differ by less, and what chance adds, keep their units
_FEW = 100  # columns
_MOST_OCTAVES = 60  # between a unit and the mean one


class Chart:
    """x = units·z. The units are powers of two, so nothing is rounded."""

    def __init__(self, units: Floats | float = 1.0) -> None:
        self.units, self.uniform = units, isinstance(units, float)

    def point(self, z: Floats) -> Floats:
        return z if self.uniform else z * self.units

    def locate(self, x: Floats) -> Floats:
        return x if self.uniform else x / self.units

    def slope(self, subgradient: Floats) -> Floats:
        return subgradient * self.units  # a copy, since an oracle may reuse its array

    def rows(self, function: OfRows) -> OfRows:
        """Return the same function, of z."""
        if self.uniform:
            return function
        return type(function)(function.A * self.units, function.b) - function.shift

    def domain(self, domain: Domain) -> Domain:
        """Return a set of z that holds the domain's."""
        if isinstance(self.units, float) or isinstance(domain, Space):
            return domain
        sides = np.stack(domain.sides(self.units.size)) / self.units
        return Box(*np.where(np.abs(sides) <= LARGEST, sides, [[-np.inf], [np.inf]]))


def balancing_units(slopes: Any) -> Floats | float:
    """Return the units in which the columns of `slopes` are alike, or 1 if they are already."""
    (count, n), (_, octaves) = slopes.shape, logarithmic_units(slopes)
    by_chance = math.log2(n) / (max(count, 1) if n <= _FEW else 1)  # long slopes are often alike
    if np.ptp(octaves) <= math.log2(_BY_CHANCE) + by_chance:
        return 1.0
    return np.exp2(-octaves.clip(-_MOST_OCTAVES, _MOST_OCTAVES).round())
