"""The user's callback, which `solve` and `polish` call alike."""

import math
from collections.abc import Callable

import numpy as np

from .._model import checks
from .._model.result import Result


class Callback:
    def __init__(self, function: Callable[[Result], object] | None, every: int) -> None:
        self._function = function
        self._every = checks.integer(every, "callback_every", 1)
        if function is not None and not callable(function):
            raise TypeError(f"callback must be callable, but it is {function!r}")

    def steps_to_next(self, nit: int) -> float:
        return math.inf if self._function is None else self._every - nit % self._every

    def is_due(self, nit: int) -> bool:
        return self._function is not None and nit % self._every == 0

    def stops(self, nit: int, snapshot: Callable[[], Result]) -> bool:
        """Call it if it is due, and return whether it asks to stop."""
        if self._function is None or not self.is_due(nit):
            return False
        result = snapshot()
        try:
            answer = self._function(result)
        except StopIteration:
            return True
        return answer is True or answer is np.True_
