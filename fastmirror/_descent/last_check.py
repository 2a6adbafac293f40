"""g at the x that is returned, from the user's own data and with nothing kept from the run."""

import math
from typing import NamedTuple

import numpy as np

from .._model.domains import Domain
from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.vectors import norm
from ..kernels.rule import Rule, allowed_violation, tolerance_at
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .tolerances import row_tolerances

_ROUNDING_OF_SPAN = 1e-11  # Leaving the span moves x by at most this share of its norm.
_MOST_CORRECTIONS = 64
_MARGIN = 1e-3  # A correction aims under the violation allowed, by at least this share of it.


class Piece(NamedTuple):
    """A row, or a whole constraint that is not made of rows, at x."""

    constraint: BaseFunction
    row: int
    g: float
    allowed: float

    @property
    def excess(self) -> float:
        return self.g - self.allowed

    def subgradient(self, x: Floats) -> Floats:
        g = self.constraint
        if not isinstance(g, OfRows):
            return g.subgradient(x)
        return g.row(self.row) * np.sign(x) if g.absolute else g.row(self.row)


class Answer(NamedTuple):
    x: Floats
    f: float
    g: float
    allowed: float | None  # The violation that the method allows. None if no step was productive.
    worst: Piece | None = None  # The checked piece that most exceeds what it is allowed.


def checked(answer: Answer, problem: Problem, is_complete: bool, rule: Rule, team: Team) -> Answer:
    """Evaluate the problem's constraints at x.

    Unless they are the complete list, the run's own g stands for the others.
    """
    x = answer.x
    domain = problem.simple_set
    largest = -math.inf if is_complete else answer.g
    allowed = answer.allowed
    worst = None
    for g in problem.constraints:
        values = g.row_values(x, team) if isinstance(g, OfRows) else np.array([g.value_at(x, team)])
        if rule.follows_slopes:
            piece = _worst_by_slope(g, values, x, domain, rule)
            worst = piece if worst is None or piece.excess > worst.excess else worst
        elif values.max() > largest and answer.allowed is not None:
            i = int(values.argmax())
            worst = Piece(g, i, values[i], answer.allowed)
            if isinstance(g, OfRows) and not math.isclose(worst.g, answer.g):
                slope = domain.norm.dual_of(worst.subgradient(x))
                worst = worst._replace(allowed=allowed_violation(rule, slope))
            allowed = worst.allowed
        largest = max(largest, values.max())
    return answer._replace(g=largest, allowed=allowed, worst=worst)


def _worst_by_slope(
    g: BaseFunction, values: Floats, x: Floats, domain: Domain, rule: Rule
) -> Piece:
    if isinstance(g, OfRows):
        tolerances = row_tolerances(g, domain, rule)
        i = int((values - tolerances).argmax())
        return Piece(g, i, values[i], tolerances[i])
    slope = domain.norm.dual_of(g.subgradient(x)) if values[0] > 0 else 0.0
    return Piece(g, 0, values[0], tolerance_at(rule, slope))


def without_rounding_errors(answer: Answer, problem: Problem, rule: Rule, team: Team) -> Answer:
    """Move a checked answer back within the violation allowed, if only rounding has taken it out.

    The axes of a span are orthonormal only up to rounding, which a steep constraint magnifies.
    """
    moved = answer
    for _ in range(_MOST_CORRECTIONS):
        worst = moved.worst
        if moved.allowed is None or worst is None or worst.excess <= 0:
            return moved
        slope = worst.subgradient(moved.x)
        if worst.excess > _ROUNDING_OF_SPAN * norm(answer.x) * norm(slope):
            break
        fall = worst.excess + min(worst.excess + _MARGIN * worst.allowed, worst.allowed)
        x = problem.simple_set.nearest(moved.x - fall / norm(slope) ** 2 * slope)
        moved = checked(moved._replace(x=x), problem, True, rule, team)
    return answer
