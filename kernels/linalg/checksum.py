"""A checksum of an array's memory, at the speed of reading it."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..runtime.blocks import block_of, by_blocks
from ..runtime.hints import array_of, read_only
from ..runtime.jit import njit
from ..runtime.pool import Team

Words: TypeAlias = Annotated[NDArray[Any], types.Array(types.uint64, 1, "C", readonly=True)]
Lanes: TypeAlias = Annotated[NDArray[Any], array_of(np.uint64, 2)]

_BLOCKS = 8
_LANES = 128  # A block keeps this many checksums, of words that take turns, so that it vectorises.
_WORD_BYTES = 8


@njit
def _absorbed(lane: Any, word: Any) -> Any:
    """Each update can be undone, so a change to any one word always changes its lane."""
    mixed = lane ^ (lane >> np.uint64(29))
    return mixed + (mixed << np.uint64(7)) + word


@by_blocks
@njit
def _checksum_pass(k: int, count: int, words: Words, lanes: Lanes) -> None:
    words = words[block_of(k, count, words.size)]
    own = lanes[k]
    # Memory is read faster in four places at once than in one.
    quarter = words.size // (4 * _LANES) * _LANES
    for first in range(0, quarter, _LANES):
        a = words[first:]
        b = words[first + quarter :]
        c = words[first + 2 * quarter :]
        d = words[first + 3 * quarter :]
        for j in range(_LANES):
            half = _absorbed(_absorbed(own[j], a[j]), b[j])
            own[j] = _absorbed(_absorbed(half, c[j]), d[j])
    for j in range(4 * quarter, words.size):
        own[j % _LANES] = _absorbed(own[j % _LANES], words[j])


@njit(entry=True)
def _fill(team: Team, words: Words, lanes: Lanes) -> None:
    _checksum_pass(team, len(lanes), words.size, words, lanes)


def checksum(team: Team, array: NDArray[Any]) -> bytes:
    """Return the checksum of a contiguous array, in either order."""
    memory = array.ravel("K").view(np.uint8)
    first = -memory.ctypes.data % _WORD_BYTES
    last = first + (memory.size - first) // _WORD_BYTES * _WORD_BYTES
    lanes = np.zeros((_BLOCKS, _LANES), np.uint64)
    with np.errstate(over="ignore"):  # Sums wrap round, at which NumPy warns if nothing compiles.
        _fill(team, read_only(memory[first:last].view(np.uint64)), lanes)
    return memory[:first].tobytes() + lanes.tobytes() + memory[last:].tobytes()
