"""Cheap steps on the multipliers of A·|x| ≤ b and of the domain's ball, and a feasible point.

Sparse rows get a sweep or two of coordinate ascent. Dense rows get one Newton step.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ..._model.vectors import combination, dot, norm
from ...kernels.linalg import csr
from ...kernels.linalg.matrix import make_matrix
from ...kernels.polish import multipliers as kernels
from ...kernels.polish.multipliers import Magnitudes
from ...kernels.runtime.hints import Floats, Ints, Mask
from ...kernels.runtime.pool import Team
from ..feasible import chord
from ..proof.rounding import meets_rows
from .thresholded import Members, Multipliers, Thresholded, newton_steps

# The steps aim inside each row by this share of its room, so that rounding leaves x feasible.
_MARGIN = 1e-13
# Newton's step needs a line search if some row misses its b by more than this share of its room.
_FAR = 0.03
# While a row misses its b by that much, the points' weights move only if their step promises this
# many times the gain of the rows' step.
_MORE_TO_GAIN = 10.0
_SWEEPS_IF_OVERLAPPING = 2  # A second sweep costs less than the steps that it saves.


class RowMultipliers(ABC):
    """The rows and the domain.

    Attributes
    ----------
    anchor : ndarray
        The point of the domain that is nearest to 0. If any point meets the rows of a box or of
        a ball about 0, this one does.
    room : ndarray
        By how much each row holds at the anchor.
    norms : ndarray
        Of the rows, with 1 in place of 0.
    patience : int
        If the gap does not halve in this many steps, Newton's method on the whole dual is better.
    """

    patience: int

    def __init__(self, rows: OfRows, domain: Domain, team: Team) -> None:
        n = rows.A.shape[1]
        self._rows = rows
        self._domain = domain
        self._team = team
        self._bounds = domain.bounds(n) if domain.has_bounds else (np.empty(0), np.empty(0))
        self.anchor = domain.nearest(np.zeros(n))
        self._levels = rows.b + rows.shift
        self.room = -rows.row_values(self.anchor, team) if self.anchor.any() else self._levels
        self.norms = np.where(rows.norms > 0, rows.norms, 1.0)
        self._margins = _MARGIN * self.room

    def thresholded(self, mean: Floats, penalty: Floats | None, given: Multipliers) -> Thresholded:
        """Minimise the Lagrangian plus penalty·|x|, given the weighted `mean` of the points."""
        curvature = 1 + given.ball
        target = mean
        if given.ball:
            target = (mean + given.ball * self._domain.center_in(mean.size)) / curvature
        sides, magnitudes = self._aim(target)
        if penalty is not None:
            np.subtract(magnitudes.excess, penalty / curvature, out=magnitudes.excess)
        scaled = given.rows / curvature
        x, values = self._threshold(scaled, sides, magnitudes)
        used = given._replace(rows=scaled * curvature)
        return Thresholded(used, target, sides, magnitudes, x, values)

    def _aim(self, target: Floats) -> tuple[Floats, Magnitudes]:
        lower, upper = self._bounds
        sides = np.empty(target.size)
        magnitudes = Magnitudes(np.empty(target.size), np.empty(lower.size), np.empty(lower.size))
        kernels.aim(target, lower, upper, sides, magnitudes)
        return sides, magnitudes

    @abstractmethod
    def _threshold(
        self, multipliers: Floats, sides: Floats, magnitudes: Magnitudes
    ) -> tuple[Floats, Floats]:
        """Apply the multipliers, which may be improved in place. Return x and the rows' values."""

    @abstractmethod
    def step(self, point: Thresholded, others: list[Members]) -> tuple[Multipliers, list[Floats]]:
        """Return better multipliers for the ball and the rows, and Newton's steps for `others`."""

    @abstractmethod
    def cost_of_repair(self, point: Thresholded) -> float:
        """Return about how much `feasible` would add to ½‖x − mean‖²."""

    def is_far(self, point: Thresholded) -> bool:
        """Return whether the next multipliers are no smooth function of these."""
        return False

    def feasible(self, point: Thresholded) -> Floats | None:
        """Return a point near this one that lies in the domain and meets the rows, if found."""
        x = self._domain.nearest(point.x)
        values = point.values if x is point.x else self._rows.row_values(x, self._team)
        return self._repaired(x, values) if values.max() > 0 else x

    def _repaired(self, x: Floats, values: Floats) -> Floats | None:
        """Move x toward the anchor."""
        kept = (1 - chord(values, -self.room)) * (1 - _MARGIN)
        x = self._domain.nearest(self.anchor + kept * (x - self.anchor))
        # A multiple of x has that multiple of each row's sum, so it needs no check.
        is_multiple = not self.anchor.any() and kept >= 1 / 2
        return x if is_multiple or meets_rows(self._rows, x, self._team) else None


class SparseMultipliers(RowMultipliers):
    patience = 30

    def __init__(self, rows: OfRows, domain: Domain, team: Team) -> None:
        super().__init__(rows, domain, team)
        self._longest_row = int(np.diff(rows.A.indptr).max(initial=1))
        # One sweep is exact for rows that do not overlap.
        must_overlap = rows.A.nnz > rows.A.shape[1]
        self._sweeps = _SWEEPS_IF_OVERLAPPING if must_overlap else 1

    def _threshold(
        self, multipliers: Floats, sides: Floats, magnitudes: Magnitudes
    ) -> tuple[Floats, Floats]:
        return self._sweep(multipliers, sides, magnitudes, self._sweeps)

    def _sweep(
        self, multipliers: Floats, sides: Floats, magnitudes: Magnitudes, sweeps: int
    ) -> tuple[Floats, Floats]:
        A = self._rows.compressed_rows
        csr.combine(A, np.flatnonzero(multipliers), -multipliers, magnitudes.excess)
        own = Magnitudes(*(np.empty(min(part.size, self._longest_row)) for part in magnitudes))
        levels = self._levels - self._margins
        for _ in range(sweeps):
            kernels.ascend(A, levels, self.norms, multipliers, magnitudes, own)
        x = np.empty(sides.size)
        kernels.cut_back(magnitudes, x)
        values = np.empty(multipliers.size)
        csr.product(self._team, A, x, values)
        values -= self._levels
        x *= sides
        return x, values

    def step(self, point: Thresholded, others: list[Members]) -> tuple[Multipliers, list[Floats]]:
        """Step on the ball's multiplier, since the sweeps have improved those of the rows.

        For a ball about 0, the length of x is inversely proportional to 1 plus that multiplier.
        """
        now = point.multipliers
        length = norm(self._domain.offset(point.x))
        ball = max((1 + now.ball) * length / self._domain.radius - 1, 0.0)
        return now._replace(ball=ball), newton_steps(point, others) if others else []

    def cost_of_repair(self, point: Thresholded) -> float:
        return dot(point.multipliers.rows, np.maximum(point.values, 0.0))

    def _repaired(self, x: Floats, values: Floats) -> Floats | None:
        """A sweep changes only the rows that are violated. It may leave a ball with a centre."""
        swept, values = self._sweep(np.zeros(values.size), *self._aim(x), sweeps=1)
        x = self._domain.nearest(swept)
        if x is not swept:
            values = self._rows.row_values(x, self._team)
        return super()._repaired(x, values) if values.max() > 0 else x


class DenseMultipliers(RowMultipliers):
    patience = 6

    def _threshold(
        self, multipliers: Floats, sides: Floats, magnitudes: Magnitudes
    ) -> tuple[Floats, Floats]:
        rows = self._rows
        x = np.empty(sides.size)
        sums = self._levels - self.room  # A row that lies under another is not read.
        kernels.threshold_by_dense_rows(
            self._team,
            rows.A,
            rows.dominance(self._team).kept,
            np.flatnonzero(multipliers),
            -multipliers,
            magnitudes,
            make_matrix(rows.A).partial,
            x,
            sums,
        )
        x *= sides
        return x, sums - self._levels

    def is_far(self, point: Thresholded) -> bool:
        misses = np.where(point.multipliers.rows > 0, np.abs(point.values), point.values)
        return bool((misses > _FAR * self.room).any())

    def step(self, point: Thresholded, others: list[Members]) -> tuple[Multipliers, list[Floats]]:
        rows = self._row_members(point)
        if self.is_far(point):
            return self._step_from_afar(point, rows, others)
        ball = self._ball_member(point)
        row_step, ball_step, *steps = newton_steps(point, [rows, ball, *others])
        better = point.multipliers._replace(
            ball=float(ball.moved(ball_step)[0]), rows=rows.moved(row_step)
        )
        return better, steps

    def _step_from_afar(
        self, point: Thresholded, rows: Members, others: list[Members]
    ) -> tuple[Multipliers, list[Floats]]:
        """Search along the rows' own step. The others wait, unless they have far more to gain."""
        (step,) = newton_steps(point, [rows])
        step *= self._line_search(point, rows, step)
        steps = [newton_steps(point, [family])[0] for family in others]
        for family, own in zip(others, steps, strict=True):
            if dot(family.gradient, own) < _MORE_TO_GAIN * dot(rows.gradient, step):
                own[:] = 0.0
        return point.multipliers._replace(rows=rows.moved(step)), steps

    def _row_members(self, point: Thresholded) -> Members:
        def slopes(members: Mask, columns: Ints) -> Floats:
            return self._rows.A.take(columns, axis=1)[members]

        gradient = point.values + self._margins
        coupling = np.zeros(gradient.size)
        return Members(point.multipliers.rows, gradient, self.norms, coupling, slopes)

    def _ball_member(self, point: Thresholded) -> Members:
        """An infinite ball never gets a multiplier."""
        radius = self._domain.radius
        offset = self._domain.offset(point.x)

        def slopes(_: Mask, columns: Ints) -> Floats:
            return (offset[columns] * point.sides[columns])[None]

        outside = (dot(offset, offset) - radius**2) / 2
        return Members(
            y=np.array([point.multipliers.ball]),
            gradient=np.array([outside]),
            norms=np.array([radius]),
            coupling=np.zeros(1),
            slopes=slopes,
        )

    def _line_search(self, point: Thresholded, rows: Members, step: Floats) -> float:
        """Return the best multiple of a step. It is the multiplier of one combined row."""
        slope = dot(step, rows.gradient)
        row = combination(self._team, self._rows.A, np.flatnonzero(step), step)
        level = dot(row, np.abs(point.x)) - slope
        found = kernels.best_multiplier(point.magnitudes, row, norm(row) or 1.0, level, 0.0)
        best = (1 + point.multipliers.ball) * found
        return float((rows.y[step < 0] / -step[step < 0]).min(initial=best))

    def cost_of_repair(self, point: Thresholded) -> float:
        if point.values.max() <= 0:
            return 0.0
        spent = dot(point.multipliers.rows, self.room + point.values)
        return chord(point.values, -self.room) * spent
