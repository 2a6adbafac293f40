"""What the level method knows of a problem: its model, its best points, and its trust region."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.distances import FermatTorricelli
from ..._model.domains import Simplex
from ..._model.oracle import InfiniteAnswer
from ..._model.rows import OfRows
from ..._model.vectors import ROUNDING, dot, norm
from ...kernels.domains import INTERIOR
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from ..bound import Certificate, summation_error
from ..certifying import CertifyingSearch
from ..refine import onto_rows
from ..search import Candidate, Proof, Task
from .answers import Answers, Overflows
from .chart import Chart
from .level_set import Aggregate
from .model import Model

ENDLESS = 1e30  # times the first radius: an f that falls so far seems to have no lower bound

_INFLATED = 100  # a mean distance, over the most that it can change
_CONVEXITY_SLACK = 1 / 10  # of tol
_STEEP = 300  # times the typical slope: a function that rises so fast is beyond the model
_CLEARLY = 1e3 * ROUNDING  # of the region's size: constraints that miss it by less may not
_NOISE = 4  # times the allowance in a cut
_STEP_BACK = 1 / 4  # of the way to where a function overflowed
_MOST_STEPS_BACK = 40


class Point(NamedTuple):
    x: Floats
    z: Floats
    values: list[float]  # of the objective, and of the constraints that are not rows
    slope: Floats  # the objective's, in the chart
    cut: int | None  # its place in the bundle
    g: float  # the largest of those constraints
    outside: float  # z is at least so far from where they hold
    on_rows: bool
    too_far: bool  # a function overflowed on the way here, or is far steeper here

    @property
    def value(self) -> float:
        return self.values[0]


class CutSearch(CertifyingSearch):
    """The state of the level method, whose steps `method.LevelSearch` adds.

    Attributes
    ----------
    leader : Point
        The point of least error, where the bundle is anchored.
    center, radius
        The trust region, a ball in the chart.
    floor : float
        The least that the model allows f to be in the trust region.
    inner : Point or None
        The point of least g, if g < 0 there.
    """

    leader: Point
    origin: Floats  # the first point
    first_radius: float

    def __init__(self, task: Task, team: Team) -> None:
        super().__init__(task, team)
        self.overflows, self.overflowed = Overflows(), 0
        self.inner: Point | None = None
        self.floor = self._floor_everywhere = -math.inf
        self.radius, self.clipped = math.inf, 0
        self.blocked: Aggregate | None = None  # shows that the region holds no feasible point
        self.begun, self.largest_error = False, 0.0

    def prepare(self) -> None:
        f, start, domain = self.problem.objective, self.start, self.problem.simple_set
        functions = [f, *(g for g in self.problem.constraints if not isinstance(g, OfRows))]
        enclosure = min(self.enclosures, key=lambda e: e.reach(e.nearest(start)))
        self.start = start = domain.nearest(enclosure.nearest(start))
        self.answers = [Answers(g, start, self.team, self.overflows) for g in functions]
        if isinstance(f, FermatTorricelli):  # an outlier would inflate f, and the gap allowed
            size = (value := f.value_at(start, self.team)) + f.shift
            if size > _INFLATED * enclosure.reach(start):
                self.answers[0].evaluate, self.shift = f.rise_from(start, self.team), -value
                self.shift_error = summation_error(0) * size
        # As in `solve`, an oracle may take logarithms on the simplex.
        self._interior = isinstance(domain, Simplex) and any(g.from_user for g in functions)
        self.model = Model(
            self.problem, self.enclosures, self.answers, start, self.team, self.check_time
        )
        self.center = start

    # Points.

    def evaluate(self, z: Floats, with_objective: bool = True) -> Point:
        """Evaluate at `z` or, if a function overflows there, on the way to it from the leader."""
        for steps_back in range(_MOST_STEPS_BACK):
            if with_objective:
                self.tick()
            try:
                return self._evaluate(z, with_objective, overflowed=steps_back > 0)
            except (InfiniteAnswer, OverflowError, FloatingPointError):
                if not self.begun:
                    raise
                self.overflowed += 1
                z = self.leader.z + _STEP_BACK * (z - self.leader.z)
        return self.leader._replace(too_far=True)

    def _place(self, z: Floats) -> tuple[Floats, Floats, bool]:
        """Return a point of the domain that is at `z` but for rounding, its z, and `on_rows`."""
        chart, domain = self.model.chart, self.problem.simple_set
        x = domain.nearest(ideal := chart.point(z))
        self.clipped += x is not ideal
        mended = onto_rows(self.rows, domain, x, self.team) if self.rows else x
        x = x if mended is None else mended
        x = np.maximum(x, INTERIOR) if self._interior else x
        return x, chart.locate(x), mended is not None

    def _evaluate(self, z: Floats, with_objective: bool, overflowed: bool) -> Point:
        x, z, on_rows = self._place(z)
        chart, bundle = self.model.chart, self.model.bundle
        asked = list(enumerate(self.answers))[not with_objective :]
        replies = []
        for _, answers in asked:
            value, subgradient = answers(x)
            replies.append((value, slope := chart.slope(subgradient)))
            if not chart.uniform and dot(slope, slope) == math.inf:
                raise InfiniteAnswer(f"{answers.function} is too large: rescale the problem")

        distance, size = bundle.look_at(z, replies[0][1]), norm(z)
        values, cuts, outside = [math.inf] * len(self.answers), [], 0.0
        for (owner, answers), (value, slope) in zip(asked, replies, strict=True):
            values[owner], of_rows = value, isinstance(answers.function, OfRows)
            cut = None if of_rows else bundle.add(owner, value, slope, size)
            steepness = norm(slope) if cut is None else float(bundle.norms[cut])
            if self.begun and cut is not None and answers.function.from_user:
                slack = _CONVEXITY_SLACK * self.tol * (1.0 if owner else max(1.0, abs(value)))
                bundle.check(cut, self.leader.values[owner], slack)
            if self.begun and steepness > _STEEP * min(answers.slopes, default=math.inf):
                rise = value - (0.0 if owner else self.leader.value)
                usual = answers.typical_slope() * distance
                overflowed |= rise > _STEEP * usual > 0
                # Beside a pole, as of a logarithm, rounding lets a cut keep the point it came from.
                blur = _CLEARLY * steepness * size
                overflowed |= 0 < rise < blur and 0 < usual < blur
            answers.slopes.append(steepness)
            answers.steepest = max(answers.steepest, steepness)
            cuts.append(cut)
            if owner and value > 0:
                outside = max(outside, value / steepness if steepness else self.radius)

        g, slope = max(values[1:], default=-math.inf), replies[0][1]
        point = Point(x, z, values, slope, cuts[0], g, outside, on_rows, overflowed)
        if on_rows and g < (self.inner.g if self.inner else 0.0):
            self.inner = point
        if with_objective:
            self.offer(point)
            if not self.begun or self.error(point) <= self.error(self.leader):
                self.leader, self.begun = point, True
                bundle.move_anchor(z)
        return point

    def offer(self, point: Point) -> None:
        feasible = point.on_rows and point.g <= self.tol * self.no_interior
        if feasible and (self.best is None or point.value < self.best.value):
            self.best = Candidate(point.x, point.value, point.g)

    def steepness(self) -> float:
        return self.answers[0].typical_slope() or self.answers[0].steepest or 1.0

    def error(self, point: Point) -> float:
        """Return the larger of f less the floor and the violation, in the units of f."""
        outside = point.outside if point.on_rows else self.radius
        return max(point.value - self.floor, outside * self.steepness() if outside else 0.0)

    def travelled(self) -> float:
        """Return the leader's distance from the first point, in the chart."""
        return norm((self.leader.x - self.origin) / self.model.chart.units)

    def noise(self) -> float:
        """Return the least error that can be told from the rounding in f."""
        leader, answers = self.leader, self.answers[0]
        allowance = (_NOISE * ROUNDING + answers.precision) * abs(leader.value) + answers.noise
        if answers.precision:
            allowance += answers.precision * self.steepness() * norm(leader.z)
        return _NOISE * allowance

    def goal(self) -> float:
        """Aim at a relative gap even where f is small, so that x is good in any units."""
        size = max(abs(self.leader.value), min(self.largest_error, 1.0))
        return min(self.tol * size, self.allowed_gap())

    def latest(self) -> Candidate:
        if self.begun:
            return Candidate(self.leader.x, self.leader.value, self.leader.g)
        try:
            f, *gs = (answers(self.start)[0] for answers in self.answers)
        except InfiniteAnswer:
            f, gs = math.inf, []
        return Candidate(self.start, f, max(gs, default=0.0))

    def change_chart(self, chart: Chart) -> None:
        """Keep the trust region as large, judged by how much f can change across it."""
        old, leader = self.model.chart, self.leader
        self.model.change_chart(chart, leader.x)
        slope = leader.slope * (chart.units / old.units)
        stretch = norm(leader.slope) / norm(slope) if slope.any() else 1.0
        for answers in self.answers:
            answers.slopes.extend([s / stretch for s in answers.slopes])
            answers.steepest /= stretch
        bundle = self.model.bundle
        self.leader = leader._replace(
            z=bundle.anchor, slope=slope, outside=stretch * leader.outside
        )
        if self.inner:
            self.inner = self.inner._replace(z=chart.locate(self.inner.x))
        self.move_region(stretch * self.radius)

    # The trust region and its floor.

    def move_region(self, radius: float) -> None:
        """Centre it on the leader."""
        leader, reach = self.leader, self.model.reach(self.leader.z)
        self.center, self.radius, self.blocked = leader.z, min(radius, reach), None
        self.covers_all = reach <= radius
        self.floor = max(self._floor_everywhere, leader.value - norm(leader.slope) * self.radius)

    def learn(self, aggregate: Aggregate, level: float) -> None:
        """Raise the floor to what a projection's multipliers show."""
        _, weight, height, slope, _ = aggregate
        anchor = self.model.bundle.anchor
        nearby = everywhere = height
        if steepness := norm(slope):
            nearby -= steepness * self.radius
            nearby += -math.inf if self.covers_all else dot(slope, self.center - anchor)
            everywhere += self.model.lowest(slope, anchor)
        if not weight:
            if max(nearby, everywhere) > _CLEARLY * steepness * (self.radius + norm(anchor)):
                self.blocked = aggregate
        elif (floor := level + max(nearby, everywhere) / weight) > self.floor:
            self.floor = floor
            self._floor_everywhere = max(self._floor_everywhere, level + everywhere / weight)
            self.model.keep(aggregate)

    def apparent_gap(self) -> float:
        return math.inf if self.best is None else self.best.value - self.floor

    # Proofs.

    def certificate(self, aggregate: Aggregate | None = None) -> tuple[Certificate, Floats]:
        return self.model.certificate(self.leader.x, aggregate)

    def proof_so_far(self) -> Proof:
        if not self.begun or self.gap() <= self.allowed_gap():
            return self.proof
        return self.global_proof(*self.certificate())[0]
