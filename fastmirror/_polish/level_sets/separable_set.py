"""A level set in many dimensions or under A·|x|, projected on through the separable dual."""

import math

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, distances, dot, join, norm
from ...kernels.polish.separable import Separable
from ...kernels.runtime.hints import Floats, Mask
from ...kernels.runtime.pool import Team
from ..projection.dual import Dual
from ..projection.families import Planes, Rows
from ..projection.stack import FeasibleSet, Stack
from .bundle import Bundle
from .level_dual import LevelDual
from .level_set import Aggregate, Aim, LevelSet, Observer

_MISSED = 1e-2  # A projection has failed if it misses a member by this share of the distance moved.
# From this many coordinates on, the cuts' Gram matrix is kept, to save passes over them.
LONG = 5000


class _StopProjection(Exception):
    """The multipliers show that there is no need to go on."""


class SeparableSet(LevelSet):
    """The stack's members are the cuts, the objective's rows if it has them, and the others."""

    def __init__(
        self, team: Team, bundle: Bundle, rows: list[OfRows], objective_rows: int, domain: Domain
    ) -> None:
        super().__init__(team, bundle, rows, objective_rows, domain)
        self._first_constraint = int(objective_rows > 0)
        self._feasible: FeasibleSet | None = None
        self._products = bundle.products(team) if bundle.cuts.anchor.size >= LONG else None
        # The last projection's multipliers for the members that are not cuts.
        self._y = np.empty(0)
        self._free: Mask | None = None  # The coordinates that the last projection left free.

    def _update(self) -> FeasibleSet:
        anchor = self._bundle.cuts.anchor
        first = self._first_constraint
        if self._feasible is None or self._feasible.origin is not anchor:
            self._feasible = FeasibleSet(self._rows[first:], self._domain, self._team, anchor)
            kink = self._feasible.frame.kink
            self._pieces = [Rows(self._team, f, kink) for f in self._rows[:first]]
        return self._feasible

    def project(self, z: Floats, aim: Aim, observe: Observer) -> Floats | None:
        feasible = self._update()
        bundle = self._bundle
        size = bundle.cuts.size
        stack = self._stack(feasible, aim)
        target = z - feasible.origin
        self._of_objective[:size] = bundle.cuts.owners[:size] == 0
        slacks = np.full(stack.levels.size, np.inf)
        rounding = ROUNDING * norm(z)
        slacks[:size][bundle.cuts.owners[:size] == 0] = aim.slack
        slacks[size:][: sum(rows.levels.size for rows in self._pieces)] = aim.slack

        def tolerances(x: Floats) -> Floats:
            """Return how far each member may be violated at x."""
            distance = _MISSED * distances(self._team, target[None], x)[0] + rounding
            return np.minimum(distance * stack.norms, slacks)

        def report(dual: Dual, y: Floats, f: Separable) -> None:
            aggregate = self._aggregate(feasible, stack, dual, y, f)
            beyond = aggregate.height + dot(aggregate.slope, target)
            too_far = aim.limit < math.inf and beyond > aim.limit * norm(aggregate.slope)
            if observe(aggregate) or too_far:
                raise _StopProjection

        y = join([bundle.y[:size], self._y if self._y.size else np.zeros(slacks.size - size)])
        dual = LevelDual(stack, y, target, self._products, report, tolerances)
        if self._products and self._free is not None and z is bundle.cuts.trial_point:
            others = [family.values(target) for family in stack.families[1:]]
            dual.predict(join([bundle.rises_to(z) - stack.levels[:size], *others]), self._free)
        try:
            dual.solve()
        except _StopProjection:
            return None
        # Huge multipliers would spoil the projections that start from them.
        allowed = tolerances(dual.x)
        y = dual.y
        missed = (dual.values > 2 * allowed).any()
        if missed or not (ROUNDING * dot(y, stack.norms) * stack.norms < _MISSED * allowed).all():
            y = np.zeros(y.size)
        bundle.note_multipliers(np.pad(y[:size], (0, bundle.room - size)))
        self._y = y[size:]
        self._free = dual.free
        return None if missed else dual.x + feasible.origin

    def _stack(self, feasible: FeasibleSet, aim: Aim) -> Stack:
        cuts = self._bundle.cuts
        size = cuts.size
        norms = cuts.norms[:size]
        levels = np.where(cuts.owners[:size] == 0, aim.level, -aim.margin * norms)
        levels -= cuts.safe_heights()[:size]
        planes = Planes(self._team, cuts.slopes[:size], levels, np.where(norms > 0, norms, 1.0))
        pieces = [rows.raised(aim.level) for rows in self._pieces]
        return Stack([planes, *pieces, *feasible.families], feasible.frame)

    def _aggregate(
        self, feasible: FeasibleSet, stack: Stack, dual: Dual, y: Floats, f: Separable
    ) -> Aggregate:
        """Return the tangent of Σ y_i·(member i) at the dual's x, with the bounds' forces."""
        x = dual.x
        slope = stack.residual(f, x, np.zeros(x.size))
        height = dot(y, dual.values)
        # The minimum over the ball is taken exactly, so the ball's multiplier is left out.
        if feasible.center is not None:
            slope -= y[-1] * (x - feasible.center)
            height = dot(y[:-1], dual.values[:-1])
        signs = stack.signs(f, x) if any(g.absolute for g in self._rows) else None
        size = self._bundle.cuts.size
        rows = [*self._pieces, *feasible.rows]
        spread = [g.spread(y[part]) for g, (_, part) in zip(rows, stack.parts[1:], strict=False)]
        y = join([y[:size], np.zeros(self._bundle.room - size), *spread])
        return Aggregate(y, dot(y, self._of_objective), height - dot(slope, x), slope, signs)
