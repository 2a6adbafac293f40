"""The surrogate constraint, which `kernels/steps/surrogate.py` derives."""

import math

import numpy as np

from ..kernels.memory import LEVEL, NORM, Memory
from ..kernels.rounding import RESOLUTION
from ..kernels.runtime.hints import Floats
from ..kernels.steps.surrogate import PARALLEL
from ..kernels.tally import SurrogateState


def write_half_space(
    memory: Memory, state: SurrogateState, x: Floats, is_whole_round: bool
) -> None:
    """Write the surrogate of the whole round, or else the best sum of its two parts' surrogates."""
    normals = np.array([memory.stretch_start - x, memory.round_start - memory.stretch_start])
    products = normals @ normals.T
    latest = (state.gain - products[0, 0]) / 2
    earlier = (state.earlier_gain - products[1, 1]) / 2 - products[0, 1]
    values = np.array([latest, earlier])  # The two half-spaces have these values at x.
    weights = np.ones(2) if is_whole_round else _weights(values, products)
    memory.normal[:] = weights @ normals
    memory.row[LEVEL] = memory.normal @ x - weights @ values
    memory.row[NORM] = np.linalg.norm(memory.normal)
    moves = weights @ [state.in_stretch, state.in_round - state.in_stretch]
    state.error = float(moves * RESOLUTION * (np.linalg.norm(x) + np.linalg.norm(normals[0])))


def _weights(values: Floats, products: Floats) -> Floats:
    """Return the multipliers of the projection on both half-spaces, scaled to sum to 1."""
    (a, b), (_, d) = products
    both = np.array([[d, -b], [-b, a]]) @ values
    if (a * d - b * b > PARALLEL * a * d or b < 0) and both.min() > 0:
        return both / both.sum()
    is_earlier_farther = values[1] > 0 and values[1] * math.sqrt(a) > values[0] * math.sqrt(d)
    return np.array([0.0, 1.0] if is_earlier_farther else [1.0, 0.0])


def write_entropic(
    memory: Memory, state: SurrogateState, logarithms: Floats, is_whole_round: bool
) -> None:
    """On the simplex: write the surrogate of the whole round, or of its latest stretch."""
    start = memory.round_start if is_whole_round else memory.stretch_start
    gain = state.gain + (state.earlier_gain if is_whole_round else 0.0)
    size = max(-logarithms.min(), -start.min(), 0.0)
    memory.normal[:] = start - logarithms
    memory.row[LEVEL] = state.in_round * RESOLUTION * (1 + size) - gain / 2
    memory.row[NORM] = np.linalg.norm(memory.normal)
    state.error = 0.0


def add_row(memory: Memory, state: SurrogateState, a: Floats, b: float, t: float) -> None:
    """Add t times the row a·|x| ≤ b. The round's first one joins the old surrogate's multiple."""
    kept = 1.0 if state.own_in_round else state.weight
    memory.normal[:] = kept * memory.normal + t * a
    memory.row[LEVEL] = kept * memory.row[LEVEL] + t * b
    memory.row[NORM] = np.linalg.norm(memory.normal)
