"""A level set in few dimensions, with all its members in one dense matrix."""

import math

import numpy as np

from ..._model.domains import Domain
from ..._model.matrices import as_dense
from ..._model.rows import OfRows, domain_rows
from ..._model.vectors import dot, products
from ...kernels.polish import compensated, polyhedron
from ...kernels.runtime.hints import Floats, indices
from ...kernels.runtime.pool import Team
from ..proof.rounding import ROW_ROUNDING
from .bundle import Bundle
from .level_set import Aggregate, Aim, LevelSet, Observer

MOST_DIMENSIONS = 600
_MOST_ENTRIES = 400_000  # Rows with more entries than this are not copied into a dense matrix.
# A row may be violated by this share of its terms, since rounding can make equal rows contradict
# each other.
_TOLERATED = ROW_ROUNDING / 8


def fits_densely(rows: list[OfRows], n: int) -> bool:
    small = n <= MOST_DIMENSIONS and n * sum(g.b.size for g in rows) <= _MOST_ENTRIES
    return small and not any(g.absolute for g in rows)


class DenseSet(LevelSet):
    """The polyhedron's members are the rows, then the simplex's two, and then the cuts."""

    def __init__(
        self, team: Team, bundle: Bundle, rows: list[OfRows], objective_rows: int, domain: Domain
    ) -> None:
        super().__init__(team, bundle, rows, objective_rows, domain)
        n = bundle.cuts.anchor.size
        self._row_count = self._of_objective.size - bundle.room
        rows = [*rows, *domain_rows(domain, n)]
        self._A = np.concatenate([np.empty((0, n)), *(as_dense(g.A) for g in rows)])
        self._b = np.concatenate([[], *(g.b + g.shift for g in rows)])
        # The cuts start at this index of the polyhedron's members.
        self._first = first = self._b.size
        self._p = p = polyhedron.make_polyhedron(first + bundle.room, n)
        self._inverse_norms = np.ones(p.y.size)
        self._levels = np.zeros(p.y.size)
        norms = np.sqrt(np.einsum("ij,ij->i", self._A, self._A))
        self._inverse_norms[:first] = 1 / np.where(norms > 0, norms, 1.0)
        self._levels[:objective_rows] = 1.0
        p.normals[:first] = self._A * self._inverse_norms[:first, None]
        self._sizes = np.abs(p.normals[:first])
        self._heights = np.zeros(p.y.size)
        self._anchor: Floats | None = None
        self._sides = domain.sides(n) if domain.has_bounds else None
        self._center = None
        if domain.radius < math.inf:
            self._center = domain.center_in(n)
            p.now.radius = domain.radius
        # The version of each cut that the polyhedron holds.
        self._seen = np.zeros(bundle.room, np.int64)

    def _update(self) -> None:
        p = self._p
        cuts = self._bundle.cuts
        first = self._first
        fresh = (self._seen != self._bundle.versions).nonzero()[0].tolist()
        if fresh and not set(fresh).isdisjoint((p.active[: p.now.active] - first).tolist()):
            p.now.active = 0
        for i in fresh:
            self._inverse_norms[first + i] = inverse = 1 / (cuts.norms[i] or 1.0)
            np.multiply(cuts.slopes[i], inverse, out=p.normals[first + i])
            self._levels[first + i] = cuts.owners[i] == 0
            self._seen[i] = self._bundle.versions[i]
        p.now.members = first + cuts.size
        self._heights[first:] = cuts.safe_heights()
        if self._anchor is cuts.anchor:
            return
        self._anchor = z = cuts.anchor
        if first:
            slack = np.empty(first)
            compensated.dense_slack(self._A, indices(first), z, self._b, 0.0, slack)
            self._heights[:first] = -slack
            terms = products(self._team, self._sizes, np.abs(z))
            p.tolerances[:first] = _TOLERATED * terms * (1 - self._levels[:first])
        if self._sides:
            np.subtract(self._sides[0], z, out=p.lower)
            np.subtract(self._sides[1], z, out=p.upper)
        if self._center is not None:
            np.subtract(self._center, z, out=p.center)

    def project(self, z: Floats, aim: Aim, observe: Observer) -> Floats | None:
        level, _, limit, margin = aim
        self._update()
        p = self._p
        first = self._first
        anchor = self._bundle.cuts.anchor
        np.multiply(self._heights - level * self._levels, self._inverse_norms, out=p.heights)
        if margin:
            p.heights[first:] += margin
        p.now.limit = limit
        outcome = polyhedron.project(p, z - anchor)
        y = p.y * self._inverse_norms
        weight = dot(y, self._levels)
        y = np.concatenate([y[first:], y[: self._row_count]]) if first else y
        self._bundle.note_multipliers(y[: self._bundle.room])
        enough = math.isfinite(weight) and observe(Aggregate(y, weight, p.now.height, p.slope))
        if outcome == polyhedron.CYCLING:
            p.now.active = 0
        return anchor + p.u if outcome == polyhedron.FOUND and not enough else None
