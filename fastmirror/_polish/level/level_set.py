"""The points that the cuts, the rows and the domain do not rule out at a given level."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from .bundle import Bundle

NO_LEVEL = 1e200  # so high that the objective plays no part


class Aggregate(NamedTuple):
    """Multipliers y, and the function height + slope·(z − anchor) that they make of the members.

    It is at most 0 on the level set. It steers the method, and proves nothing until `bound` has
    added it up again.
    """

    y: Floats  # one for each place in the bundle, and then for each row
    weight: float  # of the objective's members
    height: float
    slope: Floats
    signs: Floats | None = None  # see `bound.row_tangents`


Learn: TypeAlias = Callable[[Aggregate], bool]


class LevelSet(ABC):
    """Its members are the bundle's cuts and the rows, of which the first may be the objective's."""

    def __init__(
        self, team: Team, bundle: Bundle, rows: list[OfRows], objective_rows: int, domain: Domain
    ) -> None:
        self._team, self._bundle, self._rows, self._domain = team, bundle, rows, domain
        self._of_objective = np.zeros(bundle.room + sum(g.b.size for g in rows))
        self._of_objective[bundle.room :][:objective_rows] = 1.0

    @abstractmethod
    def project(
        self, z: Floats, level: float, limit: float, learn: Learn, margin: float = 0.0
    ) -> Floats | None:
        """Return the nearest point at which the objective's members are at most `level`.

        The constraints' cuts are first drawn in by `margin`. Multipliers are passed to `learn`.
        Return None if that says it knows enough, if the point is farther than `limit`, or if the
        set is empty or too thin to tell.
        """
