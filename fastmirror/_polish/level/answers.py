"""A function as the level method asks it, and what its answers show of their own precision."""

import math
from collections import deque

import numpy as np

from ..._model.checks import LARGEST
from ..._model.function import BaseFunction, Evaluator
from ..._model.oracle import BadAnswer, Function, InfiniteAnswer
from ..._vectors import dot
from ...kernels.runtime.hints import Floats
from ..bound import SINGLE_PRECISION

_TOO_LARGE = LARGEST**1.5  # a value or a slope: its square would overflow
_SINGLE_BITS, _TELLING_BITS = 24, 18  # a value that needs more than the second is no round number
_GLANCE = 16  # coordinates
_RECENT = 9  # slopes, whose median is typical


class NotConvex(Exception):
    def __init__(self, function: BaseFunction, excess: float) -> None:
        super().__init__(
            f"{function} is not convex, or its subgradient is wrong: a tangent lies {excess:.3g} "
            "above one of its values. Nothing is claimed."
        )


class Overflows:
    """Counts NumPy's overflows, as its error callback. They are ours to deal with, not to warn of."""

    count = 0

    def __call__(self, *_: object) -> None:
        self.count += 1


def _fits(value: float, bits: int) -> bool:
    return math.ldexp(math.frexp(value)[0], bits).is_integer()


class Answers:
    """
    Attributes
    ----------
    precision : float
        The share of their terms by which the answers may be off. It is 0 in float64, where an
        answer is taken at its word.
    noise : float
        How much more than that a tangent has been seen to lie above a value.
    """

    def __init__(self, function: BaseFunction, evaluate: Evaluator, overflows: Overflows) -> None:
        self.function, self._evaluate, self._overflows = function, evaluate, overflows
        self.precision = self.noise = self.steepest = 0.0
        self.slopes: deque[float] = deque(maxlen=_RECENT)
        # Values that fit float32 though x is far longer. One may be chance, but not two. It is
        # None once any value has not fitted.
        self._telling: set[float] | None = set()

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the value and a subgradient, or raise `InfiniteAnswer`."""
        function, before = self.function, self._overflows.count
        try:
            if isinstance(function, Function):
                value, slope = function._checked(answer := function.oracle(x.copy()), x.size)
                if getattr(answer[0], "dtype", None) == np.float32:
                    self.precision = SINGLE_PRECISION
                elif self._telling is not None:
                    self._note(value, x)
                value -= function._shift
            else:
                value, slope = self._evaluate(x)
        except BadAnswer as bad:
            if self._overflows.count == before:
                raise
            raise InfiniteAnswer(*bad.args) from None  # its NaN came of ∞ − ∞ or ∞/∞
        if not (abs(value) <= _TOO_LARGE and dot(slope, slope) <= _TOO_LARGE**2):
            raise InfiniteAnswer(f"{function} is too large: rescale the problem")
        return value, slope

    def _note(self, value: float, x: Floats) -> None:
        """Tell float32 by the values' bits too, since callers often convert to Python's floats."""
        if not _fits(value, _SINGLE_BITS):
            self._telling = None
            self.precision = SINGLE_PRECISION * (self.noise > 0)
        elif self._telling is not None and not _fits(value, _TELLING_BITS):
            if not all(_fits(entry, 2 * _SINGLE_BITS) for entry in x[:_GLANCE].tolist()):
                self._telling.add(value)
            if len(self._telling) > 1:
                self.precision = SINGLE_PRECISION

    def typical_slope(self) -> float:
        return sorted(self.slopes)[len(self.slopes) // 2] if self.slopes else 0.0
