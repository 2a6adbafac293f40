"""The model of the problem in scaled variables: its cuts and rows, and their level set."""

import math

import numpy as np

from ..._model.rows import OfRows
from ..._model.vectors import dot, join
from ...kernels.domains.simplex import INTERIOR
from ...kernels.runtime.hints import Floats
from ..feasible import onto_rows
from ..level_sets.bundle import Bundle
from ..level_sets.dense_set import DenseSet, fits_densely
from ..level_sets.gram_set import GramSet
from ..level_sets.level_set import Aggregate, LevelSet
from ..level_sets.separable_set import SeparableSet
from ..proof.answers import Answers
from ..proof.cuts import Cuts
from ..proof.tangents import Certificate, row_tangents
from ..run import Run
from .points import Point, Slopes
from .units import balancing_units, domain_in, rows_in

# The cuts' slopes may take this many bytes: during quasi-Newton steps, at the start of the level
# method, and once its progress is slow.
_SMOOTH_BYTES = 2**24
_FIRST_BYTES = 2**26
_MOST_BYTES = 2**29
_FEWEST_CUTS = 8
_CUTS_A_DIMENSION = 3
_SPARE_CUTS = 50
_MOST_CUTS = 650
_SAMPLED_ENTRIES = 2**20  # The units are judged from this many entries of the latest cuts.
_OTHER_UNITS = 16  # New units are adopted only if they differ from the old ones by this factor.


class Model:
    """Rows, of the objective or the constraints, are held exactly. All else is known by cuts.

    Attributes
    ----------
    slopes : list of Slopes
        How steep each function of `answers` has been.
    keeps_inside : bool
        Whether all weights on the simplex stay positive, since an oracle may take logarithms.
    clipped : int
        The number of points that had to be brought into the domain.
    """

    def __init__(self, run: Run, answers: list[Answers], start: Floats, scaling: bool) -> None:
        self._run = run
        self.answers = answers
        self._n = start.size
        problem = run.problem
        self._rows = problem.functions_of_rows()
        self._objective_rows = self._rows[0].b.size if isinstance(problem.objective, OfRows) else 0
        # The bounded sets that hold a solution, in the scaled variables z.
        self._bounded = [e for e in run.ledger.enclosures if e.bounded]
        self._row_y = np.zeros(sum(g.b.size for g in self._rows))
        self._signs = np.sign(start)
        self.slopes = [Slopes() for _ in answers]
        self.clipped = 0
        from_user = any(each.function.from_user for each in answers)
        self.keeps_inside = problem.simple_set.sums_to_one and from_user
        # Scaling does not help distances or the simplex, which are alike in every direction.
        self._scaling = scaling and bool(from_user or self._rows)
        self._scaling &= not problem.simple_set.sums_to_one
        self.has_scaled = False
        room = self._room(min(_SMOOTH_BYTES, _FIRST_BYTES, _MOST_BYTES), _FEWEST_CUTS // 4)
        self._use(Bundle(Cuts(run.team, answers, start, room, 1.0)))

    def _room(self, most_bytes: int, fewest: int = _FEWEST_CUTS) -> int:
        room = min(most_bytes // (8 * self._n), _CUTS_A_DIMENSION * self._n + _SPARE_CUTS)
        return max(min(room, _MOST_CUTS), fewest + 2 * len(self.answers))

    def _use(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.cuts = bundle.cuts
        self.units = bundle.cuts.units
        self.domain = domain_in(self.units, self._run.problem.simple_set)
        self._level_set: LevelSet | None = None

    @property
    def level_set(self) -> LevelSet:
        if self._level_set is None:
            rows = [rows_in(self.units, g) for g in self._rows]
            domain = self.domain
            kind = SeparableSet if rows or domain.has_bounds else GramSet
            make = DenseSet if fits_densely(rows, self._n) else kind
            self._level_set = make(self._run.team, self.bundle, rows, self._objective_rows, domain)
        return self._level_set

    def reach(self, z: Floats) -> float:
        """Return a distance from `z` that holds a solution."""
        return min([e.reach(z) for e in self._bounded], default=math.inf)

    def lowest(self, slope: Floats, z: Floats) -> float:
        """Return a bound from below on slope·(solution − z)."""
        return max([e.lowest(slope, z) for e in self._bounded], default=-math.inf)

    def evaluate(self, z: Floats, current: Point | None, with_objective: bool = True) -> Point:
        """Evaluate at `z`, as nearly as the domain and the rows allow, and keep the cuts."""
        cuts = self.cuts
        tol = self._run.tol
        z, on_rows = self._place(z)
        candidate = cuts.evaluate(z, first=0 if with_objective else 1)
        slopes = [slope for _, slope in cuts.replies.values()]
        cuts.set_trial_point(z)
        values = [math.inf] * len(self.answers)
        places = []
        outside = 0.0
        too_far = False
        for owner, (value, slope) in cuts.replies.items():
            function = self.answers[owner].function
            place = None if isinstance(function, OfRows) else self.bundle.add(owner)
            steepness = math.sqrt(dot(slope, slope)) if place is None else float(cuts.norms[place])
            if current:
                if place is not None and function.from_user:
                    cuts.check(place, current.values[owner], tol)
                rise = value if owner else value - current.value
                too_far |= self.slopes[owner].is_beyond(steepness, rise, cuts.distance, z)
            self.slopes[owner].note(steepness)
            values[owner] = value
            places.append(place)
            if owner and value > 0:
                outside = max(outside, value / steepness if steepness else math.inf)
        return Point(
            candidate=candidate,
            z=z,
            values=values,
            slopes=slopes,
            cuts=places,
            outside=outside,
            on_rows=on_rows,
            too_far=too_far,
        )

    def _place(self, z: Floats) -> tuple[Floats, bool]:
        """Return a point of the domain within rounding of `z`, and whether it meets the rows."""
        run = self._run
        ideal = self.cuts.point(z)
        x = run.ledger.into_domain(ideal)
        if x is not ideal:
            self.clipped += 1
        mended = onto_rows(run.rows, run.problem.simple_set, x, run.team)
        x = x if mended is None else mended
        if self.keeps_inside:
            x = np.maximum(x, INTERIOR)
        return self.cuts.locate(x), mended is not None

    def change_units(self, units: Floats | float, stretch: float = 1.0) -> None:
        """Rescale the variables. A step becomes `stretch` times as long in the new units."""
        self._use(self.bundle.rebuilt(self.bundle.room, units))
        self.has_scaled = True
        enclosures = (domain_in(units, e) for e in self._run.ledger.enclosures if e.bounded)
        self._bounded = [e for e in enclosures if e.bounded]
        for slopes in self.slopes:
            slopes.stretch(stretch)

    def forget_cuts(self, anchor: Floats) -> None:
        self._use(Bundle(Cuts(self._run.team, self.answers, anchor, self.bundle.room, self.units)))
        for slopes in self.slopes:
            slopes.recent.clear()

    def make_room(self, at_first: bool = False) -> bool:
        """Double a full bundle, or widen it for the level method. Return whether it has grown."""
        if not at_first and self.cuts.size < self.bundle.room:
            return False
        wanted = self._room(_FIRST_BYTES) if at_first else 2 * self.bundle.room
        room = min(wanted, self._room(_MOST_BYTES))
        if room <= self.bundle.room:
            return False
        self._use(self.bundle.rebuilt(room, self.units))
        return True

    def better_units(self) -> Floats | float | None:
        """Return units that balance the latest slopes and the rows, if they would help."""
        if not self._scaling:
            return None
        size = self.cuts.size
        count = max(_SAMPLED_ENTRIES // self._n, 1)
        latest = slice(max(size - count, 0), size)
        rows = [g.A for g in self._rows if g.A.size <= _SAMPLED_ENTRIES]
        units = balancing_units(
            self.cuts.slopes[latest] / self.units, self.cuts.owners[latest], rows
        )
        change = np.asarray(units / self.units)
        return units if change.max() > _OTHER_UNITS * change.min() else None

    def keep(self, aggregate: Aggregate) -> None:
        self.bundle.bound_y[:] = aggregate.y[: self.bundle.room]
        self._row_y = aggregate.y[self.bundle.room :]
        if aggregate.signs is not None:
            self._signs = aggregate.signs

    def weights(self, point: Point, of_oracles: Floats, of_rows: Floats) -> Floats:
        """Return multipliers for the objective's tangent at `point`, and for the constraints."""
        y = np.zeros(self.bundle.room + self._objective_rows)
        own, *others = point.cuts
        if own is None:
            own = self.bundle.room + int(self._rows[0].row_values(point.x, self._run.team).argmax())
        y[np.array([own, *others])] = 1.0, *of_oracles
        return join([y, of_rows])

    def keep_tangent(self, point: Point) -> None:
        """Keep the objective's tangent at `point` alone."""
        unused = np.zeros(len(point.cuts) - 1), np.zeros(self._row_y.size - self._objective_rows)
        signs = np.sign(point.x) if self._objective_rows else None
        self.keep(Aggregate(self.weights(point, *unused), 1.0, point.value, point.slope, signs))

    def certificate(self, aggregate: Aggregate | None = None) -> Certificate:
        """Return the tangents with the multipliers kept, or with those of `aggregate`."""
        y = self.bundle.bound_y
        row_y = self._row_y
        signs = self._signs
        if aggregate:
            y, row_y = np.split(aggregate.y, [self.bundle.room])
            signs = signs if aggregate.signs is None else aggregate.signs
        x = self.cuts.point(self.cuts.anchor)
        each = np.split(row_y, np.cumsum([f.b.size for f in self._rows], dtype=int))[:-1]
        rows = row_tangents(self._run.problem, each, x, signs)
        return Certificate(x, [*self.cuts.tangents(y), *rows])
