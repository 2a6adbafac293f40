"""Maxima over the rows of a dense or sparse matrix."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.argmax.dominance import Dominance, find_dominance, no_dominance
from ..kernels.argmax.incremental import make_ranking
from ..kernels.argmax.screening import ArgMax
from ..kernels.functions import max_linear_dense, max_linear_sparse
from ..kernels.linalg import csr
from ..kernels.linalg.csr import Compressed
from ..kernels.options import ONE_STEP, KernelOptions
from ..kernels.runtime.dispatch import Handle, pin
from ..kernels.runtime.hints import Floats, Ints, Mask, indices, read_only
from ..kernels.runtime.pool import Team

# Importing these two registers the projections on rows.
from ..kernels.steps import dense_projection, sparse_projection  # noqa: F401
from ..kernels.steps.sweep import SweptRows
from . import checks, matrices
from .domains import Domain
from .function import BaseFunction, Neighbourhood
from .inputs import watch
from .norms import Norm
from .vectors import products

# A row that is too small to square can never bind if its b is at least this.
IDLE_FROM = 1e-50
# A sparse matrix with at least this share of non-zero entries is read faster as a dense one.
_MOSTLY_FULL = 1 / 2
# Smaller matrices stay sparse, because converting them gains nothing.
_FEWEST_ENTRIES = 10_000
_COUNTED_AT_ONCE = 2**15  # Entries are counted in parts of about this many, or of one row.


class OfRows(BaseFunction):
    """The largest of a matrix's rows. Solvers may also ask for the members below, and for these.

    Attributes
    ----------
    A, b
        A is a C-ordered array or, if `sparse`, a canonical CSR array.
    absolute : bool
        Whether the rows act on |x|.
    signed : bool
        Whether such rows have negative entries all the same, on coordinates that stay ≥ 0.
    norms : ndarray
        Of the rows.
    tiny : list of int
        The rows that are too small to square. They could not bind with the b that was given.
    """

    absolute: bool
    signed = False

    def __init__(self, A: Any, b: ArrayLike = 1.0) -> None:
        nonnegative = self.absolute and not self.signed
        self.A, self.norms, self.tiny = matrices.coefficients(A, "A", nonnegative)
        self.b = checks.one_each(b, "b", self.A.shape[0], "rows of A", limits=True)
        for i in self.tiny:
            if self.b[i] < IDLE_FROM:
                raise checks.too_small(f"row {i} of A")
        self.n = self.A.shape[1]
        self.sparse = not isinstance(self.A, np.ndarray)
        self.supports_span = self.sparse or not self.absolute
        self._inputs = watch(A=(A, self.A), b=(b, self.b))

    def summary(self) -> str:
        kind = "sparse rows" if self.sparse else "rows"
        return f"{self.b.size} {kind}, n={self.n}"

    def arguments(self) -> tuple[Any, ...]:
        return self.A, self.b

    def with_rows(self, rows: Mask, densifies: bool = True) -> "OfRows":
        """Return the function of these `rows`. If they are mostly full, it may be made dense."""
        A = self.A if rows.all() else self.A[rows]
        dense_from = max(_MOSTLY_FULL * math.prod(A.shape), _FEWEST_ENTRIES)
        if densifies and self.sparse and A.nnz >= dense_from:
            A = A.toarray()
        kind = MaxAbsLinear if self.absolute else MaxLinear
        return self if A is self.A else kind(A, self.b[rows]) - self.shift

    def presolved(self, densifies: bool = True) -> BaseFunction:
        if not (finite := self.b < math.inf).any():
            raise ValueError(
                f"{self} is -inf everywhere, since all of b is inf. It has no subgradient, and "
                "can only be a whole constraint"
            )
        return self.with_rows(finite, densifies)

    def loosened(self, tolerances: Floats) -> "OfRows":
        """Return the same rows, with each b raised by its tolerance."""
        other = self._replaced(b=read_only(self.b + tolerances))
        vars(other).pop("_found", None)
        return other

    def dual_norms(self, domain: Domain) -> Floats:
        """Return each row's slope, in the dual of the domain's norm."""
        if domain.norm is Norm.EUCLIDEAN:
            return self.norms
        largest = matrices.as_dense(self.A.max(axis=1)).ravel()
        least = matrices.as_dense(self.A.min(axis=1)).ravel()
        return np.maximum(largest, -least)

    @cached_property
    def compressed_rows(self) -> Compressed:
        return matrices.compressed(self.A)

    def dominance(self, team: Team) -> Dominance:
        """Return how a dense matrix's rows relate. The search runs once, when first needed."""
        if "_found" not in self.__dict__:
            self.__dict__["_found"] = find_dominance(
                team, self.absolute, self.A, self.b, self.norms
            )
        return self.__dict__["_found"]

    def entry_count(self, rows: Ints | None = None) -> int:
        """Return the number of non-zero entries in these rows, or in all."""
        if rows is None:
            return int(self.A.nnz if self.sparse else np.count_nonzero(self.A))
        if self.sparse:
            return int((self.A.indptr[rows + 1] - self.A.indptr[rows]).sum())
        # The rows are read in parts, since a copy of long ones would take much memory.
        parts = np.array_split(rows, 1 + rows.size * self.A.shape[1] // _COUNTED_AT_ONCE)
        return sum(int(np.count_nonzero(self.A[part] != 0)) for part in parts if part.size)

    def row(self, i: int) -> Floats:
        return self.A[[i]].toarray()[0] if self.sparse else self.A[i]

    def row_values(self, x: Floats, team: Team) -> Floats:
        """Return every row's value at `x`."""
        x = np.abs(x) if self.absolute else x
        if self.sparse:
            values = np.empty(self.b.size)
            csr.product(team, self.compressed_rows, np.ascontiguousarray(x), values)
        else:
            values = products(team, self.A, x)
        values -= self.b + self.shift if self.shift else self.b
        return values

    def value_at(self, x: Floats, team: Team) -> float:
        return float(self.row_values(x, team).max())

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        if self.sparse:
            # The bound ‖a‖₁ ≤ √(number of entries)·‖a‖ is close enough, and needs no pass.
            widths = np.sqrt(np.diff(self.A.indptr)) * self.norms
            ranking = make_ranking(
                self.absolute, self.compressed_rows, x0.size, self.b, widths, options
            )
            argmax = ArgMax.zeros()
            return pin(
                max_linear_sparse.SparseRows(ranking, self.shift, options.tolerances, argmax)
            )
        rows = max_linear_dense.make_dense_rows(
            absolute=self.absolute,
            entries=self.A,
            b=self.b,
            shift=self.shift,
            tolerances=options.tolerances,
            norms=self.norms,
            dominance=self.dominance(team) if options.dominance else no_dominance(self.b.size),
            options=options,
            threads=team.threads,
        )
        return pin(rows)

    def swept(self) -> Handle:
        """Return what `sweep` takes. A dense matrix is not copied."""
        m, n = self.A.shape
        if self.sparse:
            rows = self.compressed_rows
        else:
            parts = indices(m + 1) * n, np.arange(n, dtype=np.uint32), self.A.reshape(-1)
            rows = Compressed(*map(read_only, parts))
        return pin(
            SweptRows(
                absolute=self.absolute,
                rows=rows,
                is_dense=not self.sparse,
                b=self.b,
                shift=self.shift,
            )
        )

    def argmax(self, kernel: Handle) -> int:
        """Return the row that was largest when `kernel` was last evaluated."""
        return int((kernel.state if self.sparse else kernel.state.screen).argmax.row)

    def _times(self, c: float) -> BaseFunction:
        kind = MaxAbsLinear if self.absolute else MaxLinear
        return kind(c * self.A, c * self.b) - c * self.shift

    def least_value(self) -> float:
        return float(-self.b.min() - self.shift) if self.absolute else -math.inf

    def lipschitz(self, around: Neighbourhood) -> float:
        finite = self.b < math.inf
        if not (around.max_norm and finite.any()):
            return float(self.norms.max(initial=0.0, where=finite))
        A = self.A if finite.all() else self.A[finite]
        return float(max(A.max(), -A.min()))


class MaxAbsLinear(OfRows):
    """The function max_i Σ_j A_ij·|x_j| − b_i: weighted ℓ1 budgets, one a row.

    Parameters
    ----------
    A : array_like or scipy.sparse matrix of shape (m, n)
        Non-negative, since only then is the function convex. A vector is one row.
    b : float or array_like of shape (m,)
        Infinity switches a row off.

    Examples
    --------
    >>> budget = fm.MaxAbsLinear([1, 1, 1], b=5)  # ‖x‖₁ − 5
    >>> budget([1, -2, 3])
    1.0
    """

    absolute = True


class MaxLinear(OfRows):
    """The function max_i (Ax − b)_i. As a constraint it says Ax ≤ b.

    Parameters
    ----------
    A : array_like or scipy.sparse matrix of shape (m, n)
        A vector is one row.
    b : float or array_like of shape (m,)
        Infinity switches a row off.

    Examples
    --------
    >>> g = fm.MaxLinear([[1, 2], [1, 0]], b=[21, 9])
    >>> g([10, 5]), g.subgradient([10, 5]).tolist()
    (1.0, [1.0, 0.0])
    """

    absolute = False


def stacked_rows(members: list[OfRows]) -> OfRows:
    """Return one function with the rows of all the `members`, which are of one class.

    It is sparse if any of them is. They have been checked, so the constructor is not called.
    """
    first = members[0]
    offsets = itertools.accumulate((g.b.size for g in members), initial=0)
    A = matrices.stacked([g.A for g in members])
    is_sparse = checks.is_sparse(A)
    whole = object.__new__(type(first))
    vars(whole).update(
        A=A if is_sparse else read_only(A),
        b=read_only(np.concatenate([g.b + g.shift for g in members])),
        norms=read_only(np.concatenate([g.norms for g in members])),
        tiny=[offset + i for g, offset in zip(members, offsets, strict=False) for i in g.tiny],
        n=first.n,
        sparse=is_sparse,
        supports_span=is_sparse or not first.absolute,
    )
    return whole


def domain_rows(domain: Domain, n: int) -> list[OfRows]:
    """Return the domain's equation, if it has one, as two rows."""
    return [MaxLinear(np.outer([1, -1], np.ones(n)), [1, -1])] if domain.sums_to_one else []
