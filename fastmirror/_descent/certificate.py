"""The lower bound that a run's own steps prove.

Each step's subgradient gives a linear function under f, or under g. On the feasible set their
h-weighted sum is at most (Σ h over the productive steps)·f, so its minimum over Q bounds f*.
"""

import math
import sys

import numpy as np

from .._model.domains import Domain
from ..kernels.log import Log


def lower_bound(log: Log, domain: Domain, n: int) -> float:
    """Return the bound from the steps of the current stage: −∞ if none was productive.

    `n` is the length of the user's vectors, on which their products' rounding depends.
    """
    sums = log.tally.certificate
    anchor = log.anchor
    if sums.weight == 0:
        return -math.inf
    slope = log.gradient / sums.weight
    # The slope is scaled first, because an oracle's slopes may be too large to square.
    steepness = float(np.abs(slope).max()) or 1.0
    lowest = steepness * domain.lowest(slope / steepness, anchor)
    # A sum of k terms is off by at most k roundings of the sum of their sizes.
    size = (sums.magnitude + 2 * sums.travel * domain.reach(anchor)) / sums.weight
    rounding = (log.tally.steps + n + 8) * sys.float_info.epsilon * size
    return float(sums.constant / sums.weight + lowest - rounding)
