"""The minimiser of the Lagrangian, and Newton's step on some of its multipliers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.vectors import join
from ...kernels.polish import multipliers as kernels
from ...kernels.polish.multipliers import Magnitudes
from ...kernels.runtime.hints import Floats, Ints, Mask
from ..projection.newton import Hessian

# A Hessian is estimated from this many columns for each of its rows, within the next two bounds.
_COLUMNS_A_ROW = 256
_FEWEST_COLUMNS = 4096
_ENOUGH_COLUMNS = 16_384
_RUN = 8  # The sample takes this many columns in a row, which share their cache lines.


class Multipliers(NamedTuple):
    """The Lagrangian is Σ points[k]·½‖x − a_k‖²/Σ points + ball·½‖x − centre‖² + rows·A|x|."""

    points: Floats
    ball: float
    rows: Floats

    def flat(self) -> Floats:
        return join([self.points, np.array([self.ball]), self.rows])

    def like(self, flat: Floats) -> "Multipliers":
        """Undo `flat`, for as many points as here."""
        count = self.points.size
        return Multipliers(flat[:count], float(flat[count]), flat[count + 1 :])


class Thresholded(NamedTuple):
    """The Lagrangian's minimiser x, which is a soft threshold of the `target`."""

    multipliers: Multipliers
    target: Floats  # The weighted mean of the points and the ball's centre.
    sides: Floats
    magnitudes: Magnitudes
    x: Floats
    values: Floats  # The rows' values at x.

    def signs(self) -> Floats:
        """Return the slopes of |x| with which x is the minimiser."""
        signs = np.empty(self.x.size)
        kernels.signs(self.target, self.sides, self.magnitudes.excess, self.x, signs)
        return signs

    def free(self) -> Ints:
        """Return the coordinates that no bound or kink holds."""
        excess, low, high = self.magnitudes
        return np.flatnonzero((low < excess) & (excess < high) if low.size else excess > 0)


class Members(NamedTuple):
    """Some multipliers y, and the dual's gradient in them.

    `slopes(members, columns)` says how fast each of those members lowers each of those |x_j|.
    `coupling` and `norms` are as in `Hessian`.
    """

    y: Floats
    gradient: Floats
    norms: Floats
    coupling: Floats
    slopes: Callable[[Mask, Ints], Floats]

    def moved(self, step: Floats) -> Floats:
        return np.maximum(self.y + step, 0.0)


def _sample(columns: Ints, rows: int) -> tuple[Ints, float]:
    """Return enough columns for a Hessian with so many rows, and how many each stands for."""
    wanted = min(max(_COLUMNS_A_ROW * rows, _FEWEST_COLUMNS), _ENOUGH_COLUMNS)
    if (stride := columns.size // wanted) < 2:
        return columns, 1.0
    runs = columns[: columns.size - columns.size % _RUN].reshape(-1, _RUN)
    sample = runs[::stride].ravel()
    return sample, columns.size / sample.size


def newton_steps(point: Thresholded, families: list[Members]) -> list[Floats]:
    """Return each family's part of one step, with a Hessian from a sample of the columns."""
    y = join([family.y for family in families])
    gradient = join([family.gradient for family in families])
    norms = join([family.norms for family in families])
    coupling = join([family.coupling for family in families])
    ends = np.cumsum([family.y.size for family in families])[:-1]
    is_working = (y > 0) | (gradient > 0)
    step = np.zeros(y.size)
    if count := int(is_working.sum()):
        columns, weight = _sample(point.free(), count)
        parts = zip(families, np.split(is_working, ends), strict=True)
        J = np.vstack([family.slopes(own, columns) for family, own in parts if own.any()])
        curvature = (1 + point.multipliers.ball) / weight
        hessian = Hessian(J, curvature, coupling[is_working], norms[is_working])
        step[is_working] = hessian.step(y[is_working], gradient[is_working])
    return np.split(step, ends)
