"""The ball in which the model is trusted, and the least that it allows f to be there."""

import math

from ..._model.vectors import dot, norm
from ..level_sets.level_set import Aggregate
from .model import Model
from .points import SIGNIFICANT, Point


class TrustRegion:
    """A ball in the scaled variables, about a point that was once the current one.

    Attributes
    ----------
    floor : float
        The least that the model allows f to be in it. This guides the steps, and proves nothing.
    covers_all : bool
        Whether it holds every solution.
    blocked : Aggregate or None
        Multipliers which show that it holds no feasible point.
    """

    def __init__(self, model: Model, first: Point) -> None:
        self._model = model
        self.center = first.z
        self.radius = 1.0
        self.floor = self._floor_everywhere = -math.inf
        self.covers_all = False
        self.blocked: Aggregate | None = None

    def move(self, current: Point, radius: float) -> None:
        reach = self._model.reach(current.z)
        self.center = current.z
        self.radius = min(radius, reach)
        self.blocked = None
        self.covers_all = reach <= radius
        self.floor = max(self._floor_everywhere, current.value - norm(current.slope) * self.radius)

    def update_floor(self, aggregate: Aggregate, level: float) -> None:
        """Raise the floor to what the multipliers of a projection at this `level` show."""
        _, weight, height, slope, _ = aggregate
        anchor = self._model.cuts.anchor
        nearby = everywhere = height
        if steepness := norm(slope):
            nearby -= steepness * self.radius
            nearby += -math.inf if self.covers_all else dot(slope, self.center - anchor)
            everywhere += self._model.lowest(slope, anchor)
        if not weight:
            if max(nearby, everywhere) > SIGNIFICANT * steepness * (self.radius + norm(anchor)):
                self.blocked = aggregate
        elif (floor := level + max(nearby, everywhere) / weight) > self.floor:
            self.floor = floor
            self._floor_everywhere = max(self._floor_everywhere, level + everywhere / weight)
            self._model.keep(aggregate)
