"""The costly fields of a callback's `Result`, each of which is computed only if it is read.

They may be read on any thread and at any time, even after the caller has changed the problem's
arrays. So each computation takes a team of its own, and `copy_data` ends the dependence.
"""

import copy
import functools
from collections.abc import Callable

import numpy as np

from .._model.distances import OfDistances
from .._model.problem import Problem
from .._model.zero import Zero
from .._span.reduction import Reduction
from ..kernels.rule import Rule
from ..kernels.runtime import pool
from ..kernels.runtime.hints import Floats
from .checkpoint import Checkpoint, largest_value, last_iterate
from .descent import Arithmetic
from .last_check import Answer, checked

Fields = dict[str, Callable[[], object]]


def is_worth_deferring(problem: Problem) -> bool:
    """Return whether to put off evaluating an iterate at which no step was productive.

    An oracle must not be called after the run. And a result that is kept costs a copy of the data,
    which must not be much larger than the rows whose evaluation it spares.
    """
    terms = problem.terms()
    if any(f.from_user or not f.is_built_in for f in terms):
        return False
    point_entries = sum(f.entries.size for f in terms if isinstance(f, OfDistances))
    return sum(g.A.size for g in problem.rows) >= max(point_entries, 1)


class FullProblem:
    """The source of x, f and g at the last iterate of a run on the full problem."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, threads: int) -> None:
        self._problem = problem
        self._arithmetic = arithmetic
        self._threads = threads

    def copy_data(self) -> None:
        self._problem = copy.deepcopy(self._problem)

    def fields(self, checkpoint: Checkpoint) -> Fields:
        position = checkpoint.snapshot.position
        is_sweeping = checkpoint.snapshot.log.tally.sweep.is_sweeping

        @functools.cache
        def x() -> Floats:
            return last_iterate(self._problem.simple_set, position, is_sweeping)

        def fun() -> float:
            with pool.team(self._threads) as team:
                return float(self._arithmetic.value_at(self._problem.objective, x(), team))

        def maxcv() -> float:
            with pool.team(self._threads) as team:
                g = largest_value(self._problem.constraints, x(), self._arithmetic, team)
            return float(np.maximum(g, 0.0))

        return {"x": lambda: x().copy(), "fun": fun, "maxcv": maxcv}


class InSpan:
    """The source of the full x of a run in the span, and of g if the run has left rows out."""

    def __init__(self, reduction: Reduction, rule: Rule, threads: int) -> None:
        self.reduction = reduction
        self._rule = rule
        self._threads = threads
        full = reduction.span.vectors.problem
        self._is_complete = len(reduction.rows.partial) == len(full.constraints)
        self._left_out = Problem(Zero(), reduction.rows.partial, full.domain)
        # Most steps leave the best point as it is, so the fields of the last one are used again.
        self._last: tuple[bytes, Fields] | None = None

    def copy_data(self) -> None:
        self.reduction.span.copy_data()
        self._left_out = copy.deepcopy(self._left_out)

    def fields(self, answer: Answer) -> Fields:
        """Return the fields that differ from those of `answer`, which is in the span."""
        key = answer.x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._new_fields(answer)
        return self._last[1]

    def forget_last(self) -> None:
        """Drop the fields that refer to this object, so that no cycle holds the caller's arrays."""
        self._last = None

    def _new_fields(self, answer: Answer) -> Fields:
        @functools.cache
        def x() -> Floats:
            with pool.team(self._threads) as team:
                unprojected = self.reduction.span.unprojected(answer.x, team)
            return self._left_out.simple_set.nearest(unprojected)

        @functools.cache
        def in_full() -> Answer:
            lifted = answer._replace(x=x())
            with pool.team(self._threads) as team:
                return checked(lifted, self._left_out, self._is_complete, self._rule, team)

        fields: Fields = {"x": lambda: x().copy()}
        if self._left_out.constraints:
            fields["maxcv"] = lambda: max(0.0, float(in_full().g))
            fields["maxcv_bound"] = lambda: in_full().allowed
        return fields
