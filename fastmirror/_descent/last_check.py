"""g at the x that is returned, from the user's own data and with nothing kept from the run."""

import math
from typing import NamedTuple

import numpy as np

from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.vectors import norm
from ..kernels.rule import Rule, allowed_violation
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team

_ROUNDING_OF_SPAN = 1e-11  # Leaving the span moves x by at most this share of its norm.
_MOST_CORRECTIONS = 64
_MARGIN = 1e-3  # A correction aims under the violation allowed, by at least this share of it.


class Answer(NamedTuple):
    x: Floats
    f: float
    g: float
    allowed: float | None  # The violation that the method allows. None if no step was productive.


def checked(answer: Answer, problem: Problem, is_complete: bool, rule: Rule, team: Team) -> Answer:
    """Evaluate the problem's constraints at x.

    Unless they are the complete list, the run's own g stands for the others.
    """
    x = answer.x
    found = answer._replace(g=-math.inf) if is_complete else answer
    for g in problem.constraints:
        values = g.row_values(x, team) if isinstance(g, OfRows) else np.array([g.value_at(x, team)])
        i = int(values.argmax())
        if values[i] <= found.g:
            continue
        found = answer._replace(g=values[i])
        is_another_piece = answer.allowed is not None and not math.isclose(found.g, answer.g)
        if is_another_piece and isinstance(g, OfRows):
            slope = g.row(i) * (x != 0) if g.absolute else g.row(i)
            dual_norm = np.abs(slope).max() if problem.simple_set.sums_to_one else norm(slope)
            found = found._replace(allowed=allowed_violation(rule, dual_norm))
    return found


def without_rounding_errors(answer: Answer, problem: Problem, team: Team) -> Floats:
    """Return x, moved back within the violation allowed if only rounding has taken it out.

    The axes of a span are orthonormal only up to rounding, which a steep constraint magnifies.
    """
    x = answer.x
    if answer.allowed is None:
        return x
    longest = _ROUNDING_OF_SPAN * norm(x)
    for _ in range(_MOST_CORRECTIONS):
        values = [g.value_at(x, team) for g in problem.constraints]
        if max(values, default=0.0) <= answer.allowed:
            return x
        worst = int(np.argmax(values))
        slope = problem.constraints[worst].subgradient(x)
        excess = values[worst] - answer.allowed
        if excess > longest * norm(slope):
            break
        fall = excess + min(excess + _MARGIN * answer.allowed, answer.allowed)
        x = problem.simple_set.nearest(x - fall / norm(slope) ** 2 * slope)
    return answer.x
