"""The Newton step on the dual: a small quadratic program with non-negative variables."""

from collections.abc import Callable

import numpy as np

from ..._model.checks import is_sparse
from ..._model.matrices import Matrix
from ..._model.vectors import ROUNDING, dot
from ..._watch.deadline import check_time
from ...kernels.polish import active_set
from ...kernels.polish.active_set import PAUSED, SOLVED
from ...kernels.runtime.hints import Floats, Mask

# With more variables than these, for a sparse or a dense J, the step is found by iteration.
_MOST_SPARSE = 400
_MOST_DENSE = 2500
_ROUNDS = 5
_LONGEST_ROUND = 30
_ROUGH = 1e-4  # An iterative step ends when this share of the slope is left.
_ITERATIVE_DAMPING = 1e-9
_MORE_DAMPING = 16  # The damping grows by this factor when a factorisation fails.
# An updated product below this share of the squared norm is rounding, and counts as 0.
_LEFT_OVER = 1e-13
# Along dependent rows only the damping limits a stride, so the shares of it that are tried go
# well below _ITERATIVE_DAMPING.
_BACKTRACKING = 0.25 ** np.arange(20)
# Conjugate gradients stop when a step gains less than this share of the largest gain so far.
_WORTHWHILE = 1e-2


class Hessian:
    """The dual's −(J·Jᵀ/curvature + c·cᵀ), scaled to a unit diagonal where that is not zero.

    Give J, or else its `products` J·Jᵀ. `norms` stand in for the rows of J that are zero.
    """

    def __init__(
        self,
        J: Matrix,
        curvature: float,
        c: Floats,
        norms: Floats,
        products: Floats | None = None,
    ) -> None:
        if products is not None:
            squares = products.diagonal()
            squares = np.where(squares > _LEFT_OVER * norms**2, squares, 0.0)
            products = products * np.outer(squares > 0, squares > 0)
        elif is_sparse(J):
            squares = (J * J) @ np.ones(J.shape[1])
        else:
            squares = np.einsum("ij,ij->i", J, J)
        self.slopes = np.sqrt(squares)
        self._J = J
        self._products = products
        self._curvature = curvature
        self._c = c
        self._scale = np.sqrt(np.where(squares > 0, squares, norms**2) / curvature + c**2)

    def slope(self, y: Floats) -> float:
        """Return the norm of Σ y_i·(row i of J)."""
        return float(np.linalg.norm(y @ self._J))

    def step(self, y: Floats, gradient: Floats) -> Floats:
        """Return the d that maximises the model subject to y + d ≥ 0."""
        most = _MOST_SPARSE if is_sparse(self._J) else _MOST_DENSE
        solver = self._direct if y.size <= most or self._J is None else self._iterative
        room = y * self._scale
        d = solver(room, gradient / self._scale)
        return np.where(d > -room, d / self._scale, -y)

    def _gram(self) -> Floats:
        if self._products is not None:
            return self._products.copy()
        gram = self._J @ self._J.T
        return gram.toarray(order="C") if is_sparse(gram) else gram

    def _direct(self, y: Floats, gradient: Floats) -> Floats:
        H = self._gram()
        m = y.size
        inverse = 1 / self._scale
        H /= self._curvature
        if self._c.any():
            H += np.outer(self._c, self._c)
        H *= inverse
        H *= inverse[:, None]
        work = np.empty((m + 5, m))
        free = np.empty(m, np.int64)
        damping = m * ROUNDING
        # Dependent rows have no Cholesky factor without damping, but it slows the steps along any
        # direction with less curvature than itself. So take the least that outweighs rounding.
        while True:
            H.flat[:: m + 1] += damping
            d = np.zeros(m)
            slope = gradient.copy()
            now = active_set.Pivoting.zeros()
            while (end := active_set.maximise(H, damping, y, slope, d, work, free, now)) == PAUSED:
                check_time()
            if end == SOLVED:
                return d
            damping *= _MORE_DAMPING

    def _iterative(self, y: Floats, gradient: Floats) -> Floats:
        """A rough step: conjugate gradients on the free variables, cut back to the bounds."""
        J = self._J
        transposed = J.T
        c = self._c
        scale = self._scale

        def times(d: Floats) -> Floats:
            check_time()
            raw = d / scale
            product = J @ (transposed @ raw) / self._curvature + c * dot(c, raw)
            return product / scale + _ITERATIVE_DAMPING * d

        # The gradient is scaled so that its largest entry is 1. Then the fixed tolerances below
        # mean the same near the optimum as far from it.
        unit = np.abs(gradient).max()
        lowest = -y / unit
        slope = gradient / unit
        d = np.zeros(y.size)
        for _ in range(_ROUNDS):
            free = (d > lowest) | (slope > 0)
            if np.abs(slope * free).max() <= _ROUGH:
                break
            stride = _conjugate_gradients(times, slope, free)
            for t in _BACKTRACKING:
                move = np.maximum(t * stride, lowest - d)
                pushed = times(move)
                if dot(move, slope - pushed / 2) > 0:
                    d = np.where(move > lowest - d, d + move, lowest)
                    slope = slope - pushed
                    break
        return np.where(d > lowest, unit * d, -y)


def _conjugate_gradients(times: Callable[[Floats], Floats], goal: Floats, free: Mask) -> Floats:
    """Solve times(d) = goal on the `free` variables, for as long as the steps gain much.

    SciPy's `cg` stops on the residual alone, which need not shrink where rows are dependent.
    """
    residual = goal * free
    d = 0 * goal
    p = residual.copy()
    square = dot(residual, residual)
    most = 0.0
    for _ in range(_LONGEST_ROUND):
        pushed = times(p) * free
        t = square / dot(p, pushed)
        d += t * p
        residual -= t * pushed
        most = max(most, t * square)
        before = square
        square = dot(residual, residual)
        if t * before <= _WORTHWHILE * most or not square:
            break
        p = residual + square / before * p
    return d
