"""The cuts that evaluations leave behind: linear functions under the objective or a constraint."""

import math
from typing import Any

import numpy as np

from .._vectors import ROUNDING, dot, norm
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .families import Cuts

_MOST_BYTES = 2**28  # for the slopes, and as much for the points that they come from
_FEWEST, _MOST = 8, 600  # cuts
_FIELDS = [
    ("owner", np.int64),
    ("level", float),
    ("norm", float),  # of the slope
    ("terms", float),  # the size of what went into the level
    ("value", float),  # at the point
    ("size", float),  # of the point, in the user's coordinates
    ("y", float),  # the latest multiplier
    ("idle", np.int64),  # projections since it was active
]


class NotConvex(Exception):
    """A cut of function `owner` lies `excess` above one of its values."""

    def __init__(self, owner: int, excess: float) -> None:
        self.owner, self.excess = owner, excess


class Bundle:
    """Cut i is slopes[i]·x − levels[i], under function owners[i]. The objective is number 0.

    Cuts measure x from `origin`, but are given in the user's coordinates.
    """

    def __init__(self, team: Team, origin: Floats, functions: int) -> None:
        n, self._origin, self.functions = origin.size, origin, functions
        room = max(min(_MOST_BYTES // (8 * n), 3 * n + 50, _MOST), _FEWEST + 2 * functions)
        self._team, self.size = team, 0
        self._slopes, self._points = np.empty((2, room, n))
        self._table = np.zeros(room, _FIELDS)

    def __getitem__(self, field: str) -> Any:
        return self._table[field][: self.size]

    def family(self, level: float, margin: float) -> Cuts:
        """Return the objective's cuts less `level`, and the others moved in by `margin`."""
        norms = self["norm"]
        levels = self["level"] + np.where(self["owner"] == 0, level, -margin * norms)
        return Cuts(self._team, self._slopes[: self.size], levels, np.where(norms > 0, norms, 1.0))

    def check(self, owner: int, x: Floats, value: float, slope: Floats, slack: float) -> None:
        """Hold a function's new cut and value against its old ones."""
        if not (own := self["owner"] == owner).any():
            return
        steepness, size, x = norm(slope), norm(x), x - self._origin
        cut = Cuts(self._team, self._points[: self.size], self["value"].copy(), self["norm"])
        new_over_old = cut.values(slope) + (value - dot(slope, x))
        old_over_new = self.family(0.0, 0.0).values(x) - value
        terms = (steepness + self["norm"]) * (size + self["size"])
        terms += abs(value) + np.abs(self["value"])
        excess = np.maximum(new_over_old, old_over_new)[own]
        if (excess > slack + 1e4 * ROUNDING * terms[own]).any():
            raise NotConvex(owner, float(excess.max()))

    def add(self, owner: int, x: Floats, value: float, slope: Floats) -> None:
        i, size, x = self._vacancy(), norm(x), x - self._origin
        self._slopes[i], self._points[i], steepness = slope, x, norm(slope)
        terms = abs(value) + steepness * norm(x)
        self._table[i] = owner, dot(slope, x) - value, steepness, terms, value, size, 0.0, 0

    def weigh(self, y: Floats, active: Any) -> None:
        """Note the multipliers for the next projection, and the cuts that held the last."""
        self["y"][:] = y
        self["idle"][:] = np.where(active, 0, self["idle"] + 1)

    def _vacancy(self) -> int:
        if self.size < self._table.size:
            self.size += 1
            return self.size - 1
        return int(self["idle"].argmax()) if self["idle"].any() else self._merge()

    def _merge(self) -> int:
        """Replace the two lightest cuts of one function by their mean, which acts as they did."""
        table, owner = self._table, np.bincount(self["owner"]).argmax()
        weights = np.where(self["y"] > 0, self["y"] * self["norm"], math.inf)  # the new ones last
        own = np.flatnonzero(self["owner"] == owner)
        i, j = own[np.argsort(weights[own], kind="stable")[:2]]
        total = table["y"][i] + table["y"][j]
        share = table["y"][j] / total if total else 0.5
        for column in self._slopes, table["level"], table["terms"]:
            column[i] += share * (column[j] - column[i])
        table["terms"][i] += abs(table["level"][i])  # so each merger's rounding is allowed for
        table["y"][i], table["norm"][i] = total, norm(self._slopes[i])
        return int(j)
