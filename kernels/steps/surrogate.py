"""The surrogate constraint: one row that sums up many projections, and holds every feasible z.

A projection has a *gain* G: it lowers ‖x − z‖² by at least G. Over the projections from y to x the
gains add up, and the squares of z cancel:

    ⟨y − x, z − x⟩ + (G − ‖y − x‖²)/2 ≤ 0.

On the simplex the same gives ⟨log y − log x, z⟩ + G/2 ≤ 0. Under rows on |x|, the surrogate is the
sum of the rows that were projected on, each times its multiplier. A projection on that sum is a
soft threshold, and leaves exact zeros.
"""

import math

from ..argmax.dominance import no_dominance
from ..domains.simplex import Simplex
from ..functions import max_linear_dense, max_linear_sparse
from ..functions.max_linear_dense import DenseRows
from ..functions.max_linear_sparse import SparseRows
from ..memory import LEVEL, NORM, Memory
from ..options import KernelOptions
from ..rounding import RESOLUTION
from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import Dispatched, Handle, generic, implements, pin
from ..runtime.hints import Buffer, Vector, read_only
from ..runtime.jit import njit
from ..tally import SurrogateState
from ..violation import row_tolerance
from ..walk import Walk

# Two normals are taken for parallel if the squared sine of their angle is below this.
PARALLEL = 1e-10


def make_surrogate(memory: Memory, absolute: bool) -> Handle:
    """Return the kernel of one dense row, which reads its numbers from the memory."""
    rows = max_linear_dense.make_dense_rows(
        absolute=absolute,
        entries=read_only(memory.normal[None]),
        b=read_only(memory.row[LEVEL : LEVEL + 1]),
        shift=0.0,
        tolerances=read_only(memory.row[:0]),
        norms=read_only(memory.row[NORM : NORM + 1]),
        dominance=no_dominance(1),
        options=KernelOptions(int16_copy=False, float32_copy=False, is_projected_on=True),
        threads=1,
    )
    return pin(rows)


@by_columns(reads=3)
def _inner_products(part: slice, v: Vector, scale: float, start: Vector, mark: Vector) -> Sums:
    """Return the products of the stretch's move with itself and the earlier move, and of that."""
    v = v[part]
    start = start[part]
    mark = mark[part]
    latest = mixed = earlier = 0.0
    for j in range(v.size):
        new = mark[j] - scale * v[j]
        old = start[j] - mark[j]
        latest += new * new
        mixed += new * old
        earlier += old * old
    return latest, mixed, earlier


@by_columns(reads=4)
def _write_normal(
    part: slice,
    v: Vector,
    scale: float,
    start: Vector,
    mark: Vector,
    new_weight: float,
    old_weight: float,
    out: Buffer,
) -> Sums:
    """Return the normal's squared norm, its product with x, and ‖x‖²."""
    v = v[part]
    start = start[part]
    mark = mark[part]
    out = out[part]
    square = product = size = 0.0
    for j in range(v.size):
        x = scale * v[j]
        normal = new_weight * (mark[j] - x) + old_weight * (start[j] - mark[j])
        out[j] = normal
        square += normal * normal
        product += normal * x
        size += x * x
    return square, product, size


@njit
def _weights_of_two(new: float, old: float, products: Sums) -> tuple[float, float]:
    """Weigh two half-spaces so that the projection on their sum is that on their intersection.

    `new` and `old` are their values at x, and `products` those of their normals.
    """
    latest, mixed, earlier = products
    determinant = latest * earlier - mixed * mixed
    first = new * earlier - old * mixed
    second = old * latest - new * mixed
    is_wedge = determinant > PARALLEL * latest * earlier or mixed < 0.0
    if is_wedge and first > 0.0 and second > 0.0:
        return first / (first + second), second / (first + second)
    if old > 0.0 and old * math.sqrt(latest) > new * math.sqrt(earlier):
        return 0.0, 1.0
    return 1.0, 0.0


@generic
def write_half_space(
    domain: Dispatched, walk: Walk, memory: Memory, state: SurrogateState, is_whole_round: bool
) -> None:
    """Write the surrogate of the whole round, or else the best sum of its two parts' surrogates."""
    scale = walk.at.scale
    start = memory.round_start
    mark = memory.stretch_start
    products = _inner_products(walk.team, walk.v, scale, start, mark)
    latest, mixed, earlier = products
    new = (state.gain - latest) / 2
    old = (state.earlier_gain - earlier) / 2 - mixed
    new_weight, old_weight = (1.0, 1.0) if is_whole_round else _weights_of_two(new, old, products)
    square, product, size = _write_normal(
        walk.team, walk.v, scale, start, mark, new_weight, old_weight, memory.normal
    )
    memory.row[LEVEL] = product - (new_weight * new + old_weight * old)
    memory.row[NORM] = math.sqrt(square)
    moves = new_weight * state.in_stretch + old_weight * (state.in_round - state.in_stretch)
    state.error = moves * RESOLUTION * (math.sqrt(size) + math.sqrt(latest))


@implements(write_half_space, Simplex)
def _write_entropic(
    domain: Simplex, walk: Walk, memory: Memory, state: SurrogateState, is_whole_round: bool
) -> None:
    """Two half-spaces have no closed form here, so the stretch's surrogate stands alone."""
    start = memory.round_start if is_whole_round else memory.stretch_start
    gain = state.gain + (state.earlier_gain if is_whole_round else 0.0)
    offset = math.log(walk.at.scale)
    square = size = 0.0
    for j in range(start.size):
        logarithm = domain.logits[j] + offset
        memory.normal[j] = start[j] - logarithm
        square += memory.normal[j] * memory.normal[j]
        size = max(size, -logarithm, -start[j])
    # The coordinates of z sum to 1, so the level can allow for all the rounding.
    memory.row[LEVEL] = state.in_round * RESOLUTION * (1.0 + size) - gain / 2
    memory.row[NORM] = math.sqrt(square)
    state.error = 0.0


@by_columns(reads=2)
def _add_multiple(part: slice, out: Buffer, kept: float, a: Vector, t: float) -> None:
    out = out[part]
    a = a[part]
    for j in range(out.size):
        out[j] = kept * out[j] + t * a[j]


@generic
def _add_row(rows: Dispatched, walk: Walk, normal: Buffer, kept: float) -> float:
    """Make `normal` `kept` times itself plus the row last projected on, times its multiplier.

    Return the row's b.
    """
    return 0.0


@implements(_add_row, DenseRows)
def _add_dense_row(rows: DenseRows, walk: Walk, normal: Buffer, kept: float) -> float:
    a = max_linear_dense.largest_row(rows).a
    _add_multiple(walk.team, normal, kept, a, walk.at.multiplier)
    return rows.b[rows.screen.argmax.row] - row_tolerance(rows, walk) + rows.shift


@implements(_add_row, SparseRows)
def _add_sparse_row(rows: SparseRows, walk: Walk, normal: Buffer, kept: float) -> float:
    if kept != 1.0:
        for j in range(normal.size):
            normal[j] *= kept
    row = max_linear_sparse.largest_row(rows)
    for p, j in enumerate(row.columns):
        normal[j] += walk.at.multiplier * row.a[p]
    return rows.ranking.b[rows.argmax.row] - row_tolerance(rows, walk) + rows.shift


@njit
def add_to_row_on_magnitudes(
    rows: Handle, walk: Walk, memory: Memory, state: SurrogateState
) -> None:
    """Add the row last projected on. The round's first one joins the old surrogate's multiple."""
    kept = 1.0 if state.own_in_round else state.weight
    b = _add_row(rows, walk, memory.normal, kept)
    memory.row[LEVEL] = kept * memory.row[LEVEL] + walk.at.multiplier * b


@by_columns(reads=1)
def _sum_squares(part: slice, a: Vector) -> Sums:
    a = a[part]
    square = 0.0
    for j in range(a.size):
        square += a[j] * a[j]
    return square, 0.0, 0.0


@njit
def finish_row_on_magnitudes(walk: Walk, memory: Memory) -> None:
    square, _, _ = _sum_squares(walk.team, memory.normal)
    memory.row[NORM] = math.sqrt(square)
