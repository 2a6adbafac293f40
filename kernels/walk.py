"""The iterate x, and the generic functions through which functions and domains act on it.

A function implements `value` and `subgradient`, and a domain `mirror`. The others have
defaults built from those, which a function replaces where it knows a faster way.
"""

from typing import NamedTuple

import numpy as np

from .linalg.vectors import aligned
from .runtime.blocks import by_columns
from .runtime.dispatch import Dispatched, Handle, generic, pin_in_place
from .runtime.hints import Buffer, IndexBuffer, Record, Vector
from .runtime.jit import njit
from .runtime.pool import Team


class Position(Record):
    scale: float  # x = scale·v, so that projecting on a ball needs no pass of its own.
    square: float  # ‖v‖², or infinity on a domain that does not track it.
    from_center: float  # ‖x − center‖² on a ball with a centre, or infinity if it is not known.
    # What the writes since `finish_writes` have added to the squared distance from the centre.
    growth: float
    additions: int  # The number of such additions since that distance was last summed anew.
    path: float  # An upper bound on the distance travelled so far.
    # Projections on the domain have lowered the squared distance to each of its points by this.
    gain: float
    multiplier: float  # The multiplier of the last projection on the constraint.
    length: float  # The length of the last such projection.
    # The length of the current step, if its gain is wanted even where that costs a pass. Else 0.
    measured_length: float
    eps: float  # The accuracy of the run. Running sums must round by much less than this.
    stamp: int  # A counter that changes whenever x does, and is never 0.
    # The number of writes to v. Rewriting all of v counts as more than the journal holds.
    writes: int
    journaled: bool  # Whether the current step changes v only through `write`.
    has_zeros: bool  # This is false only if no coordinate of x is 0.
    has_direction: bool  # Whether `direction` holds the subgradient whose slope was last asked for.


# Each move rounds x by up to 2⁻⁵³·‖x‖. The path starts at ‖x‖, so this factor covers that too.
_ROUND_UP = 1.0 + 2.0**-50
_SHORTEST_JOURNAL = 64


class Walk(NamedTuple):
    v: Buffer
    direction: Buffer
    # A ring buffer of the coordinates last written, which saves reading all of v.
    journal: IndexBuffer
    at: Position
    team: Team
    handle: Handle


def make_walk(n: int, team: Team, sparse: bool = False, values_only: bool = False) -> Walk:
    """Return a walk in n dimensions. It keeps a journal if some steps are `sparse`.

    With `values_only` it has no room for a subgradient.
    """
    # The journal's length is a power of two, from a quarter to half of n. With more writes than
    # that, reading all of v is faster.
    entries = max(_SHORTEST_JOURNAL, 2 ** n.bit_length() // 4) if sparse else 0
    journal = np.empty(entries, np.int64)
    walk = Walk(
        v=aligned(n),
        direction=aligned(0 if values_only else n),
        journal=journal,
        at=Position.zeros(),
        team=team,
        handle=Handle.zeros(),
    )
    pin_in_place(walk)
    return walk


@njit(entry=True)
def place(walk: Walk, x: Vector) -> None:
    """Put the walk at `x`, wherever it was."""
    square = 0.0
    for j in range(x.size):
        walk.v[j] = x[j]
        square += x[j] * x[j]
    walk.at.scale = 1.0
    walk.at.square = square
    walk.at.from_center = np.inf
    walk.at.has_zeros = True
    moved(walk, walk.at.path + np.sqrt(square))


@njit
def moved(walk: Walk, length: float) -> None:
    """Note that x has moved by at most `length`."""
    walk.at.path = (walk.at.path + length) * _ROUND_UP
    walk.at.stamp += 1
    walk.at.measured_length = 0.0
    walk.at.writes += 0 if walk.at.journaled else walk.journal.size + 1
    walk.at.has_direction = walk.at.journaled = False


@njit
def write(walk: Walk, j: int, v: float) -> None:
    """Set v[j], in a step that changes v in no other way."""
    walk.v[j] = v
    walk.journal[walk.at.writes & (walk.journal.size - 1)] = j
    walk.at.writes += 1
    walk.at.journaled = True


@njit
def remembers(walk: Walk, since: int) -> bool:
    """Return whether the journal holds every write from number `since` on."""
    return walk.at.writes - since <= walk.journal.size


@njit
def written(walk: Walk, number: int) -> int:
    """Return the coordinate to which a remembered write went."""
    return walk.journal[number & (walk.journal.size - 1)]


@generic
def value(function: Dispatched, walk: Walk) -> float:
    """Return the function's value at x."""
    raise NotImplementedError


@generic
def subgradient(function: Dispatched, walk: Walk) -> float:
    """After `value`: write a subgradient into `walk.direction` and return its Euclidean norm."""
    raise NotImplementedError


@njit(entry=True)
def evaluate(function: Handle, walk: Walk, x: Vector) -> float:
    """Go to `x`, leave a subgradient in `walk.direction`, and return the value."""
    place(walk, x)
    found = value(function, walk)
    subgradient(function, walk)
    return found


@generic
def mirror(domain: Dispatched, walk: Walk, h: float) -> None:
    """Take the mirror step of size h against `walk.direction`."""
    raise NotImplementedError


@generic
def finish_writes(domain: Dispatched, walk: Walk) -> None:
    """After writes that kept within the domain's bounds: project on its ball, if it has one."""
    walk.at.square = np.inf


@generic
def dual_norm(domain: Dispatched, walk: Walk, euclidean: float) -> float:
    """Return the dual norm of `walk.direction`, given its Euclidean norm."""
    return euclidean


@by_columns(reads=2)
def _write_x(part: slice, v: Vector, scale: float, out: Buffer) -> None:
    v = v[part]
    out = out[part]
    for j in range(v.size):
        out[j] = scale * v[j]


@generic
def remember(domain: Dispatched, walk: Walk, out: Buffer) -> None:
    """Write x in the coordinates in which the domain's mirror step is a subtraction."""
    _write_x(walk.team, walk.v, walk.at.scale, out)


@generic
def slope(function: Dispatched, domain: Dispatched, walk: Walk) -> float:
    """After `value`: return the subgradient's dual norm."""
    walk.at.has_direction = True
    return dual_norm(domain, walk, subgradient(function, walk))


@generic
def descend(function: Dispatched, domain: Dispatched, walk: Walk, h: float) -> None:
    """After `slope`: take the mirror step of size h against the subgradient."""
    walk.at.square = np.inf  # A domain that tracks ‖v‖² sets it again.
    walk.at.has_zeros = True
    mirror(domain, walk, h)
