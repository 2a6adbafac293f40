"""The two sides of the gap: the best point that was offered, and the best bound that was proved."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._model.checks import LARGEST
from ..._model.domains import INFINITE_SIDE, Box, Domain
from ..._model.problem import Problem
from ..._model.vectors import ROUNDING, dot
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from . import bound, rounding
from .bound import Minorant
from .lifting import Lifting, needs_lifting
from .refine import cancel_slope
from .tangents import Candidate, Certificate, multiplier_count, multipliers
from .unbounded import Trajectory, is_linear, is_ray

DEFAULT_TOL = 1e-8

_ADVISABLE = 10.0 ** np.arange(-15, 0)  # The values of `tol` that a message may advise.
# An advised `tol` is at least this many times the proved gap, since another run has other cuts.
_ROOM = 10
# With float32 answers, a region need be no wider than this many times the extent.
_WIDE_IN_FLOAT32 = 16
_REGION_GAP = 0.95  # The bound on a region may use this share of the allowed gap.
# With more coordinates than this, a region is tried before the costly refinement of the weights.
_MANY = 20_000
_MOST_DOUBLINGS = 256  # A region's width is doubled at most this many times.


class Bound(NamedTuple):
    value: float = -math.inf
    # One multiplier for each row, and one for each other constraint.
    multipliers: Floats | None = None
    # The box on which the bound holds, if it does not hold on the whole domain.
    region: Box | None = None
    size: float = 0.0  # The magnitude of the terms in the tangents' values at x.


def _size(minorant: Minorant) -> float:
    magnitude = abs(minorant.height) + dot(minorant.slope_magnitude, np.abs(minorant.x))
    return magnitude / minorant.weight


class Ledger:
    """It replaces its attributes and never changes one in place, so a shallow copy is its own.

    Attributes
    ----------
    problem : Problem
        The `user`'s, unless there is a `lifting`.
    stated : Problem
        The `user`'s before its rows were loosened, if they were. `maxcv` refers to it.
    best, latest : Candidate or None
        The best point that was offered as feasible, and the one to report if there is none.
    no_interior : bool
        Whether the constraints other than rows may be violated by `tol`, which the result states.
    infeasibility, ray, trajectory
        The evidence, if any, that there is no feasible point or no lower bound.
    """

    def __init__(
        self,
        problem: Problem,
        start: Floats,
        tol: float,
        team: Team,
        stated: Problem | None = None,
        lifts: bool = True,
    ) -> None:
        self.stated = stated or problem
        is_lifted = lifts and needs_lifting(problem)
        self.lifting = Lifting(problem, start.size, team) if is_lifted else None
        self.problem = self.lifting.problem if self.lifting else problem
        self.user = problem
        self.users_start = start
        self.tol = tol
        self.team = team
        self.start = self.into_domain(start) if self.lifting else start
        self.best: Candidate | None = None
        self.latest: Candidate | None = None
        self.bound = Bound()
        self.no_interior = False
        self.infeasibility: Certificate | None = None
        self.ray: Floats | None = None
        self.trajectory: Trajectory | None = None

    def take_over(self, earlier: "Ledger") -> None:
        """Keep the point and the bound of a ledger of the same problem that has no lifting."""
        assert earlier.user is self.user
        assert not earlier.lifting
        if best := earlier.best:
            self.offer(best._replace(x=self.into_domain(best.x)) if self.lifting else best)
        self.bound = earlier.bound
        if (prices := earlier.bound.multipliers) is not None:
            # The constraints that a lifting adds come last, and get the multiplier 0.
            added = multiplier_count(self.problem) - prices.size
            self.bound = self.bound._replace(multipliers=np.pad(prices, (0, added)))

    @cached_property
    def enclosures(self) -> list[Domain]:
        found = bound.enclosures(self.user, self.users_start)
        return [self.lifting.box(found[-1])] if self.lifting else found

    @cached_property
    def bounded(self) -> bool:
        return bound.is_bounded(self.user.simple_set, self.users_start.size)

    def gap(self) -> float:
        return math.inf if self.best is None else self.best.fun - self.bound.value

    def allowed_gap(self) -> float:
        return rounding.allowed_gap(self.tol, self.best.fun if self.best else 0.0)

    def relative_gap(self) -> float:
        """Return the least `tol` that the gap meets."""
        return self.tol * self.gap() / self.allowed_gap()

    def advisable_tol(self) -> float | None:
        return next(
            iter(_ADVISABLE[max(_ROOM * self.relative_gap(), self.tol) <= _ADVISABLE]), None
        )

    def is_closed(self) -> bool:
        return self.gap() <= self.allowed_gap()

    def into_domain(self, x: Floats) -> Floats:
        """Return the point of the domain at which to evaluate, in place of `x`."""
        return self.lifting.into_domain(x) if self.lifting else self.problem.simple_set.nearest(x)

    def offer(self, point: Candidate) -> None:
        """Keep the point if it is the best. Within rounding, a later point beats an earlier one."""
        if self.best is None or point.fun <= self.best.fun + 4 * ROUNDING * abs(self.best.fun):
            self.best = point
            if not self.bounded:
                self.trajectory = (self.trajectory or Trajectory(point)).extended(point)
            region = self.bound.region
            if region and not np.array_equal(region.nearest(point.x), point.x):
                self.bound = Bound()

    def is_unbounded(self, ray: Floats | None = None) -> bool:
        """Return whether there is evidence that f has no lower bound.

        A linear program needs a ray. Any other problem needs a fall of f that has not levelled off.
        """
        self.ray = self.ray if ray is None else ray
        if not (self.best and self.trajectory):
            return False
        if is_linear(self.problem):
            return self.ray is not None and is_ray(self.problem, self.ray, self.team)
        return self.trajectory.falls_without_end(self.best, self.problem.simple_set)

    def consider(self, certificate: Certificate) -> Minorant:
        """Keep this certificate's bound for the whole domain, if it is the best."""
        minorant = bound.add_up(certificate, self.team)
        radius = certificate.radius
        domains = self.enclosures if radius == math.inf else [self.problem.simple_set]
        found = min(bound.lower_bound(minorant, domains, radius), certificate.cap)
        if found > self.bound.value:
            self.bound = Bound(found, multipliers(self.problem, certificate), None, _size(minorant))
        return minorant

    def close_gap(self, certificate: Certificate, extent: Floats | float, least: float = 1) -> None:
        """Close the gap on the whole domain or else, if that is unbounded, on a box about x.

        `extent` is a typical length for each coordinate. The box reaches at least `least` times as
        far.
        """
        minorant = self.consider(certificate)
        if certificate.x.size > _MANY and not (self.is_closed() or self.bounded):
            self._close_nearby(certificate, minorant, extent, least)
        if self.is_closed():
            return
        cheap = self.allowed_gap() * minorant.weight
        refined = cancel_slope(certificate, self.enclosures[-1], cheap)
        for tried, added_up in (refined, self.consider(refined)), (certificate, minorant):
            if not self.is_closed() and not self.bounded:
                self._close_nearby(tried, added_up, extent, least)

    def _close_nearby(
        self, certificate: Certificate, minorant: Minorant, extent: Floats | float, least: float
    ) -> None:
        """Keep the bound on the widest box that closes the gap, or on one fit for a looser `tol`.

        Beyond a box f can fall by the gap for each of its widths. So the least box grows with
        `tol`, and allows no steeper a fall than at the default. Float32 cannot show as much.
        """
        assert self.best
        x = self.best.x
        fun = self.best.fun
        prices = multipliers(self.problem, certificate)
        lower, upper = self.problem.simple_set.sides(x.size)
        single = any(part.precision >= rounding.SINGLE_PRECISION for part in certificate.parts)

        def on_box(tol: float, doublings: int = 0) -> Bound:
            share = least * max(tol / DEFAULT_TOL, 1.0)
            width = extent * (min(share, _WIDE_IN_FLOAT32) if single else share)
            width = np.clip(INFINITE_SIDE + np.abs(x), width, width * 2.0**doublings)
            ends = np.clip([x - width, x + width], lower, upper).clip(-LARGEST, LARGEST)
            region = self.lifting.box(Box(*ends)) if self.lifting else Box(*ends)
            return Bound(bound.lower_bound(minorant, [region]), prices, region, _size(minorant))

        low = 0
        high = _MOST_DOUBLINGS
        while low < high:
            middle = (low + high) // 2 if low else 0
            if fun - (found := on_box(self.tol, middle)).value <= _REGION_GAP * self.allowed_gap():
                self.bound = found
                low = middle + 1
            else:
                high = middle
        if low:
            return
        # No box closes the gap, so keep a bound from which a looser tol can be advised.
        for tol in _ADVISABLE[self.tol < _ADVISABLE]:
            if _ROOM * (fun - (found := on_box(tol)).value) <= rounding.allowed_gap(tol, fun):
                self.bound = max(self.bound, found, key=lambda it: it.value)
                break

    def rules_out(self, certificate: Certificate) -> bool:
        """Return whether this certificate of the constraints shows that no point meets them."""
        if self.best:
            return False
        if not bound.least_violation(self.problem, certificate) > 0:
            height = bound.add_up(certificate, self.team).height
            certificate = cancel_slope(certificate, self.enclosures[-1], abs(height))
        if bound.least_violation(self.problem, certificate) > 0:
            self.infeasibility = certificate
        return self.infeasibility is not None
