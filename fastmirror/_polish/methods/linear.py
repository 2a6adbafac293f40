"""Linear programs, by HiGHS. Its point and its multipliers are checked like any others.

Sides far beyond the data are left out unless the answer needs them. If HiGHS finds no feasible
point, the multipliers come from a second program, which minimises the largest violation. If it
gives up or the proof fails, it is asked again, unscaled and at its own tolerances.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from ..._model.matrices import stacked
from ..._model.problem import Problem
from ..._model.result import Status
from ..._model.vectors import join
from ..._watch.clock import clock
from ..._watch.deadline import Halted, seconds_left
from ...kernels.runtime.hints import Floats
from ..feasible import onto_rows
from ..proof import bound
from ..proof.rounding import meets_rows
from ..proof.tangents import Candidate, Certificate, row_tangents
from ..proof.unbounded import recession
from ..run import Ended, Run
from ..scaling import logarithmic_units

_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED = range(4)  # These are the statuses of `linprog`.
_TOLERANCE = 1e-9  # HiGHS's feasibility tolerance in the scaled program.
_KINDS = "primal", "dual"
# An entry of b below this share of the largest one, or of 1, does not set the scale.
_NOISE = 1e-13
_PRESOLVE = 50  # HiGHS's presolve takes less than this many times as long as building the program.
_GENEROUS = 1e6  # A side farther out than this in the scaled program is left out at first.
_FARTHEST_SIDE = 1e15  # The program is scaled so that no side is farther out than this.
# From this many entries on, the interior-point method beats the simplex method.
_INTERIOR_POINT_FROM = 10_000


class _Optimum(NamedTuple):
    x: Floats
    y: list[Floats]  # The multipliers of each function's rows.
    signs: Floats  # The slopes that stand for |x|, as in `row_tangents`.


class _Outcome(NamedTuple):
    status: int
    message: str
    steps: int
    needs_all_sides: bool
    optimum: _Optimum | None = None


class _Program:
    """min t subject to A·(x, a, t) ≤ b, where a ≥ |x| if any function needs it.

    The rows are the objective's, the constraints', those of a ≥ ±x, and the simplex's two. Unless
    it is `strict`, HiGHS keeps its own tolerances and its own scaling of the matrix.
    """

    def __init__(self, problem: Problem, n: int, strict: bool) -> None:
        began = clock()
        csr = scipy.sparse.csr_array
        domain = problem.simple_set
        self._n = n
        self._strict = strict
        functions = problem.functions_of_rows()
        self._ends = np.cumsum([f.b.size for f in functions])
        self._sizes = n if any(f.absolute for f in functions) else 0
        blocks = []
        for f in functions:
            on_x = csr(f.A)
            on_sizes = csr((f.b.size, self._sizes))
            if f.absolute:
                on_x, on_sizes = on_x.minimum(0), on_x.maximum(0)
            blocks.append(scipy.sparse.hstack([on_x, on_sizes]))
        b = [f.b + f.shift for f in functions]
        if self._sizes:
            blocks.append(scipy.sparse.kron([[1, -1], [-1, -1]], scipy.sparse.eye_array(n)))
            b.append(np.zeros(2 * n))
        if domain.sums_to_one:
            blocks.append(csr(np.outer([1, -1], np.arange(n + self._sizes) < n).astype(float)))
            b.append(np.array([1.0, -1.0]))
        A = stacked(blocks)
        self._b = join(b)
        self._of_objective = np.arange(self._b.size) < self._ends[0]
        if self._ends[0] == 1:  # A constant does not change where a single row is least.
            self._b[0] = 0.0

        t = csr(-1.0 * self._of_objective[:, None])
        A = scipy.sparse.hstack([A, t], format="csr")
        rows, columns = logarithmic_units(A) if strict else map(np.zeros, A.shape)
        self._row_units = np.exp2(-rows.round())
        self._units = np.exp2(-columns.round())
        self._A = csr(A * self._row_units[:, None] * self._units)
        free = np.full(self._sizes + 1, np.inf)
        lower, upper = bound.sides(domain, n)
        self._sides = np.c_[np.r_[lower, -free], np.r_[upper, free]] / self._units[:, None]
        # What a subtraction such as 0.3 − 0.1 − 0.2 leaves says nothing of the scale.
        noise = _NOISE * min(np.abs(self._b).max(), 1.0)
        significant = np.abs(self._b) > noise
        self._b *= self._row_units
        sizes = np.abs(self._b[significant])
        # With b = 0 the nearest side sets the scale, since far sides may be only generous.
        if not sizes.size:
            sides = np.abs(self._sides[np.isfinite(self._sides) & (self._sides != 0)])
            sizes = np.array([sides.min() if sides.size else 1.0])
        self._size = np.exp2(np.median(np.log2(sizes)).round()) if strict else 1.0
        generous = self._sides * [-1, 1] > _GENEROUS * self._size
        self._hidden = generous & np.isfinite(self._sides)
        self._near_sides = np.where(generous, [-np.inf, np.inf], self._sides)
        self.seconds = clock() - began

    def extent(self, x: Floats) -> Floats:
        """Return for each coordinate a length that is typical of the data, and of `x`."""
        units = self._units[: self._n]
        return units * max(self._size, np.abs(x / units).max())

    def solve(self, all_sides: bool, elastic: bool, options: dict[str, float]) -> _Outcome:
        """Run HiGHS. If `elastic`, it minimises the largest violation of the constraints' rows."""
        A = self._A
        b = self._b
        size = self._size
        sides = self._sides.copy() if all_sides else self._near_sides.copy()
        size = max(size, np.abs(sides[np.isfinite(sides)]).max(initial=0.0) / _FARTHEST_SIDE)
        cost = np.eye(1, len(sides), len(sides) - 1)[0]
        kept = np.ones(b.size, bool)
        if elastic:
            kept = ~self._of_objective
            sides[-1, 0] = 0.0
            stretch = np.where(np.arange(b.size) < self._ends[-1], -1.0, 0.0)[:, None]
            A = scipy.sparse.hstack([A[:, :-1], scipy.sparse.csr_array(stretch)], format="csr")
        if self._strict:
            options = options | {f"{kind}_feasibility_tolerance": _TOLERANCE for kind in _KINDS}
        found = scipy.optimize.linprog(
            cost,
            A[kept],
            b[kept] / size,
            bounds=sides / size,
            method="highs-ipm" if A.nnz >= _INTERIOR_POINT_FROM else "highs",
            options=options,
        )
        outcome = partial(_Outcome, found.status, found.message, steps=max(found.nit, 1))
        if found.status != _OPTIMAL:
            return outcome(needs_all_sides=self._hidden.any() and found.status != _INFEASIBLE)
        beyond = (size * found.x[:, None] - self._sides) * [-1, 1] > 0
        y = np.zeros(b.size)
        y[kept] = np.maximum(-found.ineqlin.marginals, 0.0)
        *each, rest = np.split(y * self._row_units, self._ends)
        right, left = rest[: 2 * self._sizes].reshape(2, -1)
        signs = (right - left) / np.where(right + left > 0, right + left, 1.0)
        x = (size * self._units * found.x)[: self._n] + 0.0  # Adding 0.0 turns −0 into 0.
        return outcome(
            needs_all_sides=(beyond & self._hidden).any(), optimum=_Optimum(x, each, signs)
        )


def by_highs(run: Run, starts: list[Floats]) -> str:
    """Solve a linear program by HiGHS, whose iterations count as steps."""
    if all(meets_rows(g, starts[0], run.team) for g in run.rows):
        _offer(run, starts[0])
    for strict in True, False:
        _ask(run, _Program(run.problem, starts[0].size, strict))
        if run.ledger.is_closed():
            break
    return "HiGHS's answer could not be proved."


def _ask(run: Run, program: _Program) -> None:
    ledger = run.ledger
    found = _solve(run, program, elastic=False)
    if found.optimum:
        _offer(run, found.optimum.x)
        if ledger.best and found.optimum.y[0].any():
            ledger.close_gap(_certificate(run, found.optimum), program.extent(ledger.best.x))
        return
    if not ledger.best and (nearest := _solve(run, program, elastic=True).optimum):
        _offer(run, nearest.x)
        run.end_if_infeasible(_certificate(run, nearest))
    if ledger.best and not ledger.bounded:
        cone = recession(run.problem, program.extent(ledger.best.x))
        if steepest := _solve(run, _Program(cone, ledger.best.x.size, True), False).optimum:
            sides = cone.simple_set
            ray = onto_rows(cone.rows, sides, sides.nearest(steepest.x), run.team)
            if ledger.is_unbounded(ray):
                raise Ended(Status.UNBOUNDED)


def _solve(run: Run, program: _Program, elastic: bool) -> _Outcome:
    """Run HiGHS without the far sides, and again with them if the answer needs them.

    Where many points are optimal, HiGHS might otherwise choose a far corner.
    """
    for all_sides in False, True:
        run.watch()
        # HiGHS's clock misses the time to hand the program over, which is about that to build it.
        # Its interior-point method also ignores a limit that runs out in presolve.
        if (seconds := seconds_left() - program.seconds) <= 0:
            raise Halted(Status.TIME_LIMIT)
        options = {
            "time_limit": seconds,
            "presolve": seconds > _PRESOLVE * program.seconds,
            "maxiter": int(min(run.counter.steps_to_limit(), 2**31 - 1)),
        }
        found = program.solve(all_sides, elastic, options)
        run.counter.add(found.steps)
        if found.status == _LIMIT:
            out_of_time = "time" in found.message.lower()
            raise Halted(Status.TIME_LIMIT if out_of_time else Status.ITERATION_LIMIT)
        if not found.needs_all_sides:
            break
    return found


def _offer(run: Run, x: Floats) -> None:
    f = run.problem.objective
    ledger = run.ledger
    x = ledger.into_domain(x)
    ledger.latest = Candidate(x, f.value_at(x, run.team))
    if (feasible := onto_rows(run.rows, run.problem.simple_set, x, run.team)) is not None:
        ledger.offer(Candidate(feasible, f.value_at(feasible, run.team)))


def _certificate(run: Run, optimum: _Optimum) -> Certificate:
    point = run.ledger.best or run.ledger.latest
    assert point
    return Certificate(point.x, row_tangents(run.problem, optimum.y, point.x, optimum.signs))
