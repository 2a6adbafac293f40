"""The largest of a sparse matrix's rows, kept up while x moves.

A tree holds each row's key, its value at a snapshot of x. Coordinates that the journal names are
brought up to date through their columns, at a cost that does not depend on n (Nesterov,
"Subgradient methods for huge-scale optimization problems"). After a dense step the keys are left as
they are: a row is within ‖a‖₁·‖x − snapshot‖∞ of its key, so only those near the top are read.
If those are too many, the few coordinates that moved farthest are first brought up to date.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.csr import Compressed, line, line_sum, product, transpose
from ..linalg.vectors import from_bits, magnitude_bits
from ..options import KernelOptions
from ..runtime.blocks import Sums, block_count, by_columns, largest_of_blocks
from ..runtime.hints import Buffer, Floats, IndexBuffer, Record, ShortIndexBuffer, Vector, read_only
from ..runtime.jit import njit
from ..runtime.pool import Team
from ..walk import Walk, remembers, written
from . import tree

UPDATE_COST = 8  # An update through a column costs as much as this many entries of a plain pass.
_REFRESH_AFTER = 4  # The keys are computed anew after this many passes' worth of updates.
_SEARCH_COST = 8  # Reading one row alone costs as much as this many rows of a plain pass.
_MOST_WIDE = 64  # At most this many rows count as wide.
_WIDE = 2  # A row is wide if its ‖a‖₁ is this many times that of the other rows.
_LARGE_KEY = 2.0**20  # A key below this many times eps leaves too little rounding error to matter.
_BAND = 56  # Shifting a magnitude's bits by this many leaves its band, which spans a factor of 2¹⁶.
_FARTHEST = 1 / 16  # Coordinates that have moved by this share of the drift are brought up to date.


class Staleness(Record):
    writes: int  # The walk's count of writes when the snapshot last caught up.
    drift: float  # An upper bound on ‖v − snapshot‖∞.
    least_scale: float  # The least and the largest scale of x for which any key was computed.
    most_scale: float
    updates: int  # The number of updates since the keys were last computed from the rows.
    searched: int  # The number of entries in the rows that were read alone since then.
    has_columns: bool  # Whether the columns have been written. The first sparse step writes them.


class Columns(NamedTuple):
    start: IndexBuffer
    indices: ShortIndexBuffer
    data: Buffer


class Ranking(NamedTuple):
    """Key i is a_i·snapshot − (b_i − offset)/scale. The snapshot is of |v| if `absolute`.

    The offset is the number nearest to 0 in the range of b. So if b is constant, the keys rank the
    rows at every scale, and no key loses digits to a b larger than its own.
    """

    absolute: bool
    rows: Compressed
    columns: Columns
    b: Vector
    offset: float
    above: float  # How far b goes above the offset, and how far below it.
    below: float
    widths: Vector  # An upper bound on each row's ‖a‖₁.
    widest: float  # The largest width outside the `wide` rows. The search tests those one by one.
    wide: IndexBuffer
    snapshot: Buffer
    nodes: Buffer
    first: int
    queue: IndexBuffer
    stale: Staleness


def make_ranking(
    absolute: bool, rows: Compressed, n: int, b: Floats, widths: Floats, options: KernelOptions
) -> Ranking:
    entries = rows.data.size
    least, most = float(b.min()), float(b.max())
    offset = min(max(0.0, least), most)
    rank = max(b.size - 1 - _MOST_WIDE, 0)
    wide_from = _WIDE * np.partition(widths, rank)[rank] if options.wide_rows else math.inf
    is_wide = widths > wide_from
    nodes, first = tree.make_tree(b.size)
    stale = Staleness.zeros()
    stale.drift = math.inf
    return Ranking(
        absolute=absolute,
        rows=rows,
        columns=Columns(np.empty(n + 2, np.int64), np.empty(entries, np.uint32), np.empty(entries)),
        b=b,
        offset=offset,
        above=most - offset,
        below=offset - least,
        widths=read_only(widths),
        widest=float(widths[~is_wide].max()),
        wide=np.flatnonzero(is_wide),
        snapshot=np.zeros(n),
        nodes=nodes,
        first=first,
        queue=np.empty(b.size // (4 * _SEARCH_COST) + 8 + _MOST_WIDE, np.int64),
        stale=stale,
    )


@njit
def row_value(r: Ranking, walk: Walk, i: int) -> float:
    index, data = line(r.rows, i)
    return walk.at.scale * line_sum(r.absolute, index, data, walk.v) - r.b[i]


@njit
def _coordinate(absolute: bool, v: float) -> float:
    return abs(v) if absolute else v


@by_columns(reads=2)
def _take_snapshot(part: slice, v: Vector, absolute: bool, out: Buffer) -> None:
    v = v[part]
    out = out[part]
    for j in range(v.size):
        out[j] = _coordinate(absolute, v[j])


@by_columns(reads=2)
def _largest_drift(part: slice, v: Vector, absolute: bool, snapshot: Vector) -> Sums:
    v = v[part]
    snapshot = snapshot[part]
    bits = 0
    for j in range(v.size):
        bits = max(bits, magnitude_bits(_coordinate(absolute, v[j]) - snapshot[j]))
    return from_bits(bits), 0.0, 0.0


@njit(inline=False)
def _rebuild(r: Ranking, walk: Walk) -> None:
    v = walk.v
    scale = walk.at.scale
    stale = r.stale
    stale.drift = math.inf  # If Ctrl-C interrupts the rebuild, the keys must count as unknown.
    if r.rows.data.size < v.size:
        for j in r.rows.indices:
            r.snapshot[j] = _coordinate(r.absolute, v[j])
    else:
        _take_snapshot(walk.team, v, r.absolute, r.snapshot)
    keys = r.nodes[r.first : r.first + r.b.size]
    product(walk.team, r.rows, r.snapshot, keys)
    for i in range(keys.size):
        keys[i] -= (r.b[i] - r.offset) / scale
    tree.rebuild(r.nodes)
    stale.writes = walk.at.writes
    stale.drift = 0.0
    stale.least_scale = stale.most_scale = scale
    stale.updates = stale.searched = 0


@njit(inline=False)
def _drift(team: Team, absolute: bool, v: Vector, snapshot: Vector) -> float:
    _largest_drift(team, v, absolute, snapshot)
    return largest_of_blocks(team, block_count(v.size))


@njit
def _require_columns(r: Ranking) -> None:
    if not r.stale.has_columns:
        transpose(r.rows, r.columns.start, r.columns.indices, r.columns.data)
        r.stale.has_columns = True


@njit
def _rebuild_cost(r: Ranking) -> int:
    """Return what it costs to read every row, and to make its key."""
    return r.rows.data.size + r.b.size


@njit
def _count_updates(r: Ranking, walk: Walk, updates: int) -> bool:
    """Count these updates, and return False if reading every row would be cheaper."""
    r.stale.updates += updates
    rebuild = _rebuild_cost(r)
    if UPDATE_COST * updates > rebuild or r.stale.updates > _REFRESH_AFTER * rebuild:
        return False
    walk.team.work += 4 * UPDATE_COST * updates
    return True


@njit
def _note_scale(stale: Staleness, scale: float) -> None:
    stale.least_scale = min(stale.least_scale, scale)
    stale.most_scale = max(stale.most_scale, scale)


@njit
def _read_key(r: Ranking, walk: Walk, i: int) -> float:
    index, data = line(r.rows, i)
    r.stale.updates += index.size
    _note_scale(r.stale, walk.at.scale)
    return line_sum(False, index, data, r.snapshot) - (r.b[i] - r.offset) / walk.at.scale


@njit
def _update(r: Ranking, walk: Walk, j: int) -> None:
    """Bring the keys up to date with coordinate j.

    A key that falls from 10¹⁵ to 0 by increments would keep a residue of 0.1. So a large one is
    read from its row again each time it falls into a lower band of magnitudes.
    """
    new = _coordinate(r.absolute, walk.v[j])
    change = new - r.snapshot[j]
    r.snapshot[j] = new
    large = _LARGE_KEY * walk.at.eps / walk.at.scale
    rows, entries = line(r.columns, j)
    for q in range(rows.size):
        i = rows[q]
        old = r.nodes[r.first + i]
        key = old + entries[q] * change
        if abs(old) > large and magnitude_bits(key) >> _BAND < magnitude_bits(old) >> _BAND:
            key = _read_key(r, walk, i)
        tree.update(r.nodes, r.first + i, key)


@njit
def _catch_up(r: Ranking, walk: Walk) -> bool:
    """Account for x's moves, and return False if reading every row would be cheaper."""
    stale = r.stale
    since = stale.writes
    stale.writes = walk.at.writes
    if stale.drift == math.inf:
        return False
    if not remembers(walk, since):
        stale.drift = math.inf
        if r.rows.data.size > max(walk.v.size, 64 * _SEARCH_COST):
            stale.drift = _drift(walk.team, r.absolute, walk.v, r.snapshot)
        return stale.drift < math.inf

    if since < walk.at.writes:
        _require_columns(r)
    updates = 0
    for number in range(since, walk.at.writes):
        updates += line(r.columns, written(walk, number))[0].size
    if not _count_updates(r, walk, updates):
        return False
    for number in range(since, walk.at.writes):
        _update(r, walk, written(walk, number))
    return True


@njit
def _is_far(r: Ranking, v: Floats, j: int) -> bool:
    return abs(_coordinate(r.absolute, v[j]) - r.snapshot[j]) > _FARTHEST * r.stale.drift


@njit(inline=False)
def _lessen_drift(r: Ranking, walk: Walk) -> float:
    """Update the coordinates that have moved farthest, and return whether they were few enough."""
    v = walk.v
    count = 0
    for j in range(v.size):
        count += _is_far(r, v, j)
    if not _count_updates(r, walk, count * (r.rows.data.size // v.size + 1)):
        return False
    _require_columns(r)
    for j in range(v.size):
        if _is_far(r, v, j):
            _update(r, walk, j)
    r.stale.drift = _drift(walk.team, r.absolute, v, r.snapshot)
    r.stale.searched = 0
    return True


@njit(inline=False)
def _search(r: Ranking, walk: Walk, best_row: int) -> float:
    """Return the first largest row, reading those that may beat `best_row`, or −1 if too many."""
    stale = r.stale
    scale = walk.at.scale
    known = best_row
    best = row_value(r, walk, best_row)
    rescaling = r.above * max(0.0, 1 / stale.least_scale - 1 / scale)
    rescaling += r.below * max(0.0, 1 / scale - 1 / stale.most_scale)
    needed = (best + r.offset) / scale - rescaling
    room = r.queue.size - r.wide.size
    count = tree.collect(r.nodes, r.first, needed - r.widest * stale.drift, r.queue[:room])
    if count < 0:
        return -1
    for i in r.wide:
        key = r.nodes[r.first + i]
        r.queue[count] = i
        count += needed - r.widths[i] * stale.drift <= key < needed - r.widest * stale.drift
    cost = 0
    for i in r.queue[:count]:
        entries = r.rows.start[i + 1] - r.rows.start[i]
        cost += 0 if i == known else entries + (_SEARCH_COST - 1) * min(entries, _SEARCH_COST)
    stale.searched += cost
    if stale.drift > 0 and stale.searched > _rebuild_cost(r):
        return -1
    for i in r.queue[:count]:
        candidate = best if i == best_row else row_value(r, walk, i)
        if candidate > best or (candidate == best and i < best_row):
            best_row = i
            best = candidate
        if stale.drift == 0:  # Only the scale has changed, so the key can be made exact.
            tree.update(r.nodes, r.first + i, (candidate + r.offset) / scale)
            _note_scale(stale, scale)
    walk.team.work += 4 * cost
    return best_row


@njit
def find_first_largest(r: Ranking, walk: Walk) -> int:
    stale = r.stale
    best_row = -1
    if _catch_up(r, walk):
        best_row = tree.winner(r.nodes, r.first)
        rescaled = stale.most_scale != walk.at.scale or stale.least_scale != walk.at.scale
        if stale.drift > 0 or (rescaled and r.above + r.below > 0):
            best_row = int(_search(r, walk, best_row))
        if best_row < 0 < stale.drift and _lessen_drift(r, walk):
            best_row = int(_search(r, walk, tree.winner(r.nodes, r.first)))
    if best_row < 0:
        _rebuild(r, walk)
        best_row = tree.winner(r.nodes, r.first)
    return best_row
