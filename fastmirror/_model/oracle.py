"""Users' own functions."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.functions import oracle as kernels
from ..kernels.options import ONE_STEP, KernelOptions
from ..kernels.runtime.dispatch import Handle
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.numba_internals import is_dispatcher
from ..kernels.runtime.pool import Team
from . import checks
from .function import BaseFunction, Evaluator

ORACLE_FAILED = "An oracle failed; x is the best point before."


class BadAnswer(ValueError):
    """An oracle returned something that is no value and subgradient. A solve adds the step."""


class InfiniteAnswer(BadAnswer):
    """The value was +∞, or the subgradient infinite: x is too far out, or where f has no value."""


def _unpack(answer: Any, n: int) -> tuple[float, Floats]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError(f"it must be (value, subgradient), but it is a {type(answer).__name__}")
    value, gradient = answer
    if type(gradient) is not np.ndarray or gradient.dtype != float:
        gradient = checks.floats(gradient, "the subgradient")
    if not isinstance(value, float):
        value = checks.floats(value, "the value")
        if value.size != 1:
            raise ValueError(f"the value must be one number, but its shape is {value.shape}")
        value = value.item()
    if not math.isfinite(value):
        kind = InfiniteAnswer if value == math.inf else ValueError
        raise kind(f"the value is {'NaN' if math.isnan(value) else value}")
    if gradient.shape != (n,):
        raise ValueError(f"the subgradient must have shape ({n},), but it has {gradient.shape}")
    if not math.isfinite(np.add.reduce(gradient)) and not np.isfinite(gradient).all():
        j = int(np.isfinite(gradient).argmin())
        kind = InfiniteAnswer if np.isinf(gradient).any() else ValueError
        entry = "NaN" if np.isnan(gradient[j]) else gradient[j]
        raise kind(f"subgradient[{j}] is {entry}, but it must be finite")
    return float(value), gradient


class Function(BaseFunction):
    """A function given by your own code.

    Parameters
    ----------
    oracle : callable
        ``oracle(x) -> (value, subgradient)``, a number and an array of x's shape. It gets a copy
        of x. One that is compiled by `numba.njit` is called with no Python in between.
    convex : bool
        False says that the function is only quasi-convex. The subgradient may then be any
        non-zero outward normal of the sublevel set at x. Neither claim can be checked.

    Examples
    --------
    >>> f = fm.Function(lambda x: (abs(x - 2).sum(), np.sign(x - 2)))
    >>> penalised = f + 0.5 * fm.MaxAbsLinear([1, 1], b=0)
    >>> f([0, 3]), penalised([0, 3])
    (3.0, 4.5)
    """

    from_user = True

    def __init__(self, oracle: Callable[[Floats], tuple[Any, Any]], convex: bool = True) -> None:
        if not callable(oracle):
            raise TypeError(f"oracle must be callable, but it is a {type(oracle).__name__}")
        self.oracle = oracle
        self.convex = self.true_subgradients = bool(convex)

    def summary(self) -> str:
        return getattr(self.oracle, "__name__", type(self.oracle).__name__)

    def arguments(self) -> tuple[Any, ...]:
        return self.oracle, self.convex

    def ask(self, x: Floats) -> tuple[float, Floats]:
        """Return the oracle's checked answer, unshifted. The oracle may keep or change `x`."""
        return self.checked(self.oracle(x), x.size)

    def checked(self, answer: Any, n: int) -> tuple[float, Floats]:
        try:
            return _unpack(answer, n)
        except (TypeError, ValueError) as error:
            kind = InfiniteAnswer if isinstance(error, InfiniteAnswer) else BadAnswer
            raise kind(f"the oracle {self.summary()!r} gave a bad answer: {error}") from None

    def evaluator(self, x0: Floats, team: Team) -> Evaluator:
        def evaluate(x: Floats) -> tuple[float, Floats]:
            value, gradient = self.ask(x.copy())
            return value - self.shift, gradient.copy()

        return evaluate

    def value_at(self, x: Floats, team: Team) -> float:
        return self.ask(x.copy())[0] - self.shift

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        n = x0.size
        if is_dispatcher(self.oracle):
            # The first call compiles it, with its own options and not the loop's.
            answer = self.oracle(x0.copy())
            self.checked(answer, n)
            began = time.perf_counter()
            self.oracle(x0.copy())
            seconds = time.perf_counter() - began
            handle = kernels.make_compiled_oracle(self.oracle, n, self.shift, seconds)
            if handle is not None:
                return handle
        return kernels.make_python_oracle(self.ask, n, self.shift)
