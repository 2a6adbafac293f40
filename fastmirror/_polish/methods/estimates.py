"""What the median and the covering ball share: shifted coordinates, and bounds on f*.

Add the multipliers' combination of the constraints to a linear function under f. If the sum has
the value v at x and a subgradient r there, then f* ≥ v − ‖r‖·‖x* − x‖, and that distance is at
most f* + f(x), or the domain's diameter. This holds for any multipliers, converged or not.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._model.distances import FermatTorricelli
from ..._model.result import Status
from ..._model.vectors import ROUNDING, dot, norm
from ...kernels.polish.separable import Separable
from ...kernels.runtime.hints import Floats
from ..feasible import Repair
from ..projection.dual import Dual, Projection
from ..projection.stack import FeasibleSet
from ..proof.distance_tangents import Distances, Plane
from ..proof.ledger import Ledger
from ..proof.tangents import Certificate
from ..run import Ended, Run

_PATIENCE = 20  # A method stalls after this many rounds without progress.
_PATIENCE_WHILE_INFEASIBLE = 2
_IMPROVED = 0.999  # A measure has made progress if it falls below this share of its earlier value.
# Points are a far cluster if their distance from 0 is this many times their spread.
_FAR_CLUSTER = 16
_CONTRADICTION = 1 + 1e-6
_AFFORDABLE = 1e-3  # A cheap move to a feasible point may cost this share of the allowed gap.


class Estimates:
    """The best point, the distance there, and the `floor` that the best plane seems to give."""

    def __init__(self, run: Run, start: Floats) -> None:
        self._run = run
        self.distances = Distances(run.problem, run.team)
        self.best: Floats | None = None
        self.value = math.inf
        self.floor = self.distances.least()
        self._certify: Callable[[], Certificate] = partial(self.distances.level_certificate, start)
        self._records: list[Floats] = []

    def offer(self, x: Floats) -> None:
        """Keep x if it is the best point. Within rounding, a later point beats an earlier one."""
        if (value := self.distances.value(x)) <= self.value * (1 + 4 * ROUNDING):
            self.best = x
            self.value = value
            self._run.ledger.offer(self.distances.candidate(x))

    def raise_floor(
        self,
        height: float,
        steepness: float,
        ceiling: float,
        reach: float,
        certify: Callable[[], Certificate],
    ) -> None:
        """Raise the lower estimate of f*, given a plane's `height` and `steepness` at a point x.

        `ceiling` is at least f(x). Then f* ≥ height − steepness·‖x* − x‖, where ‖x* − x‖ is at most
        f* + f(x), and at most `reach`.
        """
        floor = (height - steepness * ceiling) / (1 + steepness)
        if reach < math.inf:
            floor = max(floor, height - steepness * reach)
        # A floor far above f(x) shows only that the rows contradict each other in their last
        # digits.
        if self.floor < floor <= ceiling * _CONTRADICTION:
            self.floor = floor
            self._certify = certify

    def apparent_gap(self) -> float:
        return self.distances.factor * max(self.value - self.floor, 0.0)

    def certify(self, ledger: Ledger) -> None:
        if not ledger.is_closed():
            ledger.consider(self._certify())

    def end_if_closed(self) -> None:
        """End the run if the gap is proved. The goal is relative even where f is small."""
        ledger = self._run.ledger
        goal = min(ledger.allowed_gap(), ledger.tol * self.distances.factor * self.value)
        if self.best is not None and self.apparent_gap() <= goal / 2:
            self.certify(ledger)
            if ledger.is_closed():
                raise Ended(Status.SUCCESS)

    def another_round(self, *measures: float) -> bool:
        """Return whether the gap, or any of the method's own `measures`, has shrunk lately."""
        records = self._records
        now = np.array([self.apparent_gap(), *measures])
        records.append(np.minimum(records[-1], now) if records else now)
        patience = _PATIENCE_WHILE_INFEASIBLE if self.best is None else _PATIENCE
        if len(records) <= patience:
            return True
        return bool((records[-1] < _IMPROVED * records[-1 - patience]).any())


class Penalty(NamedTuple):
    """Multipliers for the feasible set, the function that they weigh, and its value at u."""

    y: Floats
    function: Separable
    u: Floats
    value: float


class Shifted:
    """The points and the feasible set, with u = x − origin.

    The origin is 0 unless the points cluster far from it, where x itself has too few digits left.
    For a median, it is enough that most of their weight does.
    """

    def __init__(self, run: Run, estimates: Estimates, start: Floats) -> None:
        self._run = run
        self._estimates = estimates
        self.distances = estimates.distances
        f = self.distances.function
        domain = run.problem.simple_set
        self.origin = np.zeros(start.size)
        self.start = start
        self.feasible = FeasibleSet(run.rows, domain, run.team, self.origin)
        self.repair = Repair(self.feasible)
        origin = domain.nearest(self.distances.point(int(self.distances.each(start).argmin())))
        near = _FAR_CLUSTER * self.distances.each(origin) < norm(origin)
        if f.shares[near].sum() > 1 / 2 if isinstance(f, FermatTorricelli) else near.all():
            self.origin = origin
            self.distances = Distances(run.problem, run.team, origin)
            self.feasible = FeasibleSet(run.rows, domain, run.team, origin)
            self.start = start - origin
        self.project = Projection(self.feasible, run.tick)
        self.dual: Dual = self.project  # The dual that holds the latest point.
        run.incumbent = self

    def offer(self, x: Floats, scale: float = math.inf) -> None:
        """Offer a feasible point near `x`. `scale` is a typical length."""
        scale = self._estimates.distances.value(x) if scale == math.inf else scale
        if (repaired := self.repair(x, _AFFORDABLE * self._run.tol * scale)) is not None:
            self._estimates.offer(repaired)

    def penalty(self, y: Floats, u: Floats, values: Floats) -> Penalty:
        return Penalty(y, self.feasible.weighted(y), u, dot(y, values))

    def propose(self, plane: Plane, penalty: Penalty) -> Floats:
        """Add the penalty, which is at most 0 at x*. Return the sum's shortest subgradient at u."""
        feasible = self.feasible
        y, function, u, height = penalty
        residual = feasible.residual(function, u, plane.slope)
        move = u - plane.u
        distances = self.distances
        is_absolute = any(g.absolute for g in self._run.rows)

        # The estimates keep this function, so a reference to self would make a cycle.
        def certify() -> Certificate:
            signs = None
            if is_absolute:
                whole = feasible.weighted(y)
                signs = feasible.signs(whole._replace(linear=whole.linear - plane.slope), u)
            return distances.certificate(plane, u, feasible.row_multipliers(y), signs)

        height += plane.level + dot(plane.slope, move)
        self._estimates.raise_floor(
            height=height,
            steepness=norm(residual),
            ceiling=plane.value + norm(move),
            reach=feasible.reach(u),
            certify=certify,
        )
        return residual

    def apparent_gap(self) -> float:
        return self._estimates.apparent_gap()

    def certify(self, ledger: Ledger) -> None:
        self._estimates.certify(ledger)

    def offer_latest(self, ledger: Ledger) -> None:
        if not ledger.is_closed():
            distances = self._estimates.distances
            u = getattr(self.dual, "x", self.start)
            x = ledger.problem.simple_set.nearest(u + self.origin)
            ledger.latest = distances.candidate(x)
            if (repaired := self.repair(x, math.inf)) is not None:
                ledger.offer(distances.candidate(repaired))
