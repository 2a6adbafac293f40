"""The paper's concave objective."""

from typing import Any

from ..kernels.functions import mean_sqrt
from ..kernels.options import ONE_STEP, KernelOptions
from ..kernels.runtime.dispatch import Handle, pin
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .function import BaseFunction


class MeanSqrt(BaseFunction):
    """The mean of √x_j, for x ≥ 0 (Example 3 of the paper).

    It is concave, so no method promises anything for it: a solve succeeds only by reaching its
    minimiser x = 0. Where x_j = 0, and the slope is infinite, the subgradient's entry is 0.

    Examples
    --------
    >>> fm.MeanSqrt()([4, 16])
    3.0
    """

    convex = quasiconvex = False
    needs_nonnegative = True

    def arguments(self) -> tuple[Any, ...]:
        return ()

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        return pin(mean_sqrt.MeanSqrt(self.shift))
