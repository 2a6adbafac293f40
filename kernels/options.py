"""What a function's kernel is told about the run that it serves."""

from typing import NamedTuple

import numpy as np

from .runtime.hints import Floats, read_only


class KernelOptions(NamedTuple):
    """The planned steps, and the shortcuts that a kernel may take where its data suit them.

    Attributes
    ----------
    steps : float
        A kernel makes a copy of its data only if this many steps repay it.
    dominance : bool
        Whether dense rows on |x| that lie under another row are skipped.
    int16_copy : bool
        Whether long dense rows are bounded from a 16-bit copy.
    float32_copy : bool
        Whether the pieces of a maximum over short rows or points are bounded from a float32 copy.
    tiled_points : bool
        Whether the short points of a mean distance are copied column by column.
    wide_rows : bool
        Whether a few wide sparse rows get bounds of their own.
    is_projected_on : bool
        Whether the function is a constraint that the run projects on, and never steps along.
    tolerances : ndarray
        The tolerance of each row, which its b includes. It is empty if the rows have none.
    """

    steps: float = 1
    dominance: bool = True
    int16_copy: bool = True
    float32_copy: bool = True
    tiled_points: bool = True
    wide_rows: bool = True
    is_projected_on: bool = False
    tolerances: Floats = read_only(np.empty(0))


ONE_STEP = KernelOptions()
