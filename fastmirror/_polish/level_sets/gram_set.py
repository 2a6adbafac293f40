"""A level set on a ball or the whole space, projected on through its cuts' Gram matrix.

A projection moves by a combination of the cuts' slopes, so their inner products fix its
multipliers. The long vectors are read only to update those products, and to take the step.
"""

import math

import numpy as np

from ..._model.domains import Domain
from ..._model.vectors import combination, dot
from ...kernels.runtime.hints import Floats
from ..projection.newton import Hessian
from .level_set import Aggregate, Aim, Observer
from .separable_set import SeparableSet

_MOST_CUTS = 250  # With more cuts than this, the Gram matrix costs more than it saves.
# The slopes in a step may cancel by at most this factor, since inner products lose twice as many
# digits.
_MOST_CANCELLING = 1e5
_MOST_TRIES = 40  # The search for the ball's multiplier takes at most this many steps.
# A point is on the sphere if its squared distance is within this share of the squared radius.
_ON_THE_BALL = 1e-12


class GramSet(SeparableSet):
    """Projects by inner products, or by the separable dual where they have too few digits."""

    def project(self, z: Floats, aim: Aim, observe: Observer) -> Floats | None:
        level, _, limit, margin = aim
        bundle = self._bundle
        cuts = bundle.cuts
        size = cuts.size
        if self._products is None or not 0 < size <= _MOST_CUTS:
            return super().project(z, aim, observe)
        H = self._products.over(None)
        of_objective = cuts.owners[:size] == 0
        heights = cuts.safe_heights()[:size]
        norms = cuts.norms[:size]
        heights += np.where(of_objective, -level, margin * norms)
        at_target = heights + bundle.rises_to(z)
        hessian = Hessian(None, 1.0, np.zeros(size), np.where(norms > 0, norms, 1.0), H)
        y = _solve(hessian, H, bundle.y[:size], at_target)
        share = 1.0
        outward = z
        fits = True
        if (ball := self._domain).radius < math.inf:
            outward = ball.offset(z)
            outward_products = bundle.rises_across(ball, z)
            y, share, fits = _within(
                hessian, H, y, at_target, outward_products, dot(outward, outward), ball
            )
        length = math.sqrt(max(dot(y, np.einsum("ij,j->i", H, y)), 0.0))
        if not dot(y, norms) <= _MOST_CANCELLING * length:
            return super().project(z, aim, observe)

        slope = combination(self._team, cuts.slopes, np.flatnonzero(y), y)
        padded = np.pad(y, (0, bundle.room - size))
        bundle.note_multipliers(padded)
        aggregate = Aggregate(padded, dot(y, of_objective.astype(float)), dot(y, heights), slope)
        if observe(aggregate) or not fits or (share == 1 and length > limit):
            return None
        point = (share - 1) * outward  # The vectors are long, so the point is built in place.
        point -= slope
        point += z
        return point


def _solve(hessian: Hessian, H: Floats, y: Floats, heights: Floats) -> Floats:
    """Return the multipliers for a point where the cuts have these heights, starting from `y`."""
    return y + hessian.step(y, heights - np.einsum("ij,j->i", H, y))


def _within(
    hessian: Hessian,
    H: Floats,
    y: Floats,
    heights: Floats,
    outward_products: Floats,
    square: float,
    ball: Domain,
) -> tuple[Floats, float, bool]:
    """Move the target toward the ball's centre, until its projection lies in the ball.

    The target's offset from the centre has the squared norm `square`, and the inner products
    `outward_products` with the slopes. Return the multipliers, the share of the offset that is
    left, and whether any share gives a point in the ball.
    """

    def excess(share: float) -> float:
        nonlocal y
        y = _solve(hessian, H, y, heights - (1 - share) * outward_products)
        spread = dot(y, np.einsum("ij,j->i", H, y))
        return (
            share * share * square - 2 * share * dot(y, outward_products) + spread
        ) / ball.radius**2 - 1

    # While the same cuts are active, the excess is linear in the share's square. Its slope is at
    # most square/radius², which it would be with no cuts: that gives the secant's second point.
    if (at_last := excess(1.0)) <= _ON_THE_BALL:
        return y, 1.0, True
    low = -math.inf
    high = 1.0
    last = 1.0
    secant = 1 - at_last * ball.radius**2 / square if square else 0.0
    for _ in range(_MOST_TRIES):
        guess = max(secant if low < secant < high else (low + high) / 2, 0.0)
        at_guess = excess(math.sqrt(guess))
        if abs(at_guess) <= _ON_THE_BALL:
            break
        if at_guess > 0 and guess == 0:
            return y, 0.0, False
        low, high = (low, guess) if at_guess > 0 else (guess, high)
        secant = guess - at_guess * (guess - last) / ((at_guess - at_last) or math.nan)
        last = guess
        at_last = at_guess
    return y, math.sqrt(guess), True
