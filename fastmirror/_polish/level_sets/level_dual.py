"""The dual of a projection on a level set, which need not be exact."""

from collections.abc import Callable

import numpy as np

from ..._model.matrices import as_dense
from ..._model.vectors import dot
from ..._watch.deadline import check_time
from ...kernels.polish.separable import Separable
from ...kernels.runtime.hints import Floats, Ints, Mask, indices
from ..projection.dual import Dual
from ..projection.newton import Hessian
from ..projection.stack import Stack
from .products import Products

_USUAL_STEPS = 3
_MOST_STEPS = 60
# The Gram matrix is reused with at most this many working members that are not cuts. Each pair of
# them costs a pass over the long vectors.
_MOST_OTHERS = 8
# A prediction is dropped if it makes the multipliers more than this many times as large.
_MOST_GROWTH = 10


def _plus(f: Separable, t: float, df: Separable) -> Separable:
    linear = t * df.linear
    threshold = t * df.threshold
    linear += f.linear
    threshold += f.threshold
    return Separable(f.curvature + t * df.curvature, linear, threshold)


class LevelDual(Dual):
    """A dual that reports its multipliers through a callback, and reuses the Gram matrix.

    The cuts are the first family. With no `products`, it works as any other. `report` gets the
    dual, some multipliers and the function that they weigh. `tolerances` says how far each member
    may be missed at a point.
    """

    target: Floats

    def __init__(
        self,
        stack: Stack,
        y: Floats,
        target: Floats,
        products: Products | None,
        report: "Callable[[LevelDual, Floats, Separable], None]",
        tolerances: Callable[[Floats], Floats],
    ) -> None:
        super().__init__(stack, check_time, y)
        self.target = target
        self._products = products
        self._report = report
        self._tolerances = tolerances
        self._steps = 0

    def solve(self) -> None:
        f = self.maximise(_MOST_STEPS)
        f = self._without_target(f) if self._products else self._stack.weighted(self.y)
        self._report(self, self.y, f)

    def _without_target(self, f: Separable) -> Separable:
        return Separable(f.curvature - 1, f.linear - self.target, f.threshold)

    def predict(self, values: Floats, free: Mask) -> None:
        """Start from the projection on the members' tangents that moves only `free` coordinates.

        `values` are the members' at the target. Once few coordinates meet or leave a bound between
        two projections, this start is near enough, and no Newton step follows.
        """
        self.x = self.target
        norms = self._stack.norms
        if (working := self._working_set(values)).size:
            y = self._hessian(working, free, 1.0).step(np.zeros(working.size), values[working])
            if dot(y, norms[working]) <= _MOST_GROWTH * dot(self.y, norms):
                self.y[working] = y

    def _inspect(
        self, working: Ints, hessian: Hessian, noise: Floats, d: Floats, f: Separable, df: Separable
    ) -> None:
        y = np.maximum(self.y + d, 0.0)
        if self._products is None:
            self._report(self, y, self._stack.weighted(y))
        # So many steps suggest an empty set, which the multipliers may show.
        elif self._steps >= _USUAL_STEPS:
            self._report(self, y, self._without_target(_plus(f, 1.0, df)))
        self._steps += 1

    def _moved(self, f: Separable, df: Separable, t: float) -> Separable:
        return _plus(f, t, df) if self._products else super()._moved(f, df, t)

    def _is_near_enough(self, gradient: Floats) -> bool:
        if self._products is None:
            return False
        misses = np.where(self.y > 0, np.abs(gradient), gradient)
        return bool((misses <= self._tolerances(self.x)).all())

    def _hessian(self, working: Ints, free: Mask, curvature: float) -> Hessian:
        own, others = np.split(working, [np.searchsorted(working, self._stack.parts[0][1].stop)])
        if self._products is None or not own.size or others.size > _MOST_OTHERS:
            return super()._hessian(working, free, curvature)
        gradients: list[Floats] = []
        for block in self._stack.gradients(others, self.x, indices(free.size)):
            gradients += list(as_dense(block) * free)
        H = np.pad(self._products.over(free)[np.ix_(own, own)], (0, others.size))
        for i, gradient in enumerate(gradients, own.size):
            H[i, : own.size] = H[: own.size, i] = self._products.with_cuts(gradient)[own]
            H[i, own.size :] = [dot(gradient, other) for other in gradients]
        return Hessian(None, curvature, np.zeros(working.size), self._stack.norms[working], H)
