"""The points that the cuts, the rows and the domain do not rule out at a given level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._model.domains import Domain
from ..._model.rows import OfRows
from ...kernels.runtime.hints import Floats
from ...kernels.runtime.pool import Team
from .bundle import Bundle


class Aim(NamedTuple):
    """What to project on. By default the level is so high that the objective plays no part."""

    level: float = 1e200  # The objective's members must be at most this.
    slack: float = math.inf  # An inexact projection may exceed the level by this much.
    limit: float = math.inf  # The projection is given up if it is farther away than this.
    margin: float = 0.0  # The constraints' cuts are tightened by this distance.


class Aggregate(NamedTuple):
    """Multipliers y, and the function height + slope·(z − anchor) that they make of the members.

    It is at most 0 on the level set. It steers the method, and proves nothing until the ledger
    has added it up again.
    """

    y: Floats  # One multiplier for each place in the bundle, and then one for each row.
    weight: float  # The sum of the multipliers of the objective's members.
    height: float
    slope: Floats
    signs: Floats | None = None  # The slopes that stand for |x|, as in `row_tangents`.


Observer: TypeAlias = Callable[[Aggregate], bool]


class Latest:
    """An `Observer` that only keeps the last multipliers."""

    aggregate: Aggregate | None = None

    def __call__(self, aggregate: Aggregate) -> bool:
        self.aggregate = aggregate
        return False


class LevelSet(ABC):
    """A set of the bundle's cuts and of rows, which are called its members.

    The first `objective_rows` rows belong to the objective.
    """

    def __init__(
        self, team: Team, bundle: Bundle, rows: list[OfRows], objective_rows: int, domain: Domain
    ) -> None:
        self._team = team
        self._bundle = bundle
        self._rows = rows
        self._domain = domain
        self._of_objective = np.zeros(bundle.room + sum(g.b.size for g in rows))
        self._of_objective[bundle.room :][:objective_rows] = 1.0

    @abstractmethod
    def project(self, z: Floats, aim: Aim, observe: Observer) -> Floats | None:
        """Return the point of the set nearest to z, and pass multipliers to `observe` on the way.

        Return None if `observe` returns True, if the point is beyond the limit, or if the set is
        empty or too thin to tell.
        """
