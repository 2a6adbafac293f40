"""The level method in a trust region.

Each step projects the last point on the set where the objective's cuts are at most a level, half
the error above the floor, and the constraints' cuts at most 0. If that set misses the trust region,
the multipliers that show it raise the floor. See Lemaréchal, Nemirovski and Nesterov, "New variants
of bundle methods", Mathematical Programming 69, 1995.

Once the gap is closed in the region, probes look beyond it, until the cuts prove as much for the
whole domain or find a better point.
"""

import math

import numpy as np

from ..._model.domains import Ball, NonnegativeBall
from ..._model.result import Status
from ..._model.vectors import ROUNDING, norm
from ...kernels.runtime.hints import Floats
from ..bound import INFINITE_SIDE
from ..search import Ended
from . import quasi_newton, stalls
from .chart import Chart
from .interior import restore
from .level_set import Aggregate, Aim, Latest
from .search import ENDLESS, CutSearch, Point
from .start import begin

# The level:
_DROP = 1 / 2  # of the error, that a step aims at
_LEAST_DROP = _DROP / 64
_SLACK = 1 / 8  # of the way from the floor to the level, by which a projection may miss it
_RISE = 1 / 4  # of the error: a floor so much higher is worth a new level
_RESTORE = 1 / 16  # each time the error has shrunk so, a feasible point is made
_CLOSED = 0.9, 0.1  # of the gap aimed at, in turn: the rest is for the proof's allowances
_HOPELESS = 1 / 4  # of the noise: with so small an error, nothing more can be done
_PATIENCE, _PATIENCE_A_DIMENSION, _MOST_PATIENCE = 100, 3, 600  # steps for the error to halve

# The trust region:
_EDGE = 0.7  # of the radius: a leader so far out moves the region
_GROWTH, _SHRINKAGE = 4, 4
_MOST_MOVES = 200  # in a row, without a better point
_LAST_TRIES = 4  # where the constraints seem to rule out every point, and that cannot be proved
_SUSPECT = 1e10  # like `ENDLESS`, for a run that has stalled
_BESIDE = 1e-3  # of its size: a coordinate so near a side has reached it
_REVIEW_GROWTH = 3  # the units are reviewed each time the steps have grown so
_MOST_REVIEWED = 20_000  # coordinates: with more, a review costs many steps, and the first stands
_MOST_CLIPPED = 5  # points outside a ball, after which its own metric is used

# The probes:
_DEPTH = 0.75  # of the gap allowed, under the best value
_REACH = 1e4  # times the radius, at most
_PROBES = 5  # on an unbounded domain
_LEAST_REGION = 1 / 16  # of the way travelled, and of x


class LevelSearch(CutSearch):
    def run(self) -> None:
        self._near_gap, self._excluded = math.inf, 0.0
        self._moves, self._record = 0, math.inf
        self._review_at = _REVIEW_GROWTH if self.start.size <= _MOST_REVIEWED else math.inf
        with np.errstate(over="call", call=self.overflows):
            modest = begin(self)
            longest, flat = quasi_newton.descend(self)
            if flat:
                self._end_if_proved()
            else:
                self._end_if_unbounded(ENDLESS)
            self.move_region(math.inf if modest else max(longest, self.travelled() / _GROWTH))
            for share in _CLOSED:
                while self._close_gap(share) and self._probe():
                    pass
                self._make_the_best_of_it()
                # Go on only if closing the rest of the region's gap could be enough.
                if not self.allowed_gap() < self.gap() < self.allowed_gap() + self._near_gap:
                    break

    def why_stalled(self, gap: float) -> str:
        return stalls.explain(self, gap, min(self._near_gap, self.apparent_gap()), self._excluded)

    def _patience(self) -> int:
        return min(_PATIENCE + _PATIENCE_A_DIMENSION * self.start.size, _MOST_PATIENCE)

    # Closing the gap in the trust region.

    def _close_gap(self, share: float) -> bool:
        """Aim at a `share` of the goal, and return whether the gap was closed."""
        here, patience = self.leader, self._patience()
        rounds_left, drop, halved_at, restored_at = patience, _DROP, math.inf, None
        while rounds_left and drop > _LEAST_DROP and self._moves < _MOST_MOVES:
            if self._review_chart() | self._review_region(here):
                here, halved_at = self.leader, math.inf
            leader, error = self.leader, self.error(self.leader)
            self.largest_error = max(self.largest_error, error)
            goal, restored_at = max(share * self.goal(), self.noise()), restored_at or error
            if error <= restored_at * (1 / 2 if error <= goal else _RESTORE):
                restored_at = error
                restore(self, leader)
            if self.apparent_gap() <= goal:
                self._near_gap = self.apparent_gap()
                return True
            if error <= _HOPELESS * self.noise():
                break
            if error <= halved_at / 2:
                here, halved_at, rounds_left, drop = self.leader, error, patience, _DROP
            rounds_left -= 1
            if patience - rounds_left > self.model.bundle.room and self.model.make_room():
                rounds_left = patience
            enough = self.floor + _RISE * error
            if (z := self._next_point(here.z, self.floor + (1 - drop) * error, enough)) is not None:
                here = self.evaluate(z)
            elif self.floor < enough and not self.blocked:
                drop /= 2  # that level is too near the optimum to be on either side
        restore(self, self.leader)
        if self.apparent_gap() > self.allowed_gap():
            restore(self, self.leader, nearby=True)
        self._near_gap = self.apparent_gap()
        return self._near_gap <= self.allowed_gap() and self._moves < _MOST_MOVES

    def _next_point(self, last: Floats, level: float, enough: float) -> Floats | None:
        """Project the last point or, if that leads out of the trust region, its centre."""

        def learn(aggregate: Aggregate) -> bool:
            self.learn(aggregate, level)
            return self.floor >= enough or self.blocked is not None

        for start in last, self.center:
            limit = math.inf if self.covers_all else self.radius + norm(start - self.center)
            aim = Aim(level, _SLACK * (level - self.floor), 2 * limit)
            z = self.model.level_set.project(start, aim, learn)
            if z is not None and (self.covers_all or norm(z - self.center) <= self.radius):
                return z
            if self.floor >= enough or self.blocked or self.covers_all:
                return None
        if z is not None:  # only a ball domain's own multiplier could have shown it
            self.floor = max(self.floor, level)
        return None

    def _review_region(self, here: Point) -> bool:
        """Move the trust region if there is cause, and return whether there was."""
        leader = self.leader
        if self.blocked:
            certificate, _ = self.certificate(self.blocked)
            self.end_if_infeasible(certificate)
            self._excluded = max(self._excluded, self.excluded_distance(certificate))
            nowhere_left = self.covers_all or not self.blocked.slope.any()
            self._moves += _MOST_MOVES // _LAST_TRIES if nowhere_left else 0
            radius = _GROWTH * self.radius
        elif here.too_far and here.z is not self.center and (way := norm(here.z - self.center)):
            radius = way / (1 if here is leader else _SHRINKAGE)
        elif not self.covers_all and norm(leader.z - self.center) > _EDGE * self.radius:
            radius = _GROWTH * self.radius
        else:
            return False
        self._move(radius)
        return True

    def _move(self, radius: float) -> None:
        improved = self.best is not None and self.best.value < self._record - self.goal()
        self._moves = 0 if improved else self._moves + 1
        self._record = self.best.value if self.best and improved else self._record
        self._end_if_unbounded(ENDLESS if improved else math.inf)
        self.move_region(min(radius, ENDLESS**2 * self.first_radius))

    def _review_chart(self) -> bool:
        """Change the chart if there is cause, and return whether there was."""
        model = self.model
        round_domain = isinstance(self.problem.simple_set, Ball | NonnegativeBall)
        binding = round_domain and self.clipped >= _MOST_CLIPPED
        chart = None
        if binding and not model.chart.uniform:
            chart = Chart()
        elif self.steps >= self._review_at and not binding:
            self._review_at, chart = _REVIEW_GROWTH * self.steps, model.better_units()
        if chart:
            self.change_chart(chart)
        return chart is not None

    def _end_if_unbounded(self, far: float) -> None:
        """f has fallen all the way to an infinite side, or `far` times the first radius."""
        if self.best and not self.bounded:
            x, size = self.best.x, max(self.first_radius, 1.0)
            sides = np.stack(self.problem.simple_set.sides(x.size))
            infinite = sides * [[-1], [1]] >= INFINITE_SIDE
            at_side = infinite & (np.abs(x - sides) < _BESIDE * np.abs(x))
            if at_side.any() or self.travelled() > far * size:
                raise Ended(Status.UNBOUNDED)

    # Beyond the trust region.

    def _end_if_proved(self) -> None:
        if self.best:
            self.proof, _ = self.global_proof(*self.certificate())
            if self.gap() <= self.goal():
                raise Ended(Status.SUCCESS)

    def _probe(self) -> bool:
        """Evaluate where the cuts still allow a better point. Return whether one was found."""
        assert self.best
        self._end_if_unbounded(math.inf)
        self._end_if_proved()
        probes, last = 0, None
        for _ in range(self._patience()):
            self.model.make_room()
            depth = max(_DEPTH * self.allowed_gap(), 2 * self.noise(), self._near_gap)
            aim, latest = Aim(self.best.value - depth, _SLACK * depth), Latest()
            z = self.model.level_set.project(self.leader.z, aim, latest)
            if latest.aggregate and latest.aggregate.weight:
                self.model.keep(latest.aggregate)
            if z is None:
                break
            if (distance := norm(z - self.leader.z)) <= ROUNDING * norm(z) and last is not None:
                break
            probes += distance >= self._least_region()
            if not self.bounded and probes > _PROBES:
                break
            reach = _REACH * max(self.radius, last or 0.0)
            before, last = self.best.value, min(distance, reach)
            if distance > reach:
                z = self.leader.z + reach / distance * (z - self.leader.z)
            point = self.evaluate(z)
            if point.value < before - depth / 2:
                self._move(max(_GROWTH * norm(point.z - self.center), _GROWTH * self.radius))
                self._near_gap = math.inf
                return True
        return False

    def _least_region(self) -> float:
        size = min(self.first_radius, norm(self.leader.x / self.model.chart.units) or 1.0)
        return _LEAST_REGION * max(self.travelled(), size)

    def _make_the_best_of_it(self) -> None:
        if not self.best:
            return
        inscribed = self._least_region() / math.sqrt(self.start.size) / _GROWTH
        self.prove(*self.certificate(), inscribed * self.model.chart.units)
        if min(self.gap(), self._near_gap) > self.allowed_gap():
            self._end_if_unbounded(_SUSPECT)
