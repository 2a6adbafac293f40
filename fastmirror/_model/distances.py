"""Functions of the distances to given points."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.argmax import pieces
from ..kernels.functions import covering_ball, fermat_torricelli
from ..kernels.options import ONE_STEP, KernelOptions
from ..kernels.runtime import pool
from ..kernels.runtime.dispatch import Handle, pin
from ..kernels.runtime.hints import Floats, Ints, indices, read_only
from ..kernels.runtime.pool import Team
from . import checks, matrices
from .function import BaseFunction, Evaluator, Neighbourhood
from .inputs import watch
from .vectors import combination, distances

_LONG = 4  # Points with fewer coordinates than this are averaged one coordinate at a time.


class OfDistances(BaseFunction):
    """A function that grows with each distance, so that its minimisers lie among the points.

    Solvers read `entries`, which are the points that count, in float32 if they came so.
    """

    _made_on_use = "points", "centers"
    supports_span = True

    def __init__(
        self, points: ArrayLike, copy: bool, name: str = "points", counted: Ints | None = None
    ) -> None:
        """`counted` lists the points that count. The others are not even checked."""
        self._given = matrices.dense(points, name, keep_single=True, copy_single=copy)
        self.n = self._given.shape[1]
        self.entries = self._given if counted is None else read_only(self._given[counted])
        matrices.require_points(self.entries, name, counted)

    @cached_property
    def points(self) -> Floats:
        return read_only(self._given.astype(float, copy=False))

    def rebuilt(self) -> Self:
        if not self.is_built_in:
            return super().rebuilt()
        kind: Any = type(self)
        return kind(*self.arguments(), copy=False) - self.shift

    def summary(self) -> str:
        return f"{len(self._given)} points, n={self.n}"

    def with_entries(self, entries: ArrayLike) -> Self:
        """Return the same function of other points, one for each row of `entries`."""
        checked = matrices.dense(entries, "points", keep_single=True)
        matrices.require_points(checked, "points")
        return self._replaced(entries=checked, n=checked.shape[1], _inputs=())

    def _distances(self, x: Floats) -> Floats:
        with pool.team() as team:
            return distances(team, self.entries, x)

    def _largest(self, kind: int, factor: float, levels: Floats, options: KernelOptions) -> Handle:
        """Return the kernel for a maximum with one piece a point."""
        return pin(
            covering_ball.make_max_distance(kind, self.entries, factor, levels, self.shift, options)
        )

    def lipschitz(self, around: Neighbourhood) -> float:
        return 1.0

    def least_value(self) -> float:
        return -self.shift

    def minimiser_within(self, x0: Floats) -> float:
        return float(self._distances(x0).max())

    def middle(self, n: int) -> Floats:
        count = len(self.entries)
        if n < _LONG:
            return np.array([np.asarray(column, float).mean() for column in self.entries.T])
        with pool.team() as team:
            return combination(team, self.entries, indices(count), np.full(count, 1 / count))


class FermatTorricelli(OfDistances):
    """The weighted mean distance Σ w_k‖x − a_k‖ / Σ w_k, which the geometric median minimises.

    Parameters
    ----------
    points : array_like of shape (K, n)
        One point a row. A vector is one point; points on a line are a column, of shape (K, 1).
    weights : array_like of shape (K,), optional
        Non-negative, and not all zero. Equal by default. A point of weight 0 may hold anything.
    copy : bool
        Whether to keep float32 points in a private copy. If false, a C-ordered array or memory
        map is held as it is, as float64 ones always are.

    Examples
    --------
    >>> f = fm.FermatTorricelli([[0, 0], [6, 8]], weights=[3, 1])
    >>> f([0, 0])
    2.5
    """

    def __init__(
        self, points: ArrayLike, weights: ArrayLike | None = None, *, copy: bool = True
    ) -> None:
        table = matrices.dense(points, "points", keep_single=True, copy_single=copy)
        given = 1.0 if weights is None else weights
        each = checks.one_each(given, "weights", len(table), "points", nonnegative=True)
        if not each.any():
            raise ValueError("weights must not all be zero")
        self.weights = None if weights is None else each
        counted = None if each.all() else np.flatnonzero(each)
        super().__init__(table, copy=False, counted=counted)
        positive = each if counted is None else each[counted]
        # The weight of each row of `entries`. The shares sum to 1.
        self.shares: Floats = read_only(positive / positive.sum())
        self._inputs = watch(points=(points, self._given), weights=(weights, self.weights))

    def arguments(self) -> tuple[Any, ...]:
        return self._given, self.weights

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        return pin(
            fermat_torricelli.make_mean_distance(self.entries, self.shares, self.shift, options)
        )

    def rise_from(self, x0: Floats, team: Team) -> Evaluator:
        """Return an evaluator of f − f(x0), in which far points cancel no digits."""
        evaluate = self.evaluator(x0, team)
        offsets = x0 - self.entries
        before = distances(team, self.entries, x0)

        def rise(x: Floats) -> tuple[float, Floats]:
            move = x - x0
            sums = distances(team, self.entries, x) + before
            # These are the differences of the squared distances.
            squares = 2 * (offsets @ move) + move @ move
            return float(self.shares @ (squares / np.where(sums > 0, sums, 1.0))), evaluate(x)[1]

        return rise


class CoveringBall(OfDistances):
    """The radius max_k ‖x − a_k‖ + r_k of the smallest ball about x that covers points or balls.

    Parameters
    ----------
    points : array_like of shape (K, n)
        One point, or one ball's centre, a row. A vector is one point.
    radii : float or array_like of shape (K,)
        The r_k, non-negative.
    copy : bool
        As for `FermatTorricelli`.

    Examples
    --------
    >>> f = fm.CoveringBall([[0, 0], [4, 0]], radii=[1, 3])
    >>> fm.polish(fm.Problem(f)).x.round(6).tolist()
    [3.0, 0.0]
    """

    def __init__(self, points: ArrayLike, radii: ArrayLike = 0.0, *, copy: bool = True) -> None:
        super().__init__(points, copy)
        self.radii = checks.one_each(radii, "radii", len(self.entries), "points", nonnegative=True)
        self._inputs = watch(points=(points, self._given), radii=(radii, self.radii))

    def arguments(self) -> tuple[Any, ...]:
        return (self._given, self.radii) if self.radii.any() else (self._given,)

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        return self._largest(pieces.COVERING, 1.0, self.radii, options)

    def feasible_within(self, x0: Floats) -> float:
        # This is how far from each a_k a feasible x can be.
        leeway = np.maximum(self.shift - self.radii, 0.0)
        return float((self._distances(x0) + leeway).min())


class QuasiCoveringBall(OfDistances):
    """A quasi-convex covering radius, in which distance counts rho-fold near each point.

    With d = ‖x − a_k‖, piece k is rho·d for d ≤ r_k and d + (rho − 1)·r_k beyond, and the function
    is the largest piece (Example 4 of the paper). It is convex only for rho = 1.

    Parameters
    ----------
    points : array_like of shape (K, n)
        One point a row. A vector is one point.
    radii : float or array_like of shape (K,)
        The r_k, non-negative.
    rho : float
        At least 1.
    copy : bool
        As for `FermatTorricelli`.

    Examples
    --------
    >>> f = fm.QuasiCoveringBall([0.0], radii=1, rho=2)
    >>> f([0.5]), f([3])
    (1.0, 4.0)
    """

    def __init__(
        self, points: ArrayLike, radii: ArrayLike = 1.0, rho: float = 2.0, *, copy: bool = True
    ) -> None:
        super().__init__(points, copy)
        self.radii = checks.one_each(radii, "radii", len(self.entries), "points", nonnegative=True)
        self.rho = checks.number(rho, "rho", least=1.0)
        self.convex = self.rho == 1.0
        self._inputs = watch(points=(points, self._given), radii=(radii, self.radii))

    def arguments(self) -> tuple[Any, ...]:
        return self._given, self.radii, self.rho

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        return self._largest(pieces.QUASI, self.rho, self.radii, options)

    def lipschitz(self, around: Neighbourhood) -> float:
        return self.rho


class MaxQuadratic(OfDistances):
    """The strongly convex function max_k ½·mu·‖x − c_k‖² − b_k.

    Parameters
    ----------
    centers : array_like of shape (K, n)
        One centre a row. A vector is one centre.
    b : float or array_like of shape (K,)
    mu : float
        Positive.
    copy : bool
        As for `FermatTorricelli`.

    Examples
    --------
    >>> disc = fm.MaxQuadratic([0, 0], b=0.5)  # at most 0 on the unit disc
    >>> disc([1, 0]), disc([2, 0])
    (0.0, 1.5)
    """

    def __init__(
        self, centers: ArrayLike, b: ArrayLike = 0.0, mu: float = 1.0, *, copy: bool = True
    ) -> None:
        super().__init__(centers, copy, "centers")
        self.b = checks.one_each(b, "b", len(self.entries), "centers")
        self.mu = self.modulus = checks.number(mu, "mu")
        self._inputs = watch(centers=(centers, self._given), b=(b, self.b))

    def arguments(self) -> tuple[Any, ...]:
        return self._given, self.b, self.mu

    def kernel(self, x0: Floats, team: Team, options: KernelOptions = ONE_STEP) -> Handle:
        return self._largest(pieces.QUADRATIC, self.mu, self.b, options)

    def lipschitz(self, around: Neighbourhood) -> float:
        # ½·mu·d² − b ≤ slack·mu·d bounds the distance d to the largest piece's centre.
        near = around.slack + math.hypot(around.slack, self._radii().max())
        return self.mu * min(near, self.minimiser_within(around.center) + around.radius)

    @property
    def centers(self) -> Floats:
        return self.points

    def _times(self, c: float) -> BaseFunction:
        return MaxQuadratic(self.entries, c * self.b, c * self.mu, copy=False) - c * self.shift

    def least_value(self) -> float:
        return float(-self.b.min() - self.shift)

    def constant_size(self) -> float:
        return abs(self.shift) + float(np.abs(self.b).max())

    def _radii(self) -> Floats:
        return np.sqrt(2 * np.maximum(self.b + self.shift, 0.0) / self.mu)

    def feasible_within(self, x0: Floats) -> float:
        return float((self._distances(x0) + self._radii()).min())
