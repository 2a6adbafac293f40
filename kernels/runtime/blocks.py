"""Passes over data, cut into blocks that one thread or several may run.

The cut depends on the data's shape alone and the blocks' sums are added in a fixed order, so a
result has the same bits on any number of threads.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numba import prange, typeof, types

from .jit import Floats, Ints, Record, inline, record_type
from .linker import address_of, call, export, fetch, store

BLOCK = 4096  # columns: a block of x stays in the first-level cache while rows stream past it
MOST_BLOCKS = 256
THREADED_FROM = 40_000  # numbers read in a pass: about where a second thread starts to pay
SLICE_WORK = 20_000_000  # numbers read between two returns to Python: 1 to 100 ms

Sums: TypeAlias = tuple[float, float, float]

# What a block may take, beside scalars. It writes only to a Buffer or a Scratch.
Vector: TypeAlias = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Table: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
Buffer: TypeAlias = Annotated[Floats, types.float64[::1]]
Scratch: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
Indices: TypeAlias = Annotated[Ints, types.Array(types.int64, 1, "C", readonly=True)]
ShortIndices: TypeAlias = Annotated[Ints, types.Array(types.uint32, 1, "C", readonly=True)]

_meter = record_type(threads=np.int64, work=np.int64)


class Team(NamedTuple):
    """Who runs the blocks, where their sums go, and a count of the numbers read so far."""

    sums: Floats
    meter: Record


def make_team(threads: int) -> Team:
    team = Team(np.empty((MOST_BLOCKS, 3)), _meter())
    team.meter.threads = threads
    return team


@inline
def block_count(length: int) -> int:
    return min((length + BLOCK - 1) // BLOCK, MOST_BLOCKS)


@inline
def span(k: int, count: int, length: int) -> slice:
    """Return the k-th of `count` pieces of range(length), cut between cache lines."""
    start, stop = (k * length // count) & ~7, ((k + 1) * length // count) & ~7
    return slice(start, stop if k + 1 < count else length)


def _run_blocks(entry: int, args: int, count: int, threads: int) -> None:
    if threads == 1:
        for k in range(count):
            call(entry, (args, k, count))
        return
    for thread in prange(threads):
        t = np.int64(thread)
        for k in range(t * count // threads, (t + 1) * count // threads):
            call(entry, (args, k, count))


_RUN_BLOCKS = "fastmirror_run_blocks"
export(_RUN_BLOCKS, _run_blocks, 4, parallel=True)


def sweep(block: Callable[..., Sums]) -> Callable[..., Sums]:
    """Turn `block(k, count, *args)`, which returns three sums, into a pass over all blocks.

    Kernels call the pass as `(team, count, work, *args)`, where `work` is how many numbers it
    reads, and get the three totals. The block is compiled once, for the types in its annotations.
    """
    name = f"fastmirror{block.__name__}"
    hints = list(block.__annotations__.values())[2:-1]
    packet = types.Tuple([_numba_type(Scratch), types.Tuple([_numba_type(h) for h in hints])])

    def entry(address: int, k: int, count: int) -> None:
        sums, args = fetch(packet, address)
        sums[k, 0], sums[k, 1], sums[k, 2] = block(k, count, *args)

    def run(team: Team, count: int, work: int, *args: Any) -> Sums:
        sums, meter = team
        meter.work += work
        threads = min(meter.threads, count) if work >= THREADED_FROM else 1
        call(
            address_of(_RUN_BLOCKS), (address_of(name), store(packet, (sums, args)), count, threads)
        )
        first = second = third = 0.0
        for k in range(count):
            first += sums[k, 0]
            second += sums[k, 1]
            third += sums[k, 2]
        return first, second, third

    export(name, entry, 3)
    run.__qualname__ = f"{name}_pass"
    return inline(run)


def _numba_type(hint: Any) -> Any:
    return hint.__metadata__[0] if hasattr(hint, "__metadata__") else typeof(hint())
