"""Passes over data, cut into blocks that one thread or several may run.

The cut depends on the data's shape alone and the blocks' sums are added in a fixed order, so a
result has the same bits on any number of threads.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from .hints import Entries, numba_type, parameters, tuple_of
from .intrinsics import address_in, call, nanoseconds
from .jit import njit
from .linker import export, link
from .packets import fetch, store
from .policy import INTERPRETED, label, specialise
from .pool import MOST_BLOCKS, Team, spread

BLOCK = 4096  # A block has this many columns, so that its part of x stays in the first-level cache.
THREADED_FROM = 40_000  # A pass that reads fewer numbers than this stays on one thread.
# A kernel returns to Python after reading this many numbers, which takes 1 to 100 ms.
SLICE_WORK = 20_000_000

Sums: TypeAlias = tuple[float, float, float]
Pass: TypeAlias = Callable[..., Sums]
# A matrix of float64 or of float32, as `by_blocks` explains.
EitherTable: TypeAlias = Annotated[Any, numba_type(Entries)]


@njit
def block_count(length: int) -> int:
    return min((length + BLOCK - 1) // BLOCK, MOST_BLOCKS)


@njit
def block_of(k: int, count: int, length: int) -> slice:
    """Return the k-th of `count` pieces of range(length), cut between cache lines."""
    if count == 1:  # Small problems are spared the divisions.
        return slice(0, length)
    start = (k * length // count) & ~7
    stop = ((k + 1) * length // count) & ~7
    return slice(start, stop if k + 1 < count else length)


# A job is the team, the address of the blocks' code, that of their arguments, and their count.
_JOB = tuple_of([Team, int, int, int])


def _share(job: int, thread: int, threads: int) -> float:
    team, blocks, args, count = fetch(_JOB, job)
    began = nanoseconds()
    call(blocks, (args, thread * count // threads, (thread + 1) * count // threads, count))
    team.sums[thread, 3] = nanoseconds() - began
    return 0.0


_SHARE = export(label(_share), lambda _: link(specialise(_share, label(_share))))


@njit(inline=False)
def _threaded(team: Team, blocks: int, args: int, count: int) -> float:
    job = store(_JOB, (team, blocks, args, count))
    return spread(team, address_in(_SHARE, 0), job, min(team.threads, count))


@njit
def _totals(team: Team, count: int) -> Sums:
    first = second = third = 0.0
    for k in range(count):
        first += team.sums[k, 0]
        second += team.sums[k, 1]
        third += team.sums[k, 2]
    return first, second, third


@njit
def largest_of_blocks(team: Team, count: int) -> float:
    """After a pass: return the largest, not the total, of what its blocks returned first."""
    largest = team.sums[0, 0]
    for k in range(1, count):
        largest = max(largest, team.sums[k, 0])
    return largest


@njit
def _run(team: Team, count: int, work: int, blocks: int, args: int) -> Sums:
    team.work += work
    large = work >= THREADED_FROM and min(team.threads, count) > 1
    if not (large and _threaded(team, blocks, args, count)):
        call(blocks, (args, 0, count, count))
    return _totals(team, count)


# `specialise` replaces `_block` and `_packet` in each copy of `_blocks`.
_block: Any = None
_packet: Any = None
_as_sums: Any = njit(lambda sums: (0.0, 0.0, 0.0) if sums is None else sums)


def _blocks(address: int, first: int, last: int, count: int) -> float:
    team, args = fetch(_packet, address)
    sums = team.sums
    for k in range(first, last):
        sums[k, 0], sums[k, 1], sums[k, 2] = _as_sums(_block(k, count, *args))
    return 0.0


def _on_field(block: Callable[..., Sums | None], field: int) -> Callable[..., Sums | None]:
    """Return the block that takes `Entries`, and hands one of their two matrices to `block`."""

    def opened(k: int, count: int, entries: Any, *args: Any) -> Sums | None:
        return block(k, count, entries[field], *args)

    opened.__qualname__ = f"{label(block)}_on_{field}"
    return njit(opened)


_filled_field: Any = njit(lambda args: min(len(args[0].single), 1))
_first: Any = njit(lambda args: 0)


def by_blocks(block: Callable[..., Sums | None], like: Any = None, skip: int = 2) -> Pass:
    """Turn `block(k, count, *args)`, which returns three sums or none, into a pass over all blocks.

    Kernels call the pass as `(team, count, work, *args)`, where `work` is how many numbers it
    reads, and get the three totals. The block is compiled once, for the types in its annotations,
    or in those of `like` after the first `skip`. If the first is `EitherTable`, the pass takes
    `Entries` there and the block their matrix. It is compiled for each type that is met.
    """
    name = label(like or block)
    hints = tuple(parameters(like or block).values())[skip:]
    is_either = hints[0] is EitherTable
    versions = [_on_field(block, 0), _on_field(block, 1)] if is_either else [block]
    choose = _filled_field if is_either else _first

    def interpreted(team: Team, count: int, work: int, *args: Any) -> Sums:
        team.work += work
        for k in range(count):
            team.sums[k, :3] = _as_sums(versions[choose(args)](k, count, *args))
        return _totals(team, count)

    if INTERPRETED:
        return interpreted
    packet = tuple_of([Team, hints])

    def build(i: int) -> int:
        return link(specialise(_blocks, f"{name}_{i}", _block=versions[i], _packet=packet))

    table = export(name, build, len(versions))

    def compiled(team: Team, count: int, work: int, *args: Any) -> Sums:
        return _run(team, count, work, address_in(table, choose(args)), store(packet, (team, args)))

    compiled.__qualname__ = f"{name}_pass"
    return njit(compiled)


def by_columns(reads: int) -> Callable[[Callable[..., Sums | None]], Pass]:
    """Make a pass of a loop `(part, v, *args)` over a slice of the columns of v, with `fastmath`.

    It `reads` so many numbers in each column, and kernels call it as `(team, v, *args)`.
    """

    def decorate(loop: Callable[..., Sums | None]) -> Pass:
        def block(k: int, count: int, *args: Any) -> Sums | None:
            return loop(block_of(k, count, args[0].size), *args)

        def whole(team: Team, *args: Any) -> Sums:
            return over_blocks(team, block_count(args[0].size), reads * args[0].size, *args)

        block.__qualname__ = f"{label(loop)}_block"
        whole.__qualname__ = f"{label(loop)}_whole"
        over_blocks = by_blocks(njit(block), njit(fastmath=True)(loop), 1)
        return njit(whole)

    return decorate
