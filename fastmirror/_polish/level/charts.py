"""The coordinates z in which the level method measures its steps."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._basis import Basis
from ..._model.checks import LARGEST
from ..._model.domains import Ball, Box, Domain, Space
from ..._model.rows import MaxLinear, OfRows
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from ..bound import Tangents, row_tangents, summation_error
from ..scaling import logarithmic_units

_BY_CHANCE = 100  # columns whose sizes differ by less, and what chance adds, keep their units
_MOST_OCTAVES = 60  # between a unit and the mean one


class Chart(ABC):
    units: Floats | float = 1.0  # the length in x of a unit step along each axis of z

    @abstractmethod
    def point(self, z: Floats) -> Floats: ...

    @abstractmethod
    def locate(self, x: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, subgradient: Floats) -> Floats: ...

    @abstractmethod
    def subgradient(self, slope: Floats) -> Floats: ...

    @abstractmethod
    def rows(self, function: OfRows) -> OfRows:
        """Return the same function, of z."""

    @abstractmethod
    def domain(self, domain: Domain) -> Domain:
        """Return a set of z that holds the domain's."""

    @abstractmethod
    def tangents(self, cuts: Tangents) -> Tangents:
        """Return cuts of z as tangents of x."""


class Scaled(Chart):
    """x = units·z. The units are powers of two, so nothing is rounded."""

    def __init__(self, units: Floats | float = 1.0) -> None:
        self.units, self.uniform = units, isinstance(units, float)

    def point(self, z: Floats) -> Floats:
        return z if self.uniform else z * self.units

    def locate(self, x: Floats) -> Floats:
        return x if self.uniform else x / self.units

    def slope(self, subgradient: Floats) -> Floats:
        return subgradient * self.units

    def subgradient(self, slope: Floats) -> Floats:
        return slope / self.units

    def rows(self, function: OfRows) -> OfRows:
        if self.uniform:
            return function
        return type(function)(function.A * self.units, function.b) - function._shift

    def domain(self, domain: Domain) -> Domain:
        if isinstance(self.units, float) or isinstance(domain, Space):
            return domain
        sides = np.stack(domain._sides(self.units.size)) / self.units
        return Box(*np.where(np.abs(sides) <= LARGEST, sides, [[-np.inf], [np.inf]]))

    def tangents(self, cuts: Tangents) -> Tangents:
        return cuts._replace(slopes=cuts.slopes / self.units)


def balancing_units(slopes: Any) -> Floats | float:
    """Return the units in which the columns of `slopes` are alike, or 1 if they are already."""
    (count, n), (_, octaves) = slopes.shape, logarithmic_units(slopes)
    if np.ptp(octaves) <= math.log2(_BY_CHANCE) + math.log2(n) / max(count, 1):
        return 1.0
    return np.exp2(-octaves.clip(-_MOST_OCTAVES, _MOST_OCTAVES).round())


class Span(Chart):
    """x = origin + Qᵀz, where the orthonormal rows of Q span all that the method has seen.

    On a ball or the whole space its steps never leave that span, so they are the same as in x.
    """

    def __init__(self, team: Team, origin: Floats, room: int) -> None:
        self._origin, self.basis = origin, Basis(team, origin.size, room)

    def point(self, z: Floats) -> Floats:
        x = self.basis.vector(z)
        x += self._origin
        return x

    def locate(self, x: Floats) -> Floats:
        return self.basis.include(x - self._origin)

    def slope(self, subgradient: Floats) -> Floats:
        return self.basis.include(subgradient)

    def subgradient(self, slope: Floats) -> Floats:
        return self.basis.vector(slope)

    def rows(self, function: OfRows) -> OfRows:
        at_origin = row_tangents(function, np.ones(function.b.size), self._origin, None, False)
        return MaxLinear([self.slope(row) for row in function.A], -at_origin.heights)

    def domain(self, domain: Domain) -> Domain:
        if not isinstance(domain, Ball):
            return Space()
        return Ball(domain.radius, self.locate(domain._center(self._origin.size)))

    def tangents(self, cuts: Tangents) -> Tangents:
        """Add them up first, so that only one long vector is made."""
        (w,), rounding = cuts.weights, summation_error(self.basis.size + len(cuts.heights))
        shares, sizes = w / w.sum(), np.sqrt((cuts.slopes**2).sum(axis=1))
        slope = self.subgradient((shares[:, None] * cuts.slopes).sum(axis=0))
        height = (shares * (cuts.heights - rounding * np.abs(cuts.heights))).sum()
        error = (rounding + cuts.precision) * float((shares * sizes).sum())
        total = np.array([[w.sum()]])
        return Tangents(slope[None], np.array([height]), total, cuts.of_objective, error=error)
