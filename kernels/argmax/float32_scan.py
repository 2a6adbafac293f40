"""The largest of many pieces whose rows are short, for where screening spares too few of them.

Every row is read, from a float32 copy in tiles, and only candidates for the maximum exactly. The
copy is measured from a centre c, and so is x if the rows are points. A sum in float32 errs by at
most (n + 6)·2⁻²⁴ times the same sum taken on the magnitudes of x and the tile's largest entries.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..linalg.matrix import ABSOLUTE, DISTANCE, LINEAR, Kind, term
from ..linalg.tiles import TILE, make_tiles, tile_sums
from ..runtime.blocks import EitherTable, Sums, by_blocks
from ..runtime.hints import (
    Buffer,
    Entries,
    Floats,
    Record,
    Scratch,
    Vector,
    array_of,
    as_entries,
    read_only,
)
from ..runtime.jit import njit
from ..walk import Walk
from .pieces import Test, may_reach, needed_for, piece_value, test_for
from .screening import Screen, find_argmax

# Rows of at most this many columns are not screened, since a bound costs as much as a reading.
_NEVER_SCREENED = 64
# If screening leaves more than this share of the rows, the float32 copy is read instead.
_MOST_READ = 1 / 8
_LONGEST_PAUSE = 64  # Screening that did not pay is skipped for at most this many steps.
_MOST_BLOCKS = 16
_SAMPLE = 64  # The centre is the median of about this many rows.
# Between these two magnitudes, float32 neither underflows nor overflows.
_TINY = 1e-30
_HUGE = 1e30
_ROUNDING = 2.0**-24


class Pause(Record):
    """For how long screening is left out, after it has ruled out too few rows."""

    steps: int
    until: int  # Screening resumes when the walk's stamp reaches this.


class Float32Copy(NamedTuple):
    kind: Kind
    shape: int
    factor: float
    levels: Vector
    entries: Entries
    center: Vector
    # The copy, by tile, column and row. It is empty if there is no copy.
    tiles: Annotated[Any, array_of(np.float32, 3)]
    largest: Scratch  # The largest magnitude in each tile and column.
    ranges: Scratch  # The least and the largest level in each tile.
    y: Annotated[Any, array_of(np.float32)]
    x: Buffer
    # Each block of the pass has its own row of `sums` and of `marks`.
    sums: Annotated[Any, array_of(np.float32, 2)]
    marks: Annotated[Any, array_of(np.uint8, 2)]
    # The marks viewed as 64-bit words, so that eight are tested at once.
    words: Annotated[Any, array_of(np.int64, 2)]
    pause: Pause


def make_float32_copy(
    kind: Kind, shape: int, factor: float, levels: Floats, entries: Floats
) -> Float32Copy:
    m, n = entries.shape
    center = np.median(entries[:: max(m // _SAMPLE, 1)].astype(float), axis=0) if m else np.zeros(n)
    tiles = make_tiles(entries, np.float32, center)
    starts = np.arange(0, m, TILE)
    scratch = min(len(tiles), _MOST_BLOCKS), TILE
    marks = np.zeros(scratch, np.uint8)
    return Float32Copy(
        kind=kind,
        shape=shape,
        factor=factor,
        levels=read_only(levels),
        entries=as_entries(entries),
        center=read_only(center),
        tiles=tiles,
        largest=np.maximum(tiles.max(axis=2), -tiles.min(axis=2)).astype(float) + _TINY,
        ranges=np.c_[np.minimum.reduceat(levels, starts), np.maximum.reduceat(levels, starts)],
        y=np.empty(n, np.float32),
        x=np.empty(n),
        sums=np.empty(scratch, np.float32),
        marks=marks,
        words=marks.view(np.int64),
        pause=Pause.zeros(),
    )


NO_FLOAT32_COPY = make_float32_copy(LINEAR, 0, 1.0, np.empty(0), np.empty((0, 1)))


@njit
def _measure(rows: Float32Copy, entries: Any, i: int) -> float:
    total = 0.0
    for j in range(rows.x.size):
        total += term(rows.kind, entries[i, j], rows.x[j])
    return math.sqrt(total) if rows.kind == DISTANCE else total


@njit
def _piece(rows: Float32Copy, entries: Any, i: int) -> float:
    return piece_value(rows.shape, rows.factor, _measure(rows, entries, i), rows.levels[i])


@njit
def _error(rows: Float32Copy, t: int) -> float:
    size = 0.0
    for j in range(rows.y.size):
        size += term(rows.kind, -rows.largest[t, j], abs(rows.y[j]) + _TINY)
    bound = abs(size) * (rows.y.size + 6) * _ROUNDING + _TINY
    return bound if abs(size) < _HUGE else math.inf


@njit(fastmath=True)
def _any_reach(sums: Any, least: np.float32) -> bool:
    found = False
    for i in range(TILE):
        found |= not sums[i] < least
    return found


@njit(fastmath=True)
def _mark(test: Test, sums: Any, raised_by: float, levels: Floats, out: Any) -> None:
    """Mark the rows whose upper bounds pass the test."""
    for i in range(levels.size):
        out[i] = may_reach(test, sums[i] + raised_by, levels[i])


@by_blocks
@njit
def _scan_pass(
    k: int,
    count: int,
    entries: EitherTable,
    rows: Float32Copy,
    common: float,
    best_row: int,
    bounds: Buffer,
) -> Sums:
    """Return the value, row and measure of the largest piece in this block or at `best_row`."""
    best = _piece(rows, entries, best_row)
    sums = rows.sums[k]
    marks = rows.marks[k]
    words = rows.words[k]
    is_distance = rows.kind == DISTANCE
    test = test_for(rows.shape, rows.factor, best)
    for t in range(k * len(rows.tiles) // count, (k + 1) * len(rows.tiles) // count):
        if is_distance:  # Passing the kind as a constant makes a loop with no branch in it.
            tile_sums(DISTANCE, rows.tiles[t], rows.y, sums)
        else:
            tile_sums(LINEAR, rows.tiles[t], rows.y, sums)
        part = slice(t * TILE, (t + 1) * TILE)
        raised_by = common + _error(rows, t)
        levels = rows.levels[part]
        tile_bounds = bounds[part]
        for i in range(tile_bounds.size):
            bound = sums[i] + raised_by if raised_by < math.inf else math.inf
            tile_bounds[i] = math.sqrt(bound) if is_distance else bound
        least = min(needed_for(test, rows.ranges[t, 0]), needed_for(test, rows.ranges[t, 1]))
        # This test of the whole tile is far cheaper than marking its rows.
        if not _any_reach(sums, np.float32(least - raised_by)):
            continue
        _mark(test, sums, raised_by, levels, marks)
        for word in range(TILE // 8):
            if not words[word]:
                continue
            for i in range(8 * word, min(8 * word + 8, levels.size)):
                # The row is tested again, because `best` may have risen since it was marked.
                if may_reach(test, sums[i] + raised_by, levels[i]):
                    value = _piece(rows, entries, t * TILE + i)
                    if value > best or (value == best and t * TILE + i < best_row):
                        best = value
                        best_row = t * TILE + i
                        test = test_for(rows.shape, rows.factor, best)
    return best, float(best_row), _measure(rows, entries, best_row)


@njit(inline=False)
def _scan(rows: Float32Copy, walk: Walk, screen: Screen) -> None:
    """Find the argmax and, for rows that are screened too, every upper bound."""
    team = walk.team
    count = len(rows.sums)
    common = 0.0
    size = 0.0
    for j in range(rows.x.size):
        x = rows.x[j] = walk.at.scale * walk.v[j]
        x = abs(x) if rows.kind == ABSOLUTE else x
        rows.y[j] = x - rows.center[j] if rows.kind == DISTANCE else x
        common += rows.center[j] * x
        size += abs(rows.center[j] * x)
    # `common` is the centre's share of every product, plus the rounding of an exact reading.
    common = 0.0 if rows.kind == DISTANCE else common + size * rows.x.size * 2.0**-51
    bounds = screen.bounds[: 0 if rows.x.size <= _NEVER_SCREENED else screen.bounds.size]
    _scan_pass(
        team,
        count,
        rows.levels.size * rows.x.size // 2,
        rows.entries,
        rows,
        common,
        screen.argmax.row,
        bounds,
    )
    found = team.sums
    first = 0
    for k in range(1, count):
        value = found[k, 0]
        row = found[k, 1]
        if value > found[first, 0] or (value == found[first, 0] and row < found[first, 1]):
            first = k
    best_row = int(found[first, 1])
    screen.argmax.row = best_row
    screen.bounds[best_row] = found[first, 2]


@njit
def find_largest(function: Any, walk: Walk) -> None:
    """Do what `find_argmax` does, for a function with a `float32_copy` beside its `screen`."""
    float32_copy = function.float32_copy
    argmax = function.screen.argmax
    if float32_copy.tiles.size and (
        walk.v.size <= _NEVER_SCREENED or walk.at.stamp < float32_copy.pause.until
    ):
        _scan(float32_copy, walk, function.screen)
        argmax.path = walk.at.path
        argmax.stamp = walk.at.stamp
    else:
        find_argmax(function, walk)


@njit
def filter_by_scan(function: Any, walk: Walk, count: int) -> int:
    """If the queue is long, find the argmax from the copy, and pause screening.

    Return how many rows of the queue are still to be read.
    """
    float32_copy = function.float32_copy
    pause = float32_copy.pause
    if not float32_copy.tiles.size:
        return count
    is_long = count > _MOST_READ * function.screen.rows.size
    pause.steps = min(2 * pause.steps + 1, _LONGEST_PAUSE) if is_long else pause.steps // 2
    if not is_long:
        return count
    pause.until = walk.at.stamp + pause.steps
    _scan(float32_copy, walk, function.screen)
    return 0
