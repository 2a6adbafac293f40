"""The model of the problem in one chart: its cuts and rows, and the level set that they make."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._model.domains import Ball, Domain, Simplex, Space
from ..._model.matrices import stacked
from ..._model.problem import Problem
from ..._model.rows import OfRows
from ..._model.vectors import join
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from ..bound import Certificate, row_tangents
from .answers import Answers
from .bundle import Bundle
from .chart import Chart, balancing_units
from .dense_set import DenseSet, fits_densely
from .level_set import Aggregate, LevelSet
from .separable_set import SeparableSet
from .span_set import SpanSet

# For the cuts' slopes. Each step reads them, so more are kept only once progress is slow.
_FIRST_BYTES, _MOST_BYTES = 2**26, 2**29
_FEWEST_CUTS, _CUTS_A_DIMENSION, _SPARE_CUTS, _MOST_CUTS = 8, 3, 50, 650
_TELLING_ENTRIES = 2**20  # of the latest cuts, from which the units are judged
_TELLING_CUTS = 40
_OTHER_UNITS = 16  # a unit must change so many times over, against the rest, to be worth it


class Model:
    """Rows, of the objective or the constraints, are held exactly. All else is known by cuts."""

    def __init__(
        self,
        problem: Problem,
        enclosures: list[Domain],
        answers: list[Answers],
        start: Floats,
        team: Team,
        check_time: Callable[[], None],
    ) -> None:
        self._problem, self._enclosures, self._answers = problem, enclosures, answers
        self._team, self._check_time, self._n = team, check_time, start.size
        self._rows = [f for f in problem.functions.values() if isinstance(f, OfRows)]
        self._objective_rows = self._rows[0].b.size if isinstance(problem.objective, OfRows) else 0
        self.chart = Chart()
        self._bounded = [e for e in enclosures if e.bounded]  # as sets of z
        self.bundle = Bundle(team, start, self._room(min(_FIRST_BYTES, _MOST_BYTES)), answers)
        self._level_set: LevelSet | None = None
        self._row_y, self._signs = np.zeros(sum(g.b.size for g in self._rows)), np.sign(start)

    def _room(self, most_bytes: int) -> int:
        room = min(
            most_bytes // (8 * self._n), _CUTS_A_DIMENSION * self._n + _SPARE_CUTS, _MOST_CUTS
        )
        return max(room, _FEWEST_CUTS + 2 * len(self._answers))

    @property
    def level_set(self) -> LevelSet:
        if self._level_set is None:
            rows = [self.chart.rows(g) for g in self._rows]
            domain = self.chart.domain(self._problem.simple_set)
            parts = self._team, self.bundle, rows, self._objective_rows, domain
            if fits_densely(rows, self._n):
                self._level_set = DenseSet(*parts)
            else:
                kind = SpanSet if isinstance(domain, Ball | Space) and not rows else SeparableSet
                self._level_set = kind(*parts, self._check_time)
        return self._level_set

    def reach(self, z: Floats) -> float:
        """Return a distance from `z` that holds a solution."""
        return min([e.reach(z) for e in self._bounded], default=math.inf)

    def lowest(self, slope: Floats, z: Floats) -> float:
        """Return a bound from below on slope·(solution − z)."""
        return max([e.lowest(slope, z) for e in self._bounded], default=-math.inf)

    # The choice of a chart.

    def change_chart(self, chart: Chart, anchor: Floats) -> None:
        """`anchor` is where the bundle's is, in x."""
        stretch, self.chart = chart.units / self.chart.units, chart
        self.bundle = self.bundle.recast(chart.locate(anchor), self.bundle.room, stretch)
        self._bounded = [e for e in map(chart.domain, self._enclosures) if e.bounded]
        self._level_set = None

    def forget_cuts(self, anchor: Floats) -> None:
        self.bundle = Bundle(self._team, anchor, self.bundle.room, self._answers)
        self._level_set = None
        for answers in self._answers:
            answers.slopes.clear()

    def make_room(self) -> bool:
        """Double the bundle if it is full and may grow. Return whether it has."""
        bundle = self.bundle
        room = min(2 * bundle.room, self._room(_MOST_BYTES))
        if bundle.size < bundle.room or room <= bundle.room:
            return False
        self.bundle, self._level_set = bundle.recast(bundle.anchor, room, 1.0), None
        return True

    def better_units(self) -> Chart | None:
        """Return a chart in which the latest slopes and the rows are balanced, if this is none."""
        if isinstance(self._problem.simple_set, Simplex):
            return None
        bundle, count = self.bundle, max(min(_TELLING_ENTRIES // self._n, _TELLING_CUTS), 1)
        latest = bundle.slopes[max(bundle.size - count, 0) : bundle.size]
        latest = latest / self.chart.units
        blocks: list[Any] = [latest, *(g.A for g in self._rows if g.A.size <= _TELLING_ENTRIES)]
        units = balancing_units(stacked(blocks))
        change = np.asarray(units / self.chart.units)
        return Chart(units) if change.max() > _OTHER_UNITS * change.min() else None

    # The multipliers behind the best bound.

    def keep(self, aggregate: Aggregate) -> None:
        room = self.bundle.room
        self.bundle.proving[:], self._row_y = aggregate.y[:room], aggregate.y[room:]
        if aggregate.signs is not None:
            self._signs = aggregate.signs

    def keep_tangent(self, cut: int | None, x: Floats) -> None:
        """Keep one cut of the objective alone or, if it has rows, the largest at `x`."""
        self.bundle.proving[:], self._row_y = 0.0, np.zeros(self._row_y.size)
        if cut is None:
            self._row_y[self._rows[0].row_values(x, self._team).argmax()] = 1.0
            self._signs = np.sign(x)
        else:
            self.bundle.proving[cut] = 1.0

    def certificate(
        self, x: Floats, aggregate: Aggregate | None = None
    ) -> tuple[Certificate, Floats]:
        """Return the multipliers kept, or `aggregate`'s: as a certificate, and as the user's.

        `x` is the bundle's anchor.
        """
        y, row_y, signs = self.bundle.proving, self._row_y, self._signs
        if aggregate:
            y, row_y = np.split(aggregate.y, [self.bundle.room])
            signs = signs if aggregate.signs is None else aggregate.signs
        parts = self.bundle.tangents(y, self.chart.units)
        totals = list(np.bincount(self.bundle.owners, y, len(self._answers))[:, None])
        totals, prices = totals[self._objective_rows > 0 :], []
        for i, f in enumerate(self._problem.functions.values()):
            if isinstance(f, OfRows):
                own, row_y = np.split(row_y, [f.b.size])
                parts += [row_tangents(f, own, x, signs, i == 0)] if own.any() else []
            else:
                own = totals.pop(0)
            prices.append(own)
        return Certificate(x, parts), join(prices[1:]) / (prices[0].sum() or 1.0)
