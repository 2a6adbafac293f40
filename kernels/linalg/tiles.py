"""Many short rows, kept in tiles and column by column, so that loops run across the rows."""

from typing import Any

import numpy as np

from ..runtime.hints import Floats
from ..runtime.jit import njit
from .matrix import DISTANCE, Kind

TILE = 512  # A tile has this many rows.
SHORT_ROW = 127  # A row with at most this many entries is short.

# A tiled copy repays its cost only with at least this many rows, and this many steps.
_FEWEST_ROWS = 1024
_FEWEST_STEPS = 16


def suits_tiles(entries: Floats, steps: float, longest: int) -> bool:
    m, n = entries.shape
    return m >= _FEWEST_ROWS and n <= longest and steps >= _FEWEST_STEPS


def make_tiles(entries: Floats, dtype: Any, center: Floats) -> Any:
    """Return the rows less `center`, by tile, column and row. The last row fills the last tile."""
    m, n = entries.shape
    whole = m // TILE
    tiles = np.empty((-(-m // TILE), n, TILE), dtype)
    rest = entries[np.minimum(np.arange(whole * TILE, len(tiles) * TILE), m - 1)]
    for rows, out in (entries[: whole * TILE], tiles[:whole]), (rest, tiles[whole:]):
        with np.errstate(over="ignore"):
            np.subtract(rows.reshape(-1, TILE, n).transpose(0, 2, 1), center[:, None], out=out)
    return tiles


@njit(fastmath=True)
def tile_sums(kind: Kind, tile: Any, x: Any, out: Any) -> None:
    """Set `out` to each row's squared distance to x, or its product with x."""
    for i in range(TILE):
        out[i] = 0
    for j in range(x.size):
        column = tile[j]
        coordinate = x[j]
        for i in range(TILE):
            a = column[i]
            out[i] += (coordinate - a) * (coordinate - a) if kind == DISTANCE else a * coordinate
