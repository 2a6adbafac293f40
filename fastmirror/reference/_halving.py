"""The drift of a window of halving steps, times the sum of its lengths.

`kernels/steps/halving.py` derives it. Each form has an allowance for the rounding of the steps.
"""

import numpy as np

from ..kernels.rule import Rule
from ..kernels.runtime.hints import Floats
from ..kernels.steps.halving import DOUBT, ROUNDING


def approach(y: Floats, x: Floats, x0: Floats, rule: Rule, steps: int) -> float:
    farthest = max(np.linalg.norm(x - x0), np.linalg.norm(y - x0))
    radius = max(rule.radius, DOUBT * farthest) if rule.doubts_radius else rule.radius
    reach = radius + farthest
    rounding = steps * ROUNDING * (rule.start_norm + reach) * reach
    return float((y - x) @ ((y + x) / 2 - x0) + radius * np.linalg.norm(y - x) + rounding)


def entropic_approach(log_y: Floats, log_x: Floats, steps: int) -> float:
    size = max(-log_x.min(), -log_y.min(), 0.0)
    return float(max((log_x - log_y).max(), 0.0) + steps * ROUNDING * (1 + size))
