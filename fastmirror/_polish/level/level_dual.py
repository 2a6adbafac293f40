"""The dual of a projection on a level set, which need not be exact."""

from collections.abc import Callable

import numpy as np

from ..._model.checks import is_sparse
from ..._model.vectors import distances, dot
from ...kernels.linalg.separable import Separable
from ...kernels.runtime.hints import Floats, Ints, Mask, indices
from ...kernels.runtime.pool import Team
from ..dual import Dual
from ..quadratic import GramModel, Model
from .products import Products

MISSED = 1e-2  # of the distance: a point so far outside a member is no projection

_USUAL_STEPS = 3
_MOST_OTHERS = 8  # working members besides the cuts, each two of which cost a pass over them
_MOST_GROWTH = 10  # of the multipliers, since the last projection, for a prediction to be used


def _plus(f: Separable, t: float, df: Separable) -> Separable:
    linear, threshold = t * df.linear, t * df.threshold
    linear += f.linear
    threshold += f.threshold
    return Separable(f.curvature + t * df.curvature, linear, threshold)


class LevelDual(Dual):
    """A dual that shows its multipliers, and spares the passes over long cuts that it can.

    The cuts are the first family. With no `products`, it works as any other.
    """

    look: Callable[[Floats, Separable], None]
    team: Team
    products: Products | None
    target: Floats
    start: Floats  # the first target
    rounding: float  # of a distance
    slacks: Floats
    _steps = 0

    def without_target(self, f: Separable) -> Separable:
        return Separable(f.curvature - 1, f.linear - self.target, f.threshold)

    def predict(self, values: Floats, free: Mask) -> None:
        """Start from the projection on the members' tangents that moves only `free` coordinates.

        `values` are the members' at the target. Once few coordinates meet or leave a bound between
        two projections, this start is near enough, and no Newton step follows.
        """
        self.x, norms = self.target, self._stack.norms
        if (working := self._working_set(values)).size:
            y = self._model(working, free, 1.0).step(np.zeros(working.size), values[working])
            if dot(y, norms[working]) <= _MOST_GROWTH * dot(self.y, norms):
                self.y[working] = y

    def _inspect(
        self, working: Ints, model: Model, noise: Floats, d: Floats, f: Separable, df: Separable
    ) -> None:
        y = np.maximum(self.y + d, 0.0)
        if self.products is None:
            self.look(y, self._stack.weighted(y))
        elif self._steps >= _USUAL_STEPS:  # the set may be empty
            self.look(y, self.without_target(_plus(f, 1.0, df)))
        self._steps += 1

    def _moved(self, f: Separable, df: Separable, t: float) -> Separable:
        return _plus(f, t, df) if self.products else super()._moved(f, df, t)

    def _is_near_enough(self, gradient: Floats) -> bool:
        if self.products is None:
            return False
        misses = np.abs(gradient) * ((self.y > 0) | (gradient > 0))
        return bool((misses <= self.tolerances()).all())

    def tolerances(self) -> Floats:
        """Return how far each member may be missed: a little of the distance, and of the level."""
        distance = MISSED * distances(self.team, self.start[None], self.x)[0] + self.rounding
        return np.minimum(distance * self._stack.norms, self.slacks)

    def _model(self, working: Ints, free: Mask, curvature: float) -> Model:
        own, others = np.split(working, [np.searchsorted(working, self._stack.parts[0][1].stop)])
        if self.products is None or not own.size or others.size > _MOST_OTHERS:
            return super()._model(working, free, curvature)
        gradients: list[Floats] = []
        for block in self._stack.gradients(others, self.x, indices(free.size)):
            gradients += list((block.toarray() if is_sparse(block) else block) * free)
        among_cuts = self.products.over(free)[np.ix_(own, own)]
        with_cuts = self.products.with_cuts(gradients)[:, own]
        H = np.block([[among_cuts, with_cuts.T], [with_cuts, np.empty((others.size,) * 2)]])
        for i, gradient in enumerate(gradients, own.size):
            H[i, own.size :] = [dot(gradient, other) for other in gradients]
        return GramModel(H, curvature, self._stack.norms[working])
