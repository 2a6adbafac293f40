"""The Newton step on the dual: a small quadratic program with non-negative variables."""

from typing import Any

import numpy as np
import scipy.sparse

from ..kernels.runtime.hints import Floats

_MOST_DIRECT = 400  # variables; beyond, the Hessian is applied and never formed
_DAMPING = 1e-14  # a variable, on a unit diagonal: dependent rows still give a Cholesky factor


class Model:
    """The dual's Hessian −(J·Jᵀ + c·cᵀ), scaled to a unit diagonal where that is not zero."""

    def __init__(self, blocks: list[Any], curvature: float, c: Floats, norms: Floats) -> None:
        if any(map(scipy.sparse.issparse, blocks)):
            J = scipy.sparse.vstack(
                [scipy.sparse.csr_array(block) for block in blocks], format="csr"
            )
            squares = J.multiply(J) @ np.ones(J.shape[1])
        else:
            J = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
            squares = np.einsum("ij,ij->i", J, J)
        self.slopes = np.sqrt(squares)
        self._J, self._curvature, self._c = J, curvature, c
        self._scale = np.sqrt(np.where(squares > 0, squares, norms**2) / curvature + c**2)

    def slope(self, y: Floats) -> float:
        """Return the norm of Σ y_i·(row i of J)."""
        return float(np.linalg.norm(y @ self._J))

    def step(self, y: Floats, gradient: Floats) -> Floats:
        """Return the d that maximises the model subject to y + d ≥ 0."""
        solver = self._direct if y.size <= _MOST_DIRECT else self._iterative
        room = y * self._scale
        d = solver(room, gradient / self._scale)
        return np.where(d > -room, d / self._scale, -y)

    def _direct(self, y: Floats, gradient: Floats) -> Floats:
        from scipy.optimize import nnls

        gram = self._J @ self._J.T
        H = (gram.toarray() if scipy.sparse.issparse(gram) else gram) / self._curvature
        H = (H + np.outer(self._c, self._c)) / np.outer(self._scale, self._scale)
        H[np.diag_indices(y.size)] += _DAMPING * y.size
        d = np.linalg.solve(H, gradient)
        if (y + d >= 0).all():
            return d
        L = np.linalg.cholesky(H)
        rough, _ = nnls(L.T, L.T @ y + np.linalg.solve(L, gradient), maxiter=100 * y.size)
        # That tells which variables stay positive. Solving for the step itself keeps its digits.
        on, d = rough > 0, -y
        d[on] = np.linalg.solve(H[np.ix_(on, on)], (gradient + H @ (y * ~on))[on])
        return d if (y + d >= 0).all() else rough - y

    def _iterative(self, y: Floats, gradient: Floats) -> Floats:
        from scipy.optimize import Bounds, minimize

        unit = np.abs(gradient).max()  # the step is sought at size 1, however close the optimum is
        J, c, scale, goal = self._J, self._c, self._scale, gradient / unit

        def model(d: Floats) -> tuple[float, Floats]:
            raw = d / scale
            pushed = (J @ (raw @ J) / self._curvature + c * (c @ raw)) / scale + 1e-9 * d
            return d @ (pushed / 2 - goal), pushed - goal

        options = {"maxiter": 100, "ftol": 0.0, "gtol": 1e-4}
        bounds = Bounds(-y / unit, np.inf)
        d = minimize(model, 0 * y, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        return np.where(d > bounds.lb, unit * d, -y)
