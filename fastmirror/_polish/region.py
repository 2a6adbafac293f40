"""The feasible set, as bounds on the coordinates and families of constraints."""

import math
import sys

import numpy as np

from .._model.domains import Ball, Box, NonnegativeBall, norm
from .._model.problem import Problem
from ..kernels.linalg import separable
from ..kernels.linalg.separable import Frame, Separable
from ..kernels.runtime.hints import Floats, read_only
from ..kernels.runtime.pool import Team
from .families import Family, Rows, Spheres

ROUNDING = sys.float_info.epsilon


class Stack:
    """Several families as one, with one vector of multipliers."""

    def __init__(self, families: list[Family], frame: Frame) -> None:
        self.families, self.frame = families, frame
        ends = np.cumsum([family.levels.size for family in families], dtype=int).tolist()
        self.parts = [
            (family, slice(end - family.levels.size, end))
            for family, end in zip(families, ends, strict=True)
        ]
        self.levels = join([family.levels for family in families])
        self.norms = join([family.norms for family in families])

    def values(self, x: Floats) -> Floats:
        return join([family.values(x) for family in self.families])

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
        separable.residual(f, self.frame, read_only(x), read_only(c), out := np.empty(x.size))
        return out


def join(vectors: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *vectors])


class Region(Stack):
    """The rows and the domain, with x measured from `origin`. A ball is one more member."""

    def __init__(self, problem: Problem, team: Team, origin: Floats) -> None:
        domain, kink = problem._domain, read_only(0.0 - origin)
        self.origin, self._domain = origin, domain
        self.rows = [Rows(team, g, kink) for g in problem._constraints]  # type: ignore[arg-type]
        families: list[Family] = [*self.rows]
        if isinstance(domain, Ball | NonnegativeBall):
            families.append(Spheres(team, (domain._center(kink.size) + kink)[None], domain.radius))
        if isinstance(domain, Box):
            lower, upper = domain.lower + kink, domain.upper + kink
        else:
            lower, upper = kink + (0.0 if domain._nonnegative else -math.inf), kink + math.inf
        super().__init__(families, Frame(read_only(lower), read_only(upper), kink))

    def reach(self, x: Floats) -> float:
        """Return a distance from `x` that holds the whole domain."""
        if not self._domain._bounded:
            return math.inf
        inside = self._domain._project(x := x + self.origin)
        return self._domain._reach(inside) + norm(x - inside)

    def rounding(self, size: float) -> Floats:
        """Return the violations that rounding excuses at a point whose norm is `size`."""
        return 64 * ROUNDING * (self.norms * size + np.abs(self.levels))

    def row_multipliers(self, y: Floats) -> Floats:
        return join([f.spread(y[part]) for f, part in self.parts if isinstance(f, Rows)])
