"""The bundle of cuts. When it is full, idle cuts are dropped, or active ones are merged."""

import math
import sys

import numpy as np

from ..._model.domains import Domain
from ..._model.vectors import dot
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from ..proof.cuts import Cuts
from .products import Products


class Bundle:
    """Some `cuts`, and how they have been used.

    Attributes
    ----------
    y, bound_y
        The multipliers of the last projection, and those behind the best bound.
    idle, versions
        For how many projections each cut has been inactive, and how often its place was written to.
    """

    def __init__(self, cuts: Cuts) -> None:
        self.cuts = cuts
        self.room = cuts.room
        self.y, self.bound_y, self.idle = np.zeros((3, cuts.room))
        self._from_center = np.full(cuts.room, math.nan)
        self.versions = np.zeros(cuts.room, np.int64)
        self._products: Products | None = None

    def products(self, team: Team) -> Products:
        """Return the cuts' inner products, which the bundle updates from now on."""
        self._products = Products(team, self.cuts.slopes, self.cuts.size)
        return self._products

    def rises_to(self, z: Floats) -> Floats:
        """Return how far each cut rises from the anchor to `z`."""
        cuts = self.cuts
        if z is cuts.anchor:
            return np.zeros(cuts.size)
        if z is not cuts.trial_point:
            cuts.set_trial_point(z)
        return cuts.rises[: cuts.size]

    def rises_across(self, ball: Domain, z: Floats) -> Floats:
        """Return how far each cut rises to `z` from the centre of `ball`, which never changes."""
        cuts = self.cuts
        for i in np.flatnonzero(np.isnan(self._from_center[: cuts.size])):
            self._from_center[i] = dot(cuts.slopes[i], ball.offset(cuts.anchor))
        return self._from_center[: cuts.size] + self.rises_to(z)

    def add(self, owner: int) -> int:
        """Keep the last value and slope of function `owner` as a cut, and return its index."""
        i = self._free_place()
        self.cuts.enter(i, owner)
        self.y[i] = self.bound_y[i] = self.idle[i] = 0.0
        self._rewritten(i)
        if self._products:
            self._products.entered(i)
        return i

    def move_anchor(self, z: Floats) -> None:
        if z is not self.cuts.trial_point:
            self.cuts.set_trial_point(z)
        self._from_center += self.cuts.rises
        self.cuts.move_anchor()

    def note_multipliers(self, y: Floats) -> None:
        """Store a projection's multipliers, and count how long each cut has been idle."""
        self.y[:] = y
        self.idle += 1
        self.idle[y + self.bound_y > 0] = 0.0

    def rebuilt(self, room: int, units: Floats | float) -> "Bundle":
        """Return the same cuts with more room, or in other units."""
        other = Bundle(self.cuts.rebuilt(room, units))
        kept = slice(self.cuts.size)
        other.y[kept] = self.y[kept]
        other.bound_y[kept] = self.bound_y[kept]
        other.idle[kept] = self.idle[kept]
        other.versions[kept] = 1
        return other

    def _rewritten(self, i: int) -> None:
        self.versions[i] += 1
        self._from_center[i] = math.nan

    def _free_place(self) -> int:
        cuts = self.cuts
        if cuts.size < self.room:
            return cuts.size
        if self.idle.any():
            return int(self.idle.argmax())
        if (spare := np.flatnonzero((self.y == 0) & (self.bound_y == 0))).size > len(cuts.answers):
            return int(spare[(cuts.heights / (cuts.norms + math.ulp(1.0)))[spare].argmin()])
        return self._merge()

    def _merge(self) -> int:
        """Replace the two lightest cuts of one function by their mean, which acts as they did.

        Cuts that serve only the bound go first, since their mean serves it just as well.
        """
        cuts = self.cuts
        own = cuts.owners == np.bincount(cuts.owners).argmax()
        y = np.where(own & (self.y == 0), self.bound_y, 0.0)
        if np.count_nonzero(y) < 2:
            y = np.where(own, self.y, 0.0)
        weights = np.where(y > 0, y * cuts.norms, np.where(own, sys.float_info.max, math.inf))
        # A cut with no weight may be new, so it is merged last.
        i, j = np.argsort(weights, kind="stable")[:2].tolist()
        share = y[j] / (y[i] + y[j]) if y[j] else 0.5
        cuts.merge(i, j, share)
        self.y[i] += self.y[j]
        self.bound_y[i] += self.bound_y[j]
        self._rewritten(i)
        if self._products:
            self._products.merged(i, j, share)
        return j
