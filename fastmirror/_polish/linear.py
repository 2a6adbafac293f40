"""Linear programs, by HiGHS. Its point and its multipliers are checked like any others."""

from typing import Any

import numpy as np
import scipy

from .._model.domains import Box, Simplex, Space
from .._model.problem import Problem
from .._model.result import Status
from .._model.rows import OfRows
from .._model.vectors import join
from ..kernels.runtime.hints import Floats
from . import bound
from .bound import Certificate
from .certifying import CertifyingSearch
from .refine import onto_rows
from .scaling import logarithmic_units
from .search import Candidate, Ended
from .verdict import meets_rows

_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED = range(4)  # the statuses of `linprog`
_TOLERANCE = 1e-9  # HiGHS's, in the scaled program
_GENEROUS = 1e6  # a side so far out, in the scaled program, is left out at first
_FARTHEST_SIDE = 1e15  # that HiGHS is given
_INTERIOR_POINT_FROM = 10_000  # entries: it then beats the simplex method


def is_linear(problem: Problem) -> bool:
    rows = all(isinstance(f, OfRows) for f in problem.functions.values())
    return rows and isinstance(problem.simple_set, Space | Box | Simplex)


class _Program:
    """min t subject to A·(x, a, t) ≤ b, where a ≥ |x| if any function needs it.

    The rows are the objective's, the constraints', those of a ≥ ±x, and the simplex's two.
    """

    def __init__(self, functions: list[OfRows], domain: Any, n: int) -> None:
        csr, self._n = scipy.sparse.csr_array, n
        self._ends = np.cumsum([f.b.size for f in functions])
        self._sizes = n * any(f.absolute for f in functions)
        blocks = []
        for f in functions:
            parts = [csr(f.A), csr((f.b.size, self._sizes))]
            blocks.append(scipy.sparse.hstack(parts[::-1] if f.absolute else parts))
        b = [f.b + f.shift for f in functions]
        if self._sizes:
            blocks.append(scipy.sparse.kron([[1, -1], [-1, -1]], scipy.sparse.eye_array(n)))
            b.append(np.zeros(2 * n))
        if isinstance(domain, Simplex):
            blocks.append(csr(np.outer([1, -1], np.arange(n + self._sizes) < n).astype(float)))
            b.append(np.array([1.0, -1.0]))
        A, self._b = csr(scipy.sparse.vstack(blocks)), join(b)
        self._of_objective = np.arange(self._b.size) < self._ends[0]
        if self._ends[0] == 1:  # a constant does not change where a single row is least
            self._b[0] = 0.0

        t = csr(-1.0 * self._of_objective[:, None])
        rows, columns = logarithmic_units(A := scipy.sparse.hstack([A, t], format="csr"))
        self._row_units, self._units = np.exp2(-rows.round()), np.exp2(-columns.round())
        self._A = csr(A * self._row_units[:, None] * self._units)
        free = np.full(self._sizes + 1, np.inf)
        lower, upper = bound.sides(domain, n)
        self._sides = np.c_[np.r_[lower, -free], np.r_[upper, free]] / self._units[:, None]
        self._b *= self._row_units
        sizes = np.abs(self._b[self._b != 0])
        if not sizes.size:  # the sides set the scale, and the far ones may be only generous
            sides = np.abs(self._sides[np.isfinite(self._sides) & (self._sides != 0)])
            sizes = np.array([sides.min() if sides.size else 1.0])
        self._size = np.exp2(np.median(np.log2(sizes)).round())
        generous = self._sides * [-1, 1] > _GENEROUS * self._size
        self._hidden = generous & np.isfinite(self._sides)
        self._near_sides = np.where(generous, [-np.inf, np.inf], self._sides)

    def extent(self, x: Floats) -> Floats:
        """Return for each coordinate a length that is typical of the data, and of `x`."""
        units = self._units[: self._n]
        return units * max(self._size, np.abs(x / units).max())

    def solve(self, all_sides: bool, elastic: bool, options: dict[str, Any]) -> Any:
        """Run HiGHS. If `elastic`, it minimises the largest violation of the constraints' rows."""
        A, b, size = self._A, self._b, self._size
        sides = self._sides.copy() if all_sides else self._near_sides.copy()
        size = max(size, np.abs(sides[np.isfinite(sides)]).max(initial=0.0) / _FARTHEST_SIDE)
        cost, kept = np.eye(1, len(sides), len(sides) - 1)[0], np.ones(b.size, bool)
        if elastic:
            kept, sides[-1, 0] = ~self._of_objective, 0.0
            stretch = -1.0 * (np.arange(b.size) < self._ends[-1])[:, None]
            A = scipy.sparse.hstack([A[:, :-1], scipy.sparse.csr_array(stretch)], format="csr")
        found = scipy.optimize.linprog(
            cost,
            A[kept],
            b[kept] / size,
            bounds=sides / size,
            method="highs-ipm" if A.nnz >= _INTERIOR_POINT_FROM else "highs",
            options=options,
        )
        found.needs_all_sides = self._hidden.any() and found.status != _INFEASIBLE
        if found.status == _OPTIMAL:
            beyond = (size * found.x[:, None] - self._sides) * [-1, 1] > 0
            found.needs_all_sides = (beyond & self._hidden).any()
            y = np.zeros(b.size)
            y[kept] = np.maximum(-found.ineqlin.marginals, 0.0)
            found.x = (size * self._units * found.x)[: self._n] + 0.0
            *found.y, rest = np.split(y * self._row_units, self._ends)
            right, left = rest[: 2 * self._sizes].reshape(2, -1)
            found.signs = (right - left) / np.where(right + left > 0, right + left, 1.0)
        return found


class LinearSearch(CertifyingSearch):
    """Its steps are HiGHS's iterations."""

    def run(self) -> None:
        self._functions = [f for f in self.problem.functions.values() if isinstance(f, OfRows)]
        self._program = _Program(self._functions, self.problem.simple_set, self.start.size)
        if all(meets_rows(g, self.start, self.team) for g in self.rows):
            self._offer(self.start)
        found = self._solve(elastic=False)
        if found.status == _OPTIMAL:
            self._offer(found.x)
            self._prove(found)
            return
        nearest = self._solve(elastic=True)
        if nearest.status == _OPTIMAL:
            self._offer(nearest.x)
            if found.status == _UNBOUNDED and self.best and not self.bounded:
                raise Ended(Status.UNBOUNDED)
            if any(y.any() for y in nearest.y):
                self.end_if_infeasible(self._certificate(nearest))

    def latest(self) -> Candidate:
        return Candidate(self.start, self.problem.objective.value_at(self.start, self.team))

    def _solve(self, elastic: bool) -> Any:
        """Where many points are optimal HiGHS may choose a far corner, so hide those at first."""
        for all_sides in False, True:
            self.watch()
            options: dict[str, Any] = {
                "primal_feasibility_tolerance": _TOLERANCE,
                "dual_feasibility_tolerance": _TOLERANCE,
                "time_limit": max(self.seconds_to_limit(), 0.0),
                "maxiter": int(min(self.steps_to_limit(), 2**31 - 1)),
            }
            found = self._program.solve(all_sides, elastic, options)
            self.steps = int(
                min(self.steps + max(found.nit, 1), self.steps + self.steps_to_limit())
            )
            if found.status == _LIMIT:
                out_of_time = "time" in found.message.lower()
                raise Ended(Status.TIME_LIMIT if out_of_time else Status.ITERATION_LIMIT)
            if not found.needs_all_sides:
                break
        return found

    def _offer(self, x: Floats) -> None:
        domain = self.problem.simple_set
        self.start = domain.nearest(x)
        if (feasible := onto_rows(self.rows, domain, self.start, self.team)) is not None:
            value = self.problem.objective.value_at(feasible, self.team)
            if self.best is None or value <= self.best.value:
                self.best = Candidate(feasible, value)

    def _certificate(self, found: Any) -> Certificate:
        x = self.best.x if self.best else self.start
        parts = [
            bound.row_tangents(f, y, x, found.signs, of_objective=i == 0)
            for i, (f, y) in enumerate(zip(self._functions, found.y, strict=True))
            if y.any()
        ]
        return Certificate(x, parts)

    def _prove(self, found: Any) -> None:
        if not self.best or not (weight := found.y[0].sum()):
            return
        prices = join(found.y[1:]) / weight
        self.prove(self._certificate(found), prices, self._program.extent(self.best.x))
