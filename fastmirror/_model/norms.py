"""The norms in which a domain may measure distances."""

from enum import Enum, auto

import numpy as np

from ..kernels.runtime.hints import Floats
from .vectors import norm


class Norm(Enum):
    """Each goes with one prox. The shortcuts, tolerances and bounds rely on that pairing."""

    EUCLIDEAN = auto()  # The mirror step is a Euclidean projection of x − h·direction.
    L1 = auto()  # The mirror step is that of the entropy on the simplex.

    def of(self, x: Floats) -> float:
        return norm(x) if self is Norm.EUCLIDEAN else float(np.abs(x).sum())

    def dual_of(self, slope: Floats) -> float:
        return norm(slope) if self is Norm.EUCLIDEAN else float(np.abs(slope).max())
