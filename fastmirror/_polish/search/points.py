"""The points that have been evaluated: the best of them, and how steep the functions were there."""

import math
from collections import deque
from typing import NamedTuple

from ..._model.vectors import ROUNDING, norm
from ...kernels.runtime.hints import Floats
from ..proof.ledger import Ledger
from ..proof.tangents import Candidate

SIGNIFICANT = 1e3 * ROUNDING  # A number below this share of its terms may be only their rounding.

_RECENT = 9  # The typical slope is the median of this many recent ones.
_STEEP = 300  # The cuts are no guide where a function is this many times as steep as is typical.


class Point(NamedTuple):
    candidate: Candidate
    z: Floats
    # The objective without its offset, and then each constraint that is not made of rows.
    values: list[float]
    slopes: list[Floats]  # The slope of each of those functions, in the scaled variables.
    cuts: list[int | None]  # The index of each function's cut in the bundle.
    outside: float  # A lower bound on the distance from z to where those constraints hold.
    on_rows: bool
    too_far: bool  # Whether a function overflowed on the way here, or is far steeper here.

    @property
    def x(self) -> Floats:
        return self.candidate.x

    @property
    def value(self) -> float:
        return self.values[0]

    @property
    def slope(self) -> Floats:
        return self.slopes[0]

    @property
    def g(self) -> float:
        return self.candidate.g


class Slopes:
    """The lengths of one function's subgradients."""

    def __init__(self) -> None:
        self.recent: deque[float] = deque(maxlen=_RECENT)
        self.steepest = 0.0

    def note(self, steepness: float) -> None:
        self.recent.append(steepness)
        self.steepest = max(self.steepest, steepness)

    def typical(self) -> float:
        return sorted(self.recent)[len(self.recent) // 2] if self.recent else 0.0

    def stretch(self, factor: float) -> None:
        self.recent = deque((steepness / factor for steepness in self.recent), _RECENT)
        self.steepest /= factor

    def is_beyond(self, steepness: float, rise: float, distance: float, z: Floats) -> bool:
        """Return whether a step of this `distance`, to `z`, went where the cuts are no guide."""
        if steepness <= _STEEP * min(self.recent, default=math.inf):
            return False
        usual = self.typical() * distance
        # Beside a pole, as of a logarithm, rounding can keep a cut from excluding its own point.
        rounding = SIGNIFICANT * steepness * norm(z)
        return rise > _STEEP * usual > 0 or (0 < rise < rounding and 0 < usual < rounding)


class BestPoints:
    """The points worth remembering, and the `first`.

    Attributes
    ----------
    current : Point
        The point of least error, where the cuts are anchored.
    feasible : Point or None
        The feasible point of least f, which is also offered to the ledger.
    inner : Point or None
        The point of least g, if g < 0 there.
    """

    def __init__(self, ledger: Ledger, first: Point) -> None:
        self._ledger = ledger
        self.first = first
        self.current = first
        self.feasible: Point | None = None
        self.inner: Point | None = None
        self.offer(first)

    def offer(self, point: Point) -> None:
        if not point.on_rows:
            return
        if point.g < (self.inner.g if self.inner else 0.0):
            self.inner = point
        allowed = self._ledger.tol if self._ledger.no_interior else 0.0
        best = self.feasible.value if self.feasible else math.inf
        if point.g <= allowed and point.value < best:
            self.feasible = point
            self._ledger.offer(point.candidate)

    def restate(self, anchor: Floats, ratio: Floats | float, stretch: float) -> None:
        """Update the points after the units were multiplied by `ratio`. The current one is
        `anchor`.
        """
        slopes = [s * ratio for s in self.current.slopes]
        outside = stretch * self.current.outside
        self.current = self.current._replace(z=anchor, slopes=slopes, outside=outside)
        if self.inner:
            self.inner = self.inner._replace(z=self.inner.z / ratio)
