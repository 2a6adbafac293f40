"""The tangents that evaluations leave behind. A method chooses the points, and what to keep."""

import math
from typing import Self

import numpy as np

from ..._model.oracle import InfiniteAnswer
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, dot, norm, products
from ...kernels.polish import cuts as kernels
from ...kernels.runtime.hints import Floats, indices
from ...kernels.runtime.pool import Team
from . import rounding
from .answers import Answers, NotConvex
from .tangents import Candidate, Tangents

_MOST_KEPT = 2000  # A point with more coordinates than this is not kept beside its cut.


class Cuts:
    """Cut i is heights[i] + slopes[i]·(z − anchor), and lies under the function answers[owners[i]].

    The coordinates are z = x/units, and the units are powers of two. The objective is function 0.
    The anchor follows the best point, so the heights that matter have few digits to lose.

    Attributes
    ----------
    height_magnitude, dot_magnitude
        The magnitude of the terms in each height, and of the product slope·z in its value.
    rises, distance
        Of the cuts and of z, from the anchor to the trial point.
    replies
        The value and the slope of each function that was last evaluated, by its number.
    """

    def __init__(
        self, team: Team, answers: list[Answers], anchor: Floats, room: int, units: Floats | float
    ) -> None:
        self._team = team
        self.answers = answers
        self.anchor = anchor
        self.units = units
        self.slopes = np.empty((room, anchor.size))
        self.size = 0
        self.room = room
        self.points = np.empty((room, anchor.size if anchor.size <= _MOST_KEPT else 0))
        self.table = table = np.zeros((kernels.ROWS, room))
        self.heights, self.norms, self.rises, _, self.height_magnitude, self.dot_magnitude = table
        self.owners = np.zeros(room, np.int64)
        self.replies: dict[int, tuple[float, Floats]] = {}
        self._rounding = rounding.summation_error(anchor.size)
        self.merged = False  # Whether some slope is a rounded mean of two cuts.
        self._evaluated: Floats | None = None
        self.trial_point = anchor
        self._move = anchor
        self.distance = 0.0

    def point(self, z: Floats) -> Floats:
        return z if isinstance(self.units, float) else z * self.units

    def locate(self, x: Floats) -> Floats:
        return x if isinstance(self.units, float) else x / self.units

    def evaluate(self, z: Floats, first: int) -> Candidate:
        """Evaluate the functions from number `first` on, or raise `InfiniteAnswer`."""
        x = self.point(z)
        replies = {}
        for owner, answers in enumerate(self.answers[first:], first):
            value, subgradient = answers(x)
            # This makes a copy, since an oracle may reuse its array.
            slope = subgradient * self.units
            if not isinstance(self.units, float) and dot(slope, slope) == math.inf:
                raise InfiniteAnswer(f"{answers.function} is too large: rescale the problem")
            replies[owner] = value, slope
        self._evaluated = z
        self.replies = replies
        fun = math.inf if first else replies[0][0] + self.answers[0].offset
        g = max((value for owner, (value, _) in replies.items() if owner), default=-math.inf)
        return Candidate(x, fun, g)

    def set_trial_point(self, z: Floats) -> None:
        """Make z the trial point, and compute `rises` and `distance` for it."""
        self.trial_point = z
        self._move = z - self.anchor
        self.rises[: self.size] = products(self._team, self.slopes[: self.size], self._move)
        self.distance = norm(self._move)

    def enter(self, i: int, owner: int) -> None:
        """Keep a function's last reply as cut i. Its point must be the trial point."""
        z = self.trial_point
        value, slope = self.replies[owner]
        assert z is self._evaluated
        assert 0 <= i <= min(self.size, self.room - 1)
        assert not isinstance(self.answers[owner].function, OfRows)
        kernels.enter(self.table, self.slopes, i, slope, self._move, self.distance, value, norm(z))
        self.owners[i] = owner
        self.points[i] = z[: self.points.shape[1]]
        self.size = max(self.size, i + 1)

    def move_anchor(self) -> None:
        """Move the anchor to the trial point."""
        self.heights += self.rises
        # The roundings of many moves add up as a random walk does.
        added = self.norms * self.distance + np.abs(self.heights)
        np.hypot(self.height_magnitude, added, out=self.height_magnitude)
        self.anchor = self.trial_point
        self.distance = 0.0
        self._evaluated = None
        self.rises[:] = 0.0

    def merge(self, i: int, j: int, share: float) -> None:
        """Move cut i by `share` of the way to cut j."""
        assert self.owners[i] == self.owners[j]
        assert 0 <= share <= 1
        magnitudes = self.height_magnitude, self.dot_magnitude
        for column in self.slopes, self.heights, self.rises, *magnitudes:
            column[i] += share * (column[j] - column[i])
        # The merged height has one more rounding to allow for.
        self.height_magnitude[i] += abs(self.heights[i])
        self.norms[i] = norm(self.slopes[i])
        self.merged = True

    def rebuilt(self, room: int, units: Floats | float) -> Self:
        """Return the same cuts with more room, or in other units."""
        assert np.all(np.frexp(units)[0] == 1 / 2)
        stretch = units / self.units
        other = type(self)(self._team, self.answers, self.anchor / stretch, room, units)
        other.size = self.size
        other.merged = self.merged
        kept = slice(self.size)
        other.table[:, kept] = self.table[:, kept]
        other.owners[kept] = self.owners[kept]
        other.rises[:] = 0.0
        if self.points.size:
            other.points[kept] = self.points[kept] / stretch
        np.multiply(self.slopes[kept], stretch, out=other.slopes[kept])
        other.norms[kept] = [norm(slope) for slope in other.slopes[kept]]
        return other

    def check(self, new: int, at_anchor: float, tol: float) -> None:
        """Check convexity: old cuts against the new value, and the new cut against old values."""
        owner = int(self.owners[new])
        excess = np.empty(self.size)
        answers = self.answers[owner]
        value, _ = self.replies[owner]
        slack = rounding.CONVEXITY_SLACK * rounding.allowed_gap(tol, 0.0 if owner else value)
        most = kernels.excesses(
            self.table, self.owners, self.slopes, self.points, new, at_anchor, excess
        )
        if most <= (0.0 if answers.precision else slack):
            return
        sizes = self.height_magnitude + self.dot_magnitude + self.norms * self.distance
        sizes = (sizes + sizes[new] + abs(at_anchor))[: self.size]
        if self.points.size:  # The new cut was also evaluated at each of the old points.
            sizes += self.norms[new] * np.abs(self.points[: self.size]).sum(axis=1)
        if not answers.precision and (excess <= slack + rounding.OWN_ROUNDING * sizes).all():
            return
        # Where a sum cancels, its slope no longer shows how large its terms are.
        hidden = self.norms[self.owners == owner].max() * norm(self.trial_point)
        if not answers.precision and most <= rounding.ROW_ROUNDING * hidden:
            answers.admit_noise(most, single=False)
            return
        sizes_seen = sizes + hidden if answers.precision else sizes
        if (excess > slack + rounding.SINGLE_ROUNDING * sizes_seen).any():
            raise NotConvex(answers.function, most)
        unexplained = float((excess - rounding.SINGLE_PRECISION * sizes).max())
        if unexplained > 0 or not answers.precision:
            answers.admit_noise(unexplained, single=True)

    def safe_heights(self) -> Floats:
        """Return the heights less all that rounding, ours or an oracle's, may have added."""
        heights = self.heights - self._rounding * self.height_magnitude
        if len(self.answers) > 1:
            heights -= rounding.CONSTRAINT_ROUNDING * self.dot_magnitude * (self.owners > 0)
        for owner, answers in enumerate(self.answers):
            if answers.precision or answers.noise:
                magnitude = self.height_magnitude + self.dot_magnitude
                heights -= (answers.precision * magnitude + answers.noise) * (self.owners == owner)
        return heights

    def tangents(self, y: Floats) -> list[Tangents]:
        """Return each function's cuts that have a weight y, as functions of x."""
        heights = self.safe_heights()
        parts = []
        weighted = y[: self.size] > 0
        for owner, answers in enumerate(self.answers):
            if (own := np.flatnonzero(weighted & (self.owners[: self.size] == owner))).size:
                precision = answers.precision + (self._rounding if self.merged else 0.0)
                offset = answers.offset - (8 * ROUNDING * answers.offset_size)
                part = Tangents(
                    owner=answers.owner,
                    slopes=self.slopes[own],
                    which=indices(own.size),
                    heights=heights[own] + offset,
                    weights=y[None, own],
                    factors=1 / self.units,
                    precision=precision,
                )
                parts.append(part)
        return parts
