"""Evaluations of a function, and an estimate of their precision."""

import math

import numpy as np

from ..._model.checks import LARGEST
from ..._model.distances import FermatTorricelli
from ..._model.function import BaseFunction, Evaluator, Sum, adding
from ..._model.oracle import BadAnswer, Function, InfiniteAnswer
from ..._model.vectors import dot
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from .lifting import Padded
from .rounding import SINGLE_PRECISION

# A value or a slope above this counts as infinite, because its square would overflow.
_TOO_LARGE = LARGEST**1.5
_SINGLE_BITS = 24
# A value that fits in this many bits is a round number, which says nothing of its precision.
_ROUND_BITS = 18
_SAMPLED = 16  # This many coordinates of x are examined for their precision.


class NotConvex(Exception):
    def __init__(self, function: BaseFunction, excess: float) -> None:
        super().__init__(
            f"{function} is not convex, or its subgradient is wrong: a tangent lies {excess:.3g} "
            "above one of its values. Nothing is claimed."
        )


class Overflows:
    """NumPy's error callback, which counts overflows so that they raise no warning."""

    count = 0

    def __call__(self, *_: object) -> None:
        self.count += 1


def _fits(value: float, bits: int) -> bool:
    return math.ldexp(math.frexp(value)[0], bits).is_integer()


class Answers:
    """One function's answers so far.

    Attributes
    ----------
    precision : float
        The share of their terms by which they may be off. It is 0 in float64, where an answer is
        taken as exact.
    noise : float
        How much more than that a tangent has been seen to lie above a value.
    offset, offset_size : float
        A constant that the values leave out, since they would lose their digits to it, and the size
        of its terms. With `rebased`, that is a mean distance's value at x0.
    """

    def __init__(
        self,
        owner: int,
        function: BaseFunction,
        x0: Floats,
        team: Team,
        overflows: Overflows,
        rebased: bool = False,
    ) -> None:
        self.owner = owner
        self.function = function
        self._overflows = overflows
        self.precision = self.noise = self.offset = self.offset_size = 0.0
        self._seen_single = False
        parts: list[tuple[float, Evaluator]] = []
        padded = function if isinstance(function, Padded) else None
        if padded:
            function = padded.inner
            x0 = padded.own(x0)
        for w, f in function.terms():
            if rebased and isinstance(f, FermatTorricelli):
                value = f.value_at(x0, team)
                self.offset += w * value
                self.offset_size += w * (abs(value) + abs(f.shift))
                parts.append((w, f.rise_from(x0, team)))
            else:
                part = _WatchedOracle(f) if isinstance(f, Function) else f.evaluator(x0, team)
                parts.append((w, part))
        self._oracles = [part for _, part in parts if isinstance(part, _WatchedOracle)]
        self._evaluate = adding(parts, function.shift) if isinstance(function, Sum) else parts[0][1]
        if padded:
            self._evaluate = padded.extended(self._evaluate)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the value and a subgradient, or raise `InfiniteAnswer`."""
        before = self._overflows.count
        try:
            value, slope = self._evaluate(x)
        except BadAnswer as bad:
            if self._overflows.count == before:
                raise
            # After an overflow, a NaN comes from ∞ − ∞ or ∞/∞, and means that the value is
            # infinite.
            raise InfiniteAnswer(*bad.args) from None
        if not (abs(value) <= _TOO_LARGE and dot(slope, slope) <= _TOO_LARGE**2):
            raise InfiniteAnswer(f"{self.function} is too large: rescale the problem")
        single = self._seen_single or any(oracle.single for oracle in self._oracles)
        self.precision = SINGLE_PRECISION if single else 0.0
        return value, slope

    def admit_noise(self, unexplained: float, single: bool) -> None:
        """Record how far a tangent lay above a value, and whether float32 is the cause."""
        self.noise = max(self.noise, 2 * unexplained)
        if single:
            self._seen_single = True
            self.precision = SINGLE_PRECISION


class _WatchedOracle:
    """Evaluates a `Function`, and notes whether it works in float32."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self.single = False
        # The values that fit float32 although x has far more digits. One may be chance, but two are
        # not. This is None once any value has not fitted.
        self._single_values: set[float] | None = set()

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        function = self._function
        answer = function.oracle(x.copy())
        value, slope = function.checked(answer, x.size)
        if getattr(answer[0], "dtype", None) == np.float32:
            self.single = True
        elif self._single_values is not None:
            self._note(value, x)
        return value - function.shift, slope

    def _note(self, value: float, x: Floats) -> None:
        """Detect float32 from a value's bits, since oracles often convert it to a Python float."""
        if not _fits(value, _SINGLE_BITS):
            self._single_values = None
            self.single = False
        elif self._single_values is not None and not _fits(value, _ROUND_BITS):
            if not all(_fits(entry, 2 * _SINGLE_BITS) for entry in x[:_SAMPLED].tolist()):
                self._single_values.add(value)
            self.single = len(self._single_values) > 1
