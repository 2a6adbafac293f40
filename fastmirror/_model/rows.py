"""Maxima over the rows of a dense or sparse matrix."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._vectors import products
from ..kernels.functions import dense, dominance, sparse
from ..kernels.functions.ranking import make_ranking
from ..kernels.linalg.csr import Compressed
from ..kernels.runtime.dispatch import Handle, pin
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team
from . import checks, matrices
from .function import BaseFunction, Neighbourhood


class OfRows(BaseFunction):
    _absolute: bool

    def __init__(self, A: Any, b: ArrayLike = 1.0) -> None:
        self.A, self._norms = matrices.coefficients(A, "A", nonnegative=self._absolute)
        self.b = checks.one_each(b, "b", self.A.shape[0], "rows of A")
        self.n = self.A.shape[1]
        self._sparse = not isinstance(self.A, np.ndarray)

    def _summary(self) -> str:
        return f"{self.b.size} {'sparse ' * self._sparse}rows, n={self.n}"

    def _arguments(self) -> tuple[Any, ...]:
        return self.A, self.b

    @cached_property
    def _rows(self) -> Compressed:
        return matrices.compressed(self.A)

    @cached_property
    def _columns(self) -> Compressed:
        return matrices.compressed(self.A.tocsc())

    def _cover(self, team: Team) -> dominance.Cover:
        """Return how a dense matrix's rows relate. The search runs once, when first needed."""
        if "_found" not in self.__dict__:
            self.__dict__["_found"] = dominance.find_cover(
                team, self._absolute, self.A, self.b, self._norms
            )
        return self.__dict__["_found"]

    def _row(self, i: int) -> Floats:
        return self.A[[i]].toarray()[0] if self._sparse else self.A[i]

    def _values(self, x: Floats, team: Team) -> Floats:
        """Return every row's value at `x`."""
        x = np.abs(x) if self._absolute else x
        return (self.A @ x if self._sparse else products(team, self.A, x)) - (self.b + self._shift)

    def _kernel(self, x0: Floats, team: Team, steps: float = 1) -> Handle:
        if self._sparse:
            rows = self._absolute, self._rows, self._columns, self.b
            # ‖a‖₁ ≤ √(its entries)·‖a‖, which is close, and takes no pass.
            widest = float((np.sqrt(np.diff(self.A.indptr)) * self._norms).max())
            ranking = make_ranking(*rows, widest)
            return pin(sparse.SparseRows(ranking, self._shift, sparse.Leader.zeros()))
        data = self._absolute, self.A, self.b, self._shift, self._norms, self._cover(team)
        return pin(dense.make_dense_rows(*data, steps))

    def _leader(self, kernel: Handle) -> int:
        """Return the row that was largest when `kernel` was last evaluated."""
        return int((kernel.state if self._sparse else kernel.state.screen).lead.row)

    def _times(self, c: float) -> BaseFunction:
        return (MaxAbsLinear if self._absolute else MaxLinear)(
            c * self.A, c * self.b
        ) - c * self._shift

    def _least(self) -> float:
        return float(-self.b.min() - self._shift) if self._absolute else -math.inf

    def _lipschitz(self, around: Neighbourhood) -> float:
        return float(max(self.A.max(), -self.A.min()) if around.max_norm else self._norms.max())


class MaxAbsLinear(OfRows):
    """The function max_i Σ_j A_ij·|x_j| − b_i: weighted ℓ1 budgets, one a row.

    Parameters
    ----------
    A : array_like or scipy.sparse matrix of shape (m, n)
        Non-negative, since only then is the function convex. A vector is one row.
    b : float or array_like of shape (m,)
    """

    _absolute = True


class MaxLinear(OfRows):
    """The function max_i (Ax − b)_i. As a constraint it says Ax ≤ b.

    Parameters
    ----------
    A : array_like or scipy.sparse matrix of shape (m, n)
        A vector is one row.
    b : float or array_like of shape (m,)
    """

    _absolute = False
