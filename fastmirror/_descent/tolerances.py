"""The violation that is allowed to each piece of the constraint, where it follows the slope."""

import numpy as np

from .._model.domains import Domain
from .._model.function import BaseFunction
from .._model.problem import Problem
from .._model.rows import OfRows
from ..kernels.rounding import RESOLUTION
from ..kernels.rule import Rule, tolerance_at
from ..kernels.runtime.hints import Floats, read_only

_NONE = read_only(np.empty(0))
# The rounding of a row on |x| is taken to be that of a number this many times its b.
_TERMS_OVER_B = 4.0


def row_tolerances(g: BaseFunction, domain: Domain, rule: Rule) -> Floats:
    """Return each row's own tolerance. There are none unless g is rows, and the rule asks."""
    if not (rule.follows_slopes and isinstance(g, OfRows)):
        return _NONE
    slopes = g.dual_norms(domain)
    tolerances = tolerance_at(rule, slopes)
    if g.absolute:
        # No terms cancel in a row on |x|, so where it binds they are no larger than its b.
        rounding = _TERMS_OVER_B * RESOLUTION * np.abs(g.b + g.shift)
        np.minimum(tolerances, np.maximum(rounding, rule.eps), out=tolerances)
    return read_only(tolerances)


def largest_row_tolerance(problem: Problem, rule: Rule) -> float:
    """Return the largest tolerance of a row that is not switched off."""
    largest = 0.0
    for g in problem.rows if rule.follows_slopes else []:
        tolerances = row_tolerances(g, problem.simple_set, rule)
        largest = max(largest, float(tolerances.max(initial=0.0, where=g.b < np.inf)))
    return largest
