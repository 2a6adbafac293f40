"""The simple sets Q, and the constants that their geometry fixes."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.domains import ball, box, simplex
from ..kernels.runtime.dispatch import has_own_body
from ..kernels.runtime.hints import Floats, read_only

# Importing this registers the projection on the simplex.
from ..kernels.steps import entropic_projection  # noqa: F401
from ..kernels.steps.row_projection import EXACT_DOMAINS
from ..kernels.walk import dual_norm
from . import checks
from .checks import Frozen
from .inputs import current, watch
from .norms import Norm
from .pickling import constructor
from .vectors import ROUNDING, dot, norm

# Users write a side of a box this far out where they mean no bound.
INFINITE_SIDE = 1e20
# The sum of a point on the simplex may miss 1 by this much. NumPy adds it up in pairs.
_SUM_ROUNDING = 16 * ROUNDING


class Domain(Frozen, ABC):
    """A closed convex set with a cheap mirror step, and all that a solver may ask of one.

    The points that solvers pass have been checked. The defaults suit the Euclidean prox.

    Attributes
    ----------
    norm : Norm
        The norm of its mirror step. Each domain must state it.
    n : int or None
        The number of variables. None if it takes any number.
    bounded, nonnegative : bool
        Whether the set is bounded, and whether all its points have x ≥ 0.
    has_bounds, radius, sums_to_one
        The set lies within its `bounds` on each coordinate, if it has any; within a ball of this
        radius about `center_in`, if that is finite; and perhaps on the plane Σx = 1.
    is_box : bool
        Whether its `sides` alone describe it.
    supports_polish : bool
        Whether `has_bounds`, `radius` and `sums_to_one` describe it exactly, as `polish` needs.
    supports_presolve : bool
        Whether `center_in` is a point of the set, from which its rows can be bounded.
    supports_span : bool
        Whether it is a Euclidean ball or a box, which keep their shape in the span of the data.

    A domain gets no shortcut that its own class does not declare. Exact projections on rows,
    sweeps and leaps need no declaration, since they follow the class of its `kernel`.
    """

    _public_members = "`project`, `n` and the constructor's arguments"

    norm: Norm
    n: int | None = None
    bounded = True
    nonnegative = has_bounds = sums_to_one = is_box = False
    supports_polish = supports_presolve = supports_span = False
    radius = math.inf

    def __init_subclass__(cls) -> None:
        """Keep a subclass from inheriting claims about its parent's set."""
        super().__init_subclass__()
        own = vars(cls)
        if ("nearest" in own) != ("kernel" in own):
            raise TypeError(f"{cls.__name__} must define both `nearest` and `kernel`, or neither")
        claims = ["supports_presolve", "supports_span"]
        if "nearest" in own:
            claims += ["supports_polish", "is_box"]
        for claim in claims:
            setattr(cls, claim, own.get(claim, False))

    @cached_property
    def kernel_class(self) -> type:
        return type(self.kernel(self.center_in(self.n or 1)))

    @property
    def supports_row_projections(self) -> bool:
        """Whether `kernels/steps/` has its exact projection on a row, and its sweeps."""
        return self.kernel_class in EXACT_DOMAINS

    def require_known_norm(self) -> None:
        """Refuse a domain whose kernel does not step in the norm that it states."""
        name = type(self).__name__
        if not isinstance(getattr(self, "norm", None), Norm):
            raise TypeError(f"{name} must state its norm, as Norm.EUCLIDEAN or Norm.L1")
        if self.norm is Norm.L1 and self.kernel_class is not simplex.Simplex:
            raise TypeError(f"{name} states Norm.L1, which needs the kernel of the Simplex")
        if self.norm is Norm.EUCLIDEAN and has_own_body(dual_norm, self.kernel_class):
            raise TypeError(
                f"{name} states Norm.EUCLIDEAN, but its kernel has another norm. "
                "For a weighted norm, rescale x so that the norm becomes Euclidean"
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def project(self, x: ArrayLike) -> Floats:
        """Return the point of the set nearest to `x` in the Euclidean norm."""
        (domain,) = current([self])
        return np.array(domain.nearest(checks.vector(x, "x", self.n)))

    @abstractmethod
    def nearest(self, x: Floats) -> Floats:
        """Return the nearest point of the set, which may be `x` itself."""

    @abstractmethod
    def reach(self, x: Floats) -> float:
        """Return the largest Euclidean distance from `x`, a point of the set, to another."""

    @abstractmethod
    def lowest(self, c: Floats, x: Floats) -> float:
        """Return the minimum of ⟨c, y − x⟩ over y in the set, if that is bounded."""

    def sides(self, n: int) -> tuple[Floats, Floats]:
        """Return the lower and upper sides of a box that holds the set."""
        return np.full(n, -math.inf), np.full(n, math.inf)

    def bounds(self, n: int) -> tuple[Floats, Floats]:
        """Return those of its `sides` that do not follow from its ball or its equation."""
        if self.is_box:
            return self.sides(n)
        return np.full(n, 0.0 if self.nonnegative else -math.inf), np.full(n, math.inf)

    def offset(self, x: Floats) -> Floats:
        """Return `x` as seen from the centre of its ball."""
        return x

    @abstractmethod
    def kernel(self, x0: Floats) -> tuple[Any, ...]:
        """Return the NamedTuple that the kernels take for a walk that starts at `x0`."""

    def center_in(self, n: int) -> Floats:
        """Return the centre in n dimensions, or the origin if there is none."""
        return np.zeros(n)

    def start_from(self, x0: Floats) -> Floats:
        """Return the point near `x0` at which a walk may start."""
        return self.nearest(x0)

    def theta2(self, x0: Floats) -> float:
        """Return the largest Bregman divergence V(x0, ·) over the set."""
        return self.reach(x0) ** 2 / 2


class Space(Domain):
    """What `domain=None` stands for."""

    norm = Norm.EUCLIDEAN
    bounded = False
    is_box = True
    supports_polish = supports_presolve = supports_span = True

    def nearest(self, x: Floats) -> Floats:
        return x

    def reach(self, x: Floats) -> float:
        return math.inf

    def lowest(self, c: Floats, x: Floats) -> float:
        return -math.inf

    def kernel(self, x0: Floats) -> ball.Centered:
        return ball.Centered(math.inf, -math.inf)


class Ball(Domain):
    """The Euclidean ball ‖x − center‖ ≤ radius.

    Parameters
    ----------
    radius : float
        Positive.
    center : array_like of shape (n,), optional
        The origin by default.

    Examples
    --------
    >>> fm.Ball(5).project([6, 8]).tolist()
    [3.0, 4.0]
    """

    norm = Norm.EUCLIDEAN
    supports_polish = supports_presolve = supports_span = True

    def __init__(self, radius: float = 1.0, center: ArrayLike | None = None) -> None:
        self.radius = checks.number(radius, "radius")
        self.center = None if center is None else checks.vector(center, "center")
        self.n = None if self.center is None else self.center.size
        self._inputs = watch(center=(center, self.center))

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), (self.radius, self.center)

    def __repr__(self) -> str:
        center = "" if self.center is None else f", center of length {self.n}"
        return f"Ball(radius={self.radius:g}{center})"

    def offset(self, x: Floats) -> Floats:
        return x if self.center is None else x - self.center

    def center_in(self, n: int) -> Floats:
        return np.zeros(n) if self.center is None else self.center

    def nearest(self, x: Floats) -> Floats:
        offset = self.offset(x)
        distance = norm(offset)
        if distance <= self.radius:
            return x
        offset = self.radius / distance * offset
        return offset if self.center is None else self.center + offset

    def reach(self, x: Floats) -> float:
        return self.radius + norm(self.offset(x))

    def sides(self, n: int) -> tuple[Floats, Floats]:
        center = self.center_in(n)
        width = self.radius + 2 * ROUNDING * (self.radius + np.abs(center))
        return center - width, center + width

    def lowest(self, c: Floats, x: Floats) -> float:
        return -dot(c, self.offset(x)) - self.radius * norm(c)

    def kernel(self, x0: Floats) -> ball.Centered | ball.OffCenter:
        if self.center is not None and self.center.any():
            return ball.OffCenter(self.center, self.radius)
        return ball.Centered(self.radius, -math.inf)


class NonnegativeBall(Domain):
    """The points x ≥ 0 with ‖x‖ ≤ radius. A solve starts at the origin by default.

    Parameters
    ----------
    radius : float
        Positive.

    Examples
    --------
    >>> fm.NonnegativeBall(2).project([-1, 4]).tolist()
    [0.0, 2.0]
    """

    norm = Norm.EUCLIDEAN
    nonnegative = has_bounds = True
    supports_polish = supports_presolve = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = checks.number(radius, "radius")

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), (self.radius,)

    def __repr__(self) -> str:
        return f"NonnegativeBall(radius={self.radius:g})"

    def nearest(self, x: Floats) -> Floats:
        x = np.maximum(x, 0.0)
        return x if (length := norm(x)) <= self.radius else self.radius / length * x

    def reach(self, x: Floats) -> float:
        # The farthest point is the origin, or the tip of the axis along which x is least.
        return math.sqrt(dot(x, x) + max(0.0, self.radius * (self.radius - 2 * x.min())))

    def lowest(self, c: Floats, x: Floats) -> float:
        return -dot(c, x) - self.radius * norm(np.minimum(c, 0.0))

    def sides(self, n: int) -> tuple[Floats, Floats]:
        return np.zeros(n), np.full(n, self.radius)

    def kernel(self, x0: Floats) -> ball.Centered:
        return ball.Centered(self.radius, 0.0)


class Box(Domain):
    """The points with lower ≤ x ≤ upper.

    Parameters
    ----------
    lower, upper : float or array_like of shape (n,)
        Either may be infinite, which makes the domain unbounded.

    Examples
    --------
    >>> fm.Box(0, [1, np.inf]).project([3, 3]).tolist()
    [1.0, 3.0]
    """

    norm = Norm.EUCLIDEAN
    has_bounds = is_box = True
    supports_polish = supports_presolve = supports_span = True

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = checks.floats(lower, "lower")
        self.upper = checks.floats(upper, "upper")
        shapes = {self.lower.shape, self.upper.shape} - {()}
        if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
            raise ValueError(
                "lower and upper must be numbers or vectors of one length, "
                f"but their shapes are {self.lower.shape} and {self.upper.shape}"
            )
        checks.require_ordinary(self.lower, "lower", infinite=True)
        checks.require_ordinary(self.upper, "upper", infinite=True)
        self.n = shapes.pop()[0] if shapes else None
        low, high = self.sides(self.n or 1)
        empty = (low > high) | (low == math.inf) | (high == -math.inf)
        if empty.any():
            j = empty.argmax()
            raise ValueError(
                f"the box is empty: at index {j}, lower is {low[j]:g} and upper is {high[j]:g}"
            )
        self.bounded = bool(np.isfinite(high - low).all())
        self.nonnegative = bool(low.min() >= 0)
        self._inputs = watch(lower=(lower, self.lower), upper=(upper, self.upper))

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), (self.lower, self.upper)

    def __repr__(self) -> str:
        return f"Box(of length {self.n})" if self.n else f"Box({self.lower:g}, {self.upper:g})"

    def sides(self, n: int) -> tuple[Floats, Floats]:
        low, high = (s if s.ndim else read_only(np.full(n, s)) for s in (self.lower, self.upper))
        return low, high

    def without_huge_sides(self) -> "Box":
        """Return the box with each side at `INFINITE_SIDE` or beyond made infinite."""
        lower = np.where(self.lower <= -INFINITE_SIDE, -math.inf, self.lower)
        upper = np.where(self.upper >= INFINITE_SIDE, math.inf, self.upper)
        is_same = np.array_equal(lower, self.lower) and np.array_equal(upper, self.upper)
        return self if is_same else Box(lower, upper)

    def center_in(self, n: int) -> Floats:
        return np.full(n, (self.lower + self.upper) / 2 if self.bounded else 0.0)

    def nearest(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def reach(self, x: Floats) -> float:
        return norm(np.maximum(x - self.lower, self.upper - x))

    def lowest(self, c: Floats, x: Floats) -> float:
        return dot(c, np.where(c > 0, self.lower, self.upper) - x)

    def kernel(self, x0: Floats) -> box.Box:
        return box.Box(*self.sides(x0.size))


class Simplex(Domain):
    """The points x ≥ 0 that sum to 1, with the entropy prox.

    Distances are measured in the ℓ1 norm, so subgradients and `lipschitz` are in the ℓ∞ norm.
    The entropy step cannot leave a face, so a start on one is moved inside by one part in 10⁹.

    Examples
    --------
    >>> fm.Simplex().project([1, 1, -1]).tolist()
    [0.5, 0.5, 0.0]
    """

    norm = Norm.L1
    nonnegative = has_bounds = sums_to_one = True
    supports_polish = supports_presolve = True

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), ()

    def __repr__(self) -> str:
        return "Simplex()"

    def center_in(self, n: int) -> Floats:
        return np.full(n, 1 / n)

    def nearest(self, x: Floats) -> Floats:
        if x.min() >= 0 and abs(x.sum() - 1) <= _SUM_ROUNDING:
            return x
        # This shift leaves the projection as it is, and keeps the 1 below from being lost beside a
        # huge x.
        x = x - x.max()
        levels = (np.cumsum(np.sort(x)[::-1]) - 1) / np.arange(1, x.size + 1)
        x = np.maximum(x - levels.max(), 0.0)
        # The division removes the level's rounding, which has gone into every coordinate.
        return x / x.sum()

    def start_from(self, x0: Floats) -> Floats:
        if x0.min() <= 0 or not math.isclose(x0.sum(), 1.0):
            x0 = self.nearest(x0)
            x0 = x0 if x0.min() > 0 else x0 + 1e-9 / x0.size
        return x0 / x0.sum()

    def reach(self, x: Floats) -> float:
        return math.sqrt(max(0.0, dot(x, x) + 1 - 2 * x.min()))

    def theta2(self, x0: Floats) -> float:
        return -math.log(x0.min())

    def lowest(self, c: Floats, x: Floats) -> float:
        return c.min() - dot(c, x)

    def sides(self, n: int) -> tuple[Floats, Floats]:
        return np.zeros(n), np.ones(n)

    def kernel(self, x0: Floats) -> simplex.Simplex:
        return simplex.Simplex(np.log(x0))
