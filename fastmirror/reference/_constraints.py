"""The test of a list of constraints, and the piece that fails it by the most."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._descent.tolerances import row_tolerances
from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.zero import Zero
from ..kernels.rule import Rule, tolerance_at
from ..kernels.runtime.hints import Floats
from ._oracles import oracle, top_row


class Piece(NamedTuple):
    """A row, or a whole constraint that is not made of rows, at x."""

    function: BaseFunction
    row: int
    g: float
    gradient: Floats
    tolerance: float  # It is 0 unless the piece has one of its own.


class Constraints:
    def __init__(self, problem: Problem, rule: Rule, norm: Callable[[Floats], float]) -> None:
        self._rule = rule
        self._norm = norm
        self._members = [(g, oracle(g)) for g in problem.constraints]
        self.tolerances = {g: row_tolerances(g, problem.simple_set, rule) for g in problem.rows}

    def pieces(self, x: Floats) -> list[Piece]:
        """Return the piece of each member that most exceeds its own tolerance."""
        pieces = []
        for function, evaluate in self._members:
            if isinstance(function, OfRows) and self._rule.projects:
                tolerances = self.tolerances[function]
                i, g, gradient = top_row(function, x, tolerances if tolerances.size else 0.0)
                tolerance = tolerances[i] if tolerances.size else 0.0
                pieces.append(Piece(function, i, float(g) - function.shift, gradient, tolerance))
                continue
            g, gradient = evaluate(x)
            tolerance = 0.0
            if self._rule.follows_slopes:
                tolerance = tolerance_at(self._rule, self._norm(gradient))
            pieces.append(Piece(function, 0, g, gradient, tolerance))
        return pieces or [Piece(Zero(), 0, -math.inf, x[:1] * 0, 0.0)]


def excess(piece: Piece) -> float:
    """Return the value by which pieces are ranked. One that holds need not be asked its slope."""
    if piece.g <= 0 and not isinstance(piece.function, OfRows):
        return piece.g
    return piece.g - piece.tolerance
