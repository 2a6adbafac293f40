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

    level: float = 1e200  # for the objective's members
    slack: float = math.inf  # by which they may exceed it, in a projection that is not exact
    limit: float = math.inf  # on the distance that is worth finding
    margin: float = 0.0  # the distance by which the constraints' cuts are drawn in


class Aggregate(NamedTuple):
    """Multipliers y, and the function height + slope·(z − anchor) that they make of the members.

    It is at most 0 on the level set. It steers the method, and proves nothing until the ledger
    has added it up again.
    """

    y: Floats  # one for each place in the bundle, and then for each row
    weight: float  # of the objective's members
    height: float
    slope: Floats
    signs: Floats | None = None  # see `row_tangents`


Observer: TypeAlias = Callable[[Aggregate], bool]


class Latest:
    """An `Observer` that only keeps the last multipliers."""

    aggregate: Aggregate | None = None

    def __call__(self, aggregate: Aggregate) -> bool:
        self.aggregate = aggregate
        return False


class LevelSet(ABC):
    """Its members are the bundle's cuts and the rows, of which the first may be the objective's."""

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
        """Return the nearest point of the set, and pass multipliers to `observe`.

        Return None if that returns True, if the point is beyond the limit, or if the set
        is empty or too thin to tell.
        """
