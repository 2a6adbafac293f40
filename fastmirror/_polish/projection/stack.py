"""The feasible set, as bounds on the coordinates and families of constraints."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._model.domains import Domain
from ..._model.matrices import Matrix
from ..._model.rows import OfRows, domain_rows
from ..._model.vectors import join, norm
from ...kernels.polish import separable
from ...kernels.polish.separable import Frame, Separable
from ...kernels.runtime.hints import Floats, Ints, Mask, read_only
from ...kernels.runtime.pool import Team
from ..proof.rounding import ROW_ROUNDING
from .families import Family, Rows, Spheres


class Stack:
    """Several families as one, with one vector of multipliers."""

    def __init__(self, families: list[Family], frame: Frame) -> None:
        self.families = families
        self.frame = frame
        ends = np.cumsum([family.levels.size for family in families], dtype=int).tolist()
        self.parts = [
            (family, slice(end - family.levels.size, end))
            for family, end in zip(families, ends, strict=True)
        ]
        self.levels = join([family.levels for family in families])
        self.norms = join([family.norms for family in families])

    def values(self, x: Floats) -> Floats:
        return join([family.values(x) for family in self.families])

    def gradients(self, members: Ints, x: Floats, columns: Ints) -> list[Matrix]:
        """Return some columns of some members' gradients, as one block for each family."""
        return [
            family.gradients(which - part.start, x, columns)
            for family, part in self.parts
            if (which := members[(part.start <= members) & (members < part.stop)]).size
        ]

    def weighted(self, y: Floats, target: Floats | None = None) -> Separable:
        """Return Σ y_i·(member i), plus ½‖x − target‖² if a target is given."""
        n = self.frame.kink.size
        curvature, linear = (0.0, np.zeros(n)) if target is None else (1.0, target.copy())
        threshold = np.zeros(n)
        for family, part in self.parts:
            if (which := np.flatnonzero(y[part])).size:
                curvature += family.add(y[part], which, linear, threshold)
        return Separable(curvature, linear, threshold)

    def residual(self, f: Separable, x: Floats, c: Floats) -> Floats:
        """Return the shortest subgradient at `x` of ⟨c, ·⟩ + f, within the bounds."""
        out = np.empty(x.size)
        separable.residual(f, self.frame, x, c, out)
        return out

    def signs(self, f: Separable, x: Floats) -> Floats:
        """Return the slopes of |x| that best balance the rest of f."""
        out = np.empty(x.size)
        separable.signs(f, self.frame, x, out)
        return out


class FeasibleSet(Stack):
    """The rows and the domain, with x measured from `origin`.

    A ball is one more member, the last. The simplex's sum is two more rows.
    """

    def __init__(self, rows: Sequence[OfRows], domain: Domain, team: Team, origin: Floats) -> None:
        kink = read_only(0.0 - origin)
        self.origin = origin
        self.domain = domain
        self.team = team
        self.rows = [Rows(team, g, kink) for g in rows]
        self.linear = [*self.rows, *(Rows(team, g, kink) for g in domain_rows(domain, kink.size))]
        families: list[Family] = [*self.linear]
        self.center = None
        if domain.radius < math.inf:
            self.center = domain.center_in(kink.size) + kink
            families.append(Spheres(team, self.center[None], np.array([domain.radius])))
        lower, upper = (read_only(side + kink) for side in domain.bounds(kink.size))
        super().__init__(families, Frame(lower, upper, kink))

    @cached_property
    def kinked(self) -> Mask | None:
        """Return the coordinates whose absolute value some row takes, if there are any."""
        matrices = [rows.function.A for rows in self.rows if rows.function.absolute]
        return np.any([A.sum(axis=0) != 0 for A in matrices], axis=0) if matrices else None

    def reach(self, x: Floats) -> float:
        """Return a distance from `x` that holds the whole domain."""
        if not self.domain.bounded:
            return math.inf
        x = x + self.origin
        inside = self.domain.nearest(x)
        return self.domain.reach(inside) + norm(x - inside)

    def rounding(self, size: float) -> Floats:
        """Return the violations that are tolerated as rounding at a point whose norm is `size`."""
        return ROW_ROUNDING * (self.norms * size + np.abs(self.levels))

    def row_multipliers(self, y: Floats) -> list[Floats]:
        return [
            rows.spread(y[part]) for rows, (_, part) in zip(self.rows, self.parts, strict=False)
        ]
