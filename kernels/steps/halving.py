"""Halving steps, and the bound that ends them.

The guarantee needs one productive iterate with v = ⟨∇f/‖∇f‖, x − x*⟩ ≤ ε. A productive step of
length ℓ changes ‖x − x*‖² by ℓ² − 2ℓ·v, and a projection lowers it by its gain. So over a *window*
of the run, from y to x, with L = Σ ℓ and ‖x* − x0‖ ≤ R, the mean of v is at most drift + noise:

    drift = (‖y − x0‖² − ‖x − x0‖² + 2R·‖y − x‖) / 2L,    noise = (Σ ℓ² − Σ gains) / 2L.

On the simplex the drift is max log(x_j/y_j) / L. Long steps lower the drift, and short ones the
noise. `review` keeps the two in balance.
"""

import math
import sys

from ..domains.simplex import Simplex
from ..rule import Rule
from ..runtime.blocks import Sums, by_columns
from ..runtime.dispatch import Dispatched, generic, implements
from ..runtime.hints import Vector
from ..runtime.jit import njit
from ..tally import Tally, Window
from ..walk import Walk

FIRST_LENGTH = 1 / 2  # The first steps are this share of R.
LONGEST_LENGTH = 1.0  # No step is longer than this share of R.
SHORTEST_LENGTH = 1 / 8  # Halving stops at this share of ε.
SMALLEST_WINDOW = 2  # A window has at least this many productive steps.
_HALVED_BELOW = 4.0  # ℓ is halved if the drift is at most this many times the noise.
_DOUBLED_ABOVE = 64.0  # ℓ is doubled if a full window's drift is over this many times the noise.
_WINDOW_GROWTH = 1.5  # A full window is followed by one that is this many times as long.
# Each review costs a pass over x, so the next comes after this many times as many steps.
_REVIEW_GROWTH = 1.25
# With no proof after this share of the paper's count, the run starts again with diminishing steps.
SHARE_OF_COUNT = 1 / 2
# A radius that only the caller vouches for counts as at least this many times ‖x − x0‖. A run that
# is still moving away from x0 then proves nothing, and goes far enough to show the radius wrong.
DOUBT = 1.5
ROUNDING = sys.float_info.epsilon  # A step rounds x by at most this share of its norm.


@by_columns(reads=3)
def _window_sums(part: slice, v: Vector, scale: float, start: Vector, anchor: Vector) -> Sums:
    """Return ‖y − x‖², ⟨y − x, x − x0⟩ and ‖x − x0‖²."""
    v = v[part]
    start = start[part]
    anchor = anchor[part]
    square = product = away = 0.0
    for j in range(v.size):
        x = scale * v[j]
        square += (start[j] - x) * (start[j] - x)
        product += (start[j] - x) * (x - anchor[j])
        away += (x - anchor[j]) * (x - anchor[j])
    return square, product, away


@generic
def approach(
    domain: Dispatched, walk: Walk, start: Vector, anchor: Vector, rule: Rule, steps: int
) -> float:
    """Return L times the drift, with an allowance for the rounding of the window's `steps`."""
    square, product, away = _window_sums(walk.team, walk.v, walk.at.scale, start, anchor)
    moved = math.sqrt(square)
    farthest = math.sqrt(max(away, square + 2 * product + away))
    radius = max(rule.radius, DOUBT * farthest) if rule.doubts_radius else rule.radius
    reach = radius + farthest
    rounding = steps * ROUNDING * (rule.start_norm + reach) * reach
    return square / 2 + product + radius * moved + rounding


@implements(approach, Simplex)
def _entropic_approach(
    domain: Simplex, walk: Walk, start: Vector, anchor: Vector, rule: Rule, steps: int
) -> float:
    offset = math.log(walk.at.scale)
    largest = size = 0.0
    for j in range(start.size):
        logarithm = domain.logits[j] + offset
        largest = max(largest, logarithm - start[j])
        size = max(size, -logarithm, -start[j])
    return largest + steps * ROUNDING * (1.0 + size)


@njit
def open_window(tally: Tally, size: int) -> None:
    window = tally.window
    window.size = max(size, window.least_size, SMALLEST_WINDOW)
    window.next_review = SMALLEST_WINDOW
    window.productive = 0
    window.first_step = tally.steps
    window.squares = window.weight = window.weighted_f = 0.0


@njit
def note_productive_step(window: Window, f: float, norm: float) -> None:
    window.productive += 1
    window.squares += window.length * window.length
    window.weight += window.length / norm
    window.weighted_f += window.length / norm * f


@njit
def review(tally: Tally, rule: Rule, approached: float) -> bool:
    """Record what the window proves, and choose ℓ. Return whether a new window has been opened."""
    window = tally.window
    count = window.productive
    total = count * window.length
    drift = approached / total
    noise = window.squares / (2 * total)
    window.bound = min(window.bound, drift + noise)
    # For a convex f, each step has f − f* ≤ ‖∇f‖·v.
    lower_bound = (window.weighted_f - total * (drift + noise)) / window.weight
    window.lower_bound = max(window.lower_bound, lower_bound)

    shortest = SHORTEST_LENGTH * rule.eps
    if drift <= _HALVED_BELOW * noise and window.length > shortest:
        window.length = max(window.length / 2, shortest)
        open_window(tally, count // 2)
    elif count >= window.size:
        longer = int(_WINDOW_GROWTH * count)
        if drift > _DOUBLED_ABOVE * noise:
            window.length = min(2 * window.length, window.longest)
            # If windows could shrink again, ℓ might be halved and doubled in turn without end.
            window.least_size = longer
        open_window(tally, longer)
    else:
        window.next_review = min(max(int(_REVIEW_GROWTH * count), count + 1), window.size)
    return window.productive == 0
