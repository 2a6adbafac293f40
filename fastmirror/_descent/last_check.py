"""g at the x that is returned, from the user's own data and with nothing kept from the run."""

import math
from collections.abc import Sequence

import numpy as np

from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from .._model.vectors import norm
from ..kernels.log import Tally
from ..kernels.loop import Rule, allowed_violation
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team


def violation(
    problem: Problem,
    checked: Sequence[BaseFunction],
    x: Floats,
    tally: Tally,
    rule: Rule,
    team: Team,
) -> tuple[float, float]:
    """Return g at the best point `x`, and the violation that the method allows there.

    The constraints in `checked` are evaluated. For any others, the run's own g stands.
    """
    largest = tally.g if len(checked) < len(problem.constraints) else -math.inf
    allowed = tally.allowed
    for g in checked:
        values = g.row_values(x, team) if isinstance(g, OfRows) else np.array([g.value_at(x, team)])
        i = int(values.argmax())
        if values[i] <= largest:
            continue
        largest = values[i]
        allowed = tally.allowed
        if isinstance(g, OfRows) and not math.isclose(largest, tally.g):  # the run saw another row
            slope = g.row(i) * (x != 0) if g.absolute else g.row(i)
            dual_norm = np.abs(slope).max() if problem.simple_set.sums_to_one else norm(slope)
            allowed = allowed_violation(rule, dual_norm)
    return largest, allowed
