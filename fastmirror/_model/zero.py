"""The objective of a problem that has none."""

from typing import Any

from ..kernels.functions.constant import Constant
from ..kernels.options import ONE_STEP, KernelOptions
from ..kernels.runtime.dispatch import Handle, pin
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from .function import BaseFunction


class Zero(BaseFunction):
    """Its subgradient is 0, so the first productive step ends a run."""

    def arguments(self) -> tuple[Any, ...]:
        return ()

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        return pin(Constant(0.0))
