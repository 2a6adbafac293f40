"""The cuts that evaluations leave behind: linear functions under the objective or a constraint."""

import math
import sys
from typing import Any

import numpy as np

from ..._model.domains import Ball
from ..._model.vectors import ROUNDING, dot, norm, products
from ...kernels.linalg import cuts
from ...kernels.linalg.cross import cross_products
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from ..bound import SINGLE_PRECISION, Tangents, summation_error
from .answers import Answers, NotConvex
from .products import Products

_MOST_KEPT = 2000  # coordinates: a longer point is not kept beside its cut
_CONSTRAINT_ROUNDING = 4 * ROUNDING
_OWN_ROUNDING = 1e4 * ROUNDING  # of its terms: an oracle may be so far from convex
_SINGLE_ROUNDING = 100 * SINGLE_PRECISION  # and so far, if it works in float32


class Bundle:
    """Cut i is heights[i] + slopes[i]·(z − anchor), and lies under function owners[i].

    The objective is function 0. The anchor follows the best point, so the heights that matter have
    few digits to lose.

    Attributes
    ----------
    terms, bulks
        The size of what went into a height, and of the products slope·z behind its value.
    y, proving
        The multipliers of the last projection, and those behind the best bound.
    fresh
        The places that have been written to since a `DenseSet` last looked.
    """

    def __init__(self, team: Team, anchor: Floats, room: int, answers: list[Answers]) -> None:
        self._team, self.anchor, self.room, self._answers = team, anchor, room, answers
        self.slopes, self.size = np.empty((room, anchor.size)), 0
        self._points = np.empty((room, anchor.size if anchor.size <= _MOST_KEPT else 0))
        self._table = table = np.zeros((cuts.ROWS, room))
        self.heights, self.norms, self.terms, self.bulks = table[: cuts.Y]
        self.y, self.proving, self._idle, self._rises, self._from_center = table[
            cuts.Y : cuts.VALUE
        ]
        self.owners = np.zeros(room, np.int64)
        self.fresh: set[int] = set()
        self._rounding = summation_error(anchor.size)
        self.follower: Products | None = None
        self._merged = False  # whether some slope is a rounded mean, and no function's own answer
        self._looked_at, self._move, self._distance = anchor, anchor, 0.0

    def safe_heights(self) -> Floats:
        """Return the heights less all that rounding, ours or an oracle's, may have added."""
        heights = self.heights - self._rounding * self.terms
        if len(self._answers) > 1:  # or rounding may make an equality's two cuts contradict
            heights -= _CONSTRAINT_ROUNDING * self.bulks * (self.owners > 0)
        for owner, answers in enumerate(self._answers):
            if answers.precision:
                allowance = answers.precision * (self.terms + self.bulks) + answers.noise
                heights -= allowance * (self.owners == owner)
        return heights

    def look_at(self, z: Floats, slope: Floats | None = None) -> float:
        """Get ready for the cuts made at `z`, and return its distance from the anchor.

        The same pass over long cuts tells their `follower` of the objective's `slope` there.
        """
        self._looked_at, self._move, slopes = z, z - self.anchor, self.slopes[: self.size]
        if self.follower and slope is not None and self.size:
            pair = cross_products(self._team, slopes, [self._move, self.follower.masked(slope)])
            self._rises[: self.size] = pair[0]
            self.follower.expect(slope, pair[1])
        else:
            self._rises[: self.size] = products(self._team, slopes, self._move)
        self._distance = norm(self._move)
        return self._distance

    def has_looked_at(self, z: Floats) -> bool:
        return z is self._looked_at

    def rises_to(self, z: Floats) -> Floats:
        """Return how far each cut rises from the anchor to `z`."""
        if z is self.anchor:
            return np.zeros(self.size)
        if not self.has_looked_at(z):
            self.look_at(z)
        return self._rises[: self.size]

    def rises_across(self, ball: Ball, z: Floats) -> Floats:
        """Return how far each cut rises to `z` from the centre of `ball`, which never changes."""
        for i in np.flatnonzero(np.isnan(self._from_center[: self.size])):
            self._from_center[i] = dot(self.slopes[i], ball.offset(self.anchor))
        return self._from_center[: self.size] + self.rises_to(z)

    def add(self, owner: int, value: float, slope: Floats, size: float) -> int:
        """Keep a cut made at the point looked at, whose norm is `size`."""
        i = self._vacancy()
        cuts.enter(self._table, self.slopes, i, slope, self._move, self._distance, value, size)
        self.owners[i], self._points[i] = owner, self._looked_at[: self._points.shape[1]]
        self.fresh.add(i)
        if self.follower:
            self.follower.entered(i, slope)
        return i

    def move_anchor(self, z: Floats) -> None:
        """Move it to the point looked at."""
        self.heights += self._rises
        self._from_center += self._rises
        # The roundings of many moves add up as a random walk does.
        np.hypot(self.terms, self.norms * self._distance + np.abs(self.heights), out=self.terms)
        self.anchor = z

    def check(self, new: int, at_anchor: float, slack: float) -> None:
        """Hold the old cuts against a new value, and the new cut against the old values."""
        excess, answers = np.empty(self.size), self._answers[self.owners[new]]
        most = cuts.excesses(
            self._table, self.owners, self.slopes, self._points, new, at_anchor, excess
        )
        if most <= slack * (not answers.precision):
            return
        sizes = self.terms + self.bulks + self.norms * self._distance
        sizes = (sizes + sizes[new] + abs(at_anchor))[: self.size]
        if self._points.size:  # the new cut has been followed as far as each of them
            sizes += self.norms[new] * np.abs(self._points[: self.size]).sum(axis=1)
        if not answers.precision and (excess <= slack + _OWN_ROUNDING * sizes).all():
            return
        # Where a sum cancels, its slope no longer shows how large its terms are.
        hidden = answers.precision and answers.steepest * self.bulks[new] / (self.norms[new] or 1.0)
        if (excess > slack + _SINGLE_ROUNDING * (sizes + hidden)).any():
            raise NotConvex(answers.function, most)
        unexplained = float((excess - SINGLE_PRECISION * sizes).max())
        answers.precision = SINGLE_PRECISION
        answers.noise = max(answers.noise, 2 * unexplained, math.ulp(0.0))

    def tangents(self, y: Floats, units: Floats | float) -> list[Tangents]:
        """Return each function's cuts that have a multiplier, as functions of units·z."""
        heights, parts = self.safe_heights(), []
        for owner, answers in enumerate(self._answers):
            if (own := np.flatnonzero((y > 0) & (self.owners == owner))).size:
                precision = answers.precision + self._rounding * self._merged
                slopes = self.slopes[own]
                slopes /= units  # in place, since they may fill much of the memory
                parts.append(Tangents(slopes, heights[own], y[None, own], owner == 0, precision))
        return parts

    def weigh(self, y: Floats) -> None:
        """Note a projection's multipliers."""
        self.y[:] = y
        self._idle += 1
        self._idle *= (y == 0) & (self.proving == 0)

    def recast(self, anchor: Floats, room: int, stretch: Floats | float) -> "Bundle":
        """Return the most useful cuts in other units, in which the slopes are `stretch` times."""
        other = Bundle(self._team, anchor, room, self._answers)
        idle = np.where(self.proving > 0, -1.0, self._idle)[: self.size]
        kept: Any = np.sort(np.lexsort((-self.heights[: self.size], idle))[:room])
        other.size, other._merged = kept.size, self._merged
        other._table[:, : kept.size] = self._table[:, kept]
        other.owners[: kept.size] = self.owners[kept]
        if self._points.size:
            other._points[: kept.size] = self._points[kept] / stretch
        for i, old in enumerate(kept):
            np.multiply(self.slopes[old], stretch, out=other.slopes[i])
            other.norms[i] = norm(other.slopes[i])
        return other

    def _vacancy(self) -> int:
        if self.size < self.room:
            self.size += 1
            return self.size - 1
        if self._idle.any():
            return int(self._idle.argmax())
        if (spare := np.flatnonzero((self.y == 0) & (self.proving == 0))).size > len(self._answers):
            return int(spare[(self.heights / (self.norms + math.ulp(1.0)))[spare].argmin()])
        return self._merge()

    def _merge(self) -> int:
        """Replace the two lightest cuts of one function by their mean, which acts as they did.

        Cuts that serve only the bound go first, since their mean serves it just as well.
        """
        own = self.owners == np.bincount(self.owners).argmax()
        y = self.proving * (self.y == 0) * own
        y = y if np.count_nonzero(y) > 1 else self.y * own
        weights = np.where(y > 0, y * self.norms, np.where(own, sys.float_info.max, math.inf))
        i, j = np.argsort(weights, kind="stable")[:2]  # the new ones come last
        share, rises = y[j] / (y[i] + y[j]) if y[j] else 0.5, self._rises
        for column in self.slopes, self.heights, self.terms, self.bulks, rises, self._from_center:
            column[i] += share * (column[j] - column[i])
        self.terms[i] += abs(self.heights[i])  # so each merger's rounding is allowed for
        self.y[i], self.norms[i] = self.y[i] + self.y[j], norm(self.slopes[i])
        self.proving[i] += self.proving[j]
        self.fresh.add(int(i))
        if self.follower:
            self.follower.merged(i, j, share)
        self._merged = True
        return int(j)
