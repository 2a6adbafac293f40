"""The level method in a trust region.

Each step projects the last point on the set where the objective's cuts are at most a level, half
the error above the floor, and the constraints' cuts at most 0. If that set misses the trust region,
the multipliers that show it raise the floor. See Lemaréchal, Nemirovski and Nesterov, "New variants
of bundle methods", Mathematical Programming 69, 1995.

Once the gap is closed in the region, probes look beyond it, until the cuts prove as much for the
whole domain or find a better point.
"""

import math

from ..._model.vectors import ROUNDING, norm
from ...kernels.runtime.hints import Floats
from ..level_sets.level_set import Aggregate, Aim, Latest
from ..proof.ledger import DEFAULT_TOL
from ..proof.tangents import Certificate
from ..search import ENDLESS, Search, stalls
from ..search.interior import restore
from ..search.points import Point
from ..smooth.quasi_newton import QuasiNewton

_DROP = 1 / 2  # A step aims to lower the error by this share.
_LEAST_DROP = _DROP / 64
# A projection may miss the level by this share of the way from the floor to the level.
_SLACK = 1 / 8
_RISE = 1 / 4  # A new level is chosen once the floor has risen by this share of the error.
_RESTORE = 1 / 16  # A feasible point is made each time that the error has shrunk by this factor.
# The gap is closed to these shares of the goal in turn. The rest is left for the proof's rounding.
_CLOSED = 0.9, 0.1
# A loose tol is divided by this each time that it cannot be proved on a wide region.
_TIGHTER = 100
_UNDER_NOISE = 1 / 4  # The method stops once the error is below this share of the noise in f.
# The error must halve within _PATIENCE + _PATIENCE_A_DIMENSION·n steps, or at most _MOST_PATIENCE.
_PATIENCE = 100
_PATIENCE_A_DIMENSION = 3
_MOST_PATIENCE = 600

# The trust region moves when the current point is this share of the radius from its centre.
_EDGE = 0.7
_GROWTH = 4
_SHRINKAGE = 4
# The region shrinks after this many times the bundle's capacity in steps without progress.
_CROWDED = 2
_MOST_MOVES = 200  # The method stalls after this many moves of the region without a better point.
# It stalls after this many moves if the constraints seem to rule out every point of the domain.
_MOST_HOPELESS_MOVES = 4
# The units are reviewed each time that the count of steps has grown by this factor.
_REVIEW_GROWTH = 3
# With more coordinates than this, a review costs too much and the first units stay.
_MOST_REVIEWED = 20_000
# After this many points outside a ball domain, the variables are no longer scaled.
_MOST_CLIPPED = 5

# Quasi-Newton steps are first tried again after _FIRST_RETRY steps. Their patience grows by one for
# each _STEPS_PER_PATIENCE steps of the run.
_FIRST_RETRY = 50
_STEPS_PER_PATIENCE = 50

_DEPTH = 0.75  # A probe looks for a point that is better by this share of the allowed gap.
_REACH = 1e4  # A probe goes at most this many radii of the trust region.
_PROBES = 5  # On an unbounded domain, at most this many far probes are made.
# The region of a proof reaches at least this share of the distance travelled.
_LEAST_REGION = 1 / 16


class LevelMethod:
    def __init__(self, search: Search, smooth: bool) -> None:
        """`smooth` says whether steps that use curvature are worth trying."""
        self._smooth = smooth
        self._search = search
        self._ledger = search.run.ledger
        self._model = search.model
        self._points = search.points
        self._region = search.region
        self._n = search.current.z.size
        self._near_gap = math.inf  # The gap that was left in the last trust region.
        self._moves = 0  # The number of moves of the region since f last fell below `_record`.
        self._hopeless_moves = 0
        self._record = math.inf
        self._retry_at = _FIRST_RETRY + search.run.steps
        self._flat: Certificate | None = None
        self._review_at = _REVIEW_GROWTH if self._n <= _MOST_REVIEWED else math.inf

    def run(self, radius: float, flat: Aggregate | None) -> str:
        search = self._search
        ledger = self._ledger
        self._open(radius, flat)
        self._model.make_room(at_first=True)
        self._close_and_probe()
        # A loose tol may be met only near x. The proof for a wide region needs a better point.
        while not (ledger.is_closed() or ledger.bounded) and search.tol > DEFAULT_TOL:
            search.tol = max(search.tol / _TIGHTER, DEFAULT_TOL)
            self._try_curvature()
            self._close_and_probe()
        search.end_if_unbounded()
        return stalls.explain(search, min(self._near_gap, search.apparent_gap()))

    def _close_and_probe(self) -> None:
        ledger = self._ledger
        for share in _CLOSED:
            while self._close_gap(share) and self._probe():
                pass
            self._certify_best_bound()
            # The next share closes the gap within the trust region further. That is worth doing
            # only if the whole gap exceeds what is allowed by less than the gap within the region.
            if not ledger.allowed_gap() < ledger.gap() < ledger.allowed_gap() + self._near_gap:
                break

    def _open(self, radius: float, flat: Aggregate | None) -> None:
        """`flat` is a tangent at the current point that may close the gap in the region at once."""
        self._region.move(self._search.current, radius)
        if flat:
            self._search.end_if_proved()
            self._region.update_floor(flat, 0.0)
            self._flat = self._model.certificate(flat)

    def _try_curvature(self) -> bool:
        """Try quasi-Newton steps again, and return whether they found f to be flat.

        What looked like a kink may have been only a steep curve.
        """
        search = self._search
        steps = search.run.steps
        self._retry_at = _REVIEW_GROWTH * steps
        if not (self._smooth and search.current.on_rows):
            return False
        if flat := QuasiNewton(search, 1 + steps / _STEPS_PER_PATIENCE).descend():
            self._open(self._region.radius, flat)
        return flat is not None

    def _patience(self) -> int:
        return min(_PATIENCE + _PATIENCE_A_DIMENSION * self._n, _MOST_PATIENCE)

    def _close_gap(self, share: float) -> bool:
        """Aim at a `share` of the goal, and return whether the gap was closed."""
        search = self._search
        region = self._region
        here = search.current
        patience = self._patience()
        rounds_left = patience
        drop = _DROP
        halved_at = math.inf
        restored_at = None
        while rounds_left and drop > _LEAST_DROP and self._may_move():
            restated = self._review_units()
            if search.run.steps >= self._retry_at and self._try_curvature():
                restated = True
            if self._review_region(here) or restated:
                here = search.current
                halved_at = math.inf
            current = search.current
            error = search.current_error()
            goal = max(share * search.goal(), search.noise())
            restored_at = restored_at or error
            if error <= restored_at * (1 / 2 if error <= goal else _RESTORE):
                restored_at = error
                restore(search, current)
            if search.apparent_gap() <= goal:
                self._near_gap = search.apparent_gap()
                return True
            if error <= _UNDER_NOISE * search.noise():
                break
            if error <= halved_at / 2:
                here = search.current
                halved_at = error
                rounds_left = patience
                drop = _DROP
            rounds_left -= 1
            if (idle := patience - rounds_left) > self._model.bundle.room:
                if self._model.make_room():
                    rounds_left = patience
                elif idle % (_CROWDED * self._model.bundle.room) == 0:
                    # Fewer cuts can describe a smaller region.
                    self._move(region.radius / _SHRINKAGE)
                    here = search.current
                    continue
            enough = region.floor + _RISE * error
            z = self._next_point(here.z, region.floor + (1 - drop) * error, enough)
            if z is not None:
                here = search.evaluate(z)
            elif region.floor < enough and not region.blocked:
                drop /= 2  # The level is too near the optimum to tell whether it can be reached.
        self._try_curvature()
        restore(search, search.current)
        if search.apparent_gap() > search.allowed_gap():
            restore(search, search.current, nearby=True)
        self._near_gap = search.apparent_gap()
        return self._near_gap <= search.allowed_gap() and self._may_move()

    def _may_move(self) -> bool:
        return self._moves / _MOST_MOVES + self._hopeless_moves / _MOST_HOPELESS_MOVES < 1

    def _next_point(self, last: Floats, level: float, enough: float) -> Floats | None:
        """Project the last point or, if that leads out of the trust region, its centre."""
        region = self._region

        def observe(aggregate: Aggregate) -> bool:
            region.update_floor(aggregate, level)
            return region.floor >= enough or region.blocked is not None

        for start in last, region.center:
            limit = math.inf if region.covers_all else region.radius + norm(start - region.center)
            aim = Aim(level, _SLACK * (level - region.floor), 2 * limit)
            z = self._model.level_set.project(start, aim, observe)
            if z is not None and (region.covers_all or norm(z - region.center) <= region.radius):
                return z
            if region.floor >= enough or region.blocked or region.covers_all:
                return None
        if z is not None:  # The level set misses the trust region, so f is above the level there.
            region.floor = max(region.floor, level)
        return None

    def _review_region(self, here: Point) -> bool:
        """Move or resize the trust region if it needs that, and return whether it did."""
        current = self._search.current
        region = self._region
        if region.blocked:
            self._search.run.end_if_infeasible(self._model.certificate(region.blocked))
            # A larger region would not help.
            if region.covers_all or not region.blocked.slope.any():
                self._hopeless_moves += 1
            radius = _GROWTH * region.radius
        elif here.too_far and here.z is not region.center and (way := norm(here.z - region.center)):
            radius = way / (1 if here is current else _SHRINKAGE)
        elif not region.covers_all and norm(current.z - region.center) > _EDGE * region.radius:
            radius = _GROWTH * region.radius
        else:
            return False
        self._move(radius)
        return True

    def _move(self, radius: float) -> None:
        search = self._search
        best = self._points.feasible
        self._moves += 1
        if best and best.value < self._record - search.goal():
            self._moves = 0
            self._hopeless_moves = 0
            self._record = best.value
        search.end_if_unbounded()
        self._region.move(search.current, min(radius, ENDLESS**2 * search.first_radius))

    def _review_units(self) -> bool:
        """Rescale badly scaled variables, and return whether there were any."""
        model = self._model
        run = self._search.run
        units: Floats | float | None = None
        if run.problem.simple_set.radius < math.inf and model.clipped >= _MOST_CLIPPED:
            if not isinstance(model.units, float):
                units = 1.0
        elif run.steps >= self._review_at:
            self._review_at = _REVIEW_GROWTH * run.steps
            units = model.better_units()
        if units is not None:
            self._search.change_units(units)
        return units is not None

    def _probe(self) -> bool:
        """Evaluate where the cuts still allow a better point. Return whether one was found."""
        search = self._search
        model = self._model
        region = self._region
        search.end_if_unbounded()
        search.end_if_proved()
        probes = 0
        last = None
        for _ in range(self._patience()):
            assert self._points.feasible
            model.make_room()
            best = self._points.feasible.value
            current = search.current.z
            latest = Latest()
            depth = max(_DEPTH * search.allowed_gap(), 2 * search.noise(), self._near_gap)
            z = model.level_set.project(current, Aim(best - depth, _SLACK * depth), latest)
            if latest.aggregate and latest.aggregate.weight:
                model.keep(latest.aggregate)
            if z is None:
                break
            distance = norm(z - current)
            if distance <= ROUNDING * norm(z) and last is not None:
                break
            if distance >= _LEAST_REGION * self._extent():
                probes += 1
            if probes > _PROBES and not self._ledger.bounded:
                break
            reach = _REACH * max(region.radius, last or 0.0)
            last = min(distance, reach)
            if distance > reach:
                z = current + reach / distance * (z - current)
            point = search.evaluate(z)
            if point.value < best - depth / 2:
                self._move(_GROWTH * max(norm(point.z - region.center), region.radius))
                self._near_gap = math.inf
                return True
        return False

    def _extent(self) -> float:
        """Return the distance travelled since the first method began, or a first length."""
        search = self._search
        path = self._ledger.trajectory
        size = min(search.first_radius, norm(search.current.z) or 1.0)
        earlier = norm((search.current.x - path.first.x) / self._model.units) if path else 0.0
        return max(search.travelled(), earlier, size)

    def _certify_best_bound(self) -> None:
        if not self._points.feasible:
            return
        extent = self._extent() * self._model.units
        inscribed = _LEAST_REGION / math.sqrt(self._n) / _GROWTH
        for certificate in self._model.certificate(), self._flat:
            if certificate and not self._ledger.is_closed():
                self._ledger.close_gap(certificate, extent, inscribed)
