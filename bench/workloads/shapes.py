"""Runs of 400 steps, on every kind and shape of data.

Each case has about 10⁶ numbers, and is timed from the user's arrays.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import Floats

STEPS = 400
NUMBERS = 10**6
WIDE = 200_000

Maker: TypeAlias = Callable[[], Any]  # A maker builds a function from arrays that it holds.
Random: TypeAlias = np.random.Generator


class Case(NamedTuple):
    n: int
    objective: Maker
    constraint: Maker | None
    domain: Any
    method: str = "normalized"

    def run(self, solve: Callable[..., fm.Result], steps: int = STEPS) -> fm.Result:
        problem = fm.Problem(self.objective(), self.constraint and self.constraint(), self.domain)
        x0 = np.random.default_rng(1).uniform(0.1, 1, self.n) / self.n**0.5
        return solve(problem, 0.03, self.method, x0=x0, theta2=2, max_iter=steps)


# The next functions draw the data.


def cloud(rng: Random, n: int) -> Floats:
    return rng.normal(size=(NUMBERS // n, n)) / n**0.5


def sphere(rng: Random, n: int) -> Floats:
    """Return unit vectors. Their pieces have nearly equal values, which defeats screening."""
    points = cloud(rng, n)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def sparse(rng: Random, n: int, entries: int = 3, signed: bool = False, dense_rows: int = 0) -> Any:
    m = NUMBERS // entries // (2 if dense_rows else 1)
    data = rng.uniform(0.2, 1, m * entries) * (rng.choice([-1, 1], m * entries) if signed else 1)
    A = scipy.sparse.csr_array(
        (data, rng.integers(0, n, data.size), np.arange(m + 1) * entries), (m, n)
    )
    return scipy.sparse.vstack([A, rng.uniform(0.5, 1, (dense_rows, n))], format="csr")


def target(rng: Random, n: int) -> Maker:
    """The mean distance to five points, which are large in a few coordinates."""
    points = rng.normal(size=(5, n)) / n**0.5
    points[:, : min(n, 100)] += rng.uniform(1, 5, min(n, 100)) / min(n, 100) ** 0.5
    return partial(fm.FermatTorricelli, points)


def less(kind: Any, data: Floats, level: float) -> Maker:
    return lambda: kind(data) - level


def total(*terms: Maker) -> Maker:
    return lambda: sum((term() for term in terms[1:]), start=terms[0]())


# The next functions build the cases. A case's name begins with its kind of data.


def minimising(kind: Any, data: Callable[..., Any], n: int, domain: Any, rng: Random) -> Case:
    return Case(n, partial(kind, data(rng, n)), None, domain)


def under(
    kind: Any, data: Callable[..., Any], level: float, n: int, domain: Any, rng: Random
) -> Case:
    method = "quasiconvex" if kind is fm.QuasiCoveringBall else "normalized"
    return Case(n, target(rng, n), less(kind, data(rng, n), level), domain, method)


def _budget_row(dense_rows: int, kind: Any, domain: Any, rng: Random) -> Case:
    A = sparse(rng, WIDE, dense_rows=dense_rows)
    b = np.r_[np.full(A.shape[0] - dense_rows, 0.03), np.ones(dense_rows)]
    return Case(WIDE, target(rng, WIDE), partial(kind, A, b), domain)


def _sum_of_sparse(rng: Random) -> Case:
    rows = partial(fm.MaxAbsLinear, sparse(rng, WIDE), 0.03)
    signed = partial(fm.MaxLinear, sparse(rng, WIDE, signed=True), 0)
    return Case(WIDE, target(rng, WIDE), total(rows, signed), fm.Ball())


def _sum_of_dense(n: int, domain: Any, rng: Random) -> Case:
    points, rows = np.array_split(cloud(rng, n), 2)
    terms = partial(fm.FermatTorricelli, points + 1 / n**0.5), partial(fm.MaxAbsLinear, abs(rows))
    return Case(n, total(*terms), None, domain)


def _list(n: int, rng: Random) -> Case:
    points, rows = np.array_split(sphere(rng, n), 2)
    members = less(fm.CoveringBall, points, 1.3), partial(fm.MaxLinear, rows, 0.28)
    return Case(n, target(rng, n), lambda: [member() for member in members], None)


def _roots(n: int, rng: Random) -> Case:
    return Case(n, fm.MeanSqrt, partial(fm.MaxLinear, -abs(cloud(rng, n)), -0.3), fm.Box(1e-4, 1))


def _moved(rng: Random, n: int) -> Floats:
    return sphere(rng, n) + 3 / n**0.5


def _sizes(rng: Random, n: int) -> Floats:
    return abs(sphere(rng, n))


def _with_radii(points: Floats) -> fm.CoveringBall:
    return fm.CoveringBall(points, abs(points[:, 0]) / 9)


def _off_centre(n: int) -> fm.Ball:
    return fm.Ball(1.0, np.full(n, 0.1 / n**0.5))


_BALL = fm.Ball()
_POSITIVE = fm.NonnegativeBall()
_BOX = fm.Box(-1, 1)
_SIMPLEX = fm.Simplex()
_MEDIAN = fm.FermatTorricelli
_COVER = fm.CoveringBall
_QUASI = fm.QuasiCoveringBall
_LINEAR = fm.MaxLinear
_ABS = fm.MaxAbsLinear
_QUADRATIC = fm.MaxQuadratic
_SIGNED = partial(sparse, signed=True)
_LONG = partial(sparse, entries=100)

CASES: dict[str, Callable[[Random], Case]] = {
    **{
        f"thin {n}: CoveringBall of a sphere": partial(minimising, _COVER, sphere, n, _BALL)
        for n in (2, 3, 4, 8, 16)
    },
    **{
        f"thin {n}: under MaxLinear of a sphere": partial(under, _LINEAR, sphere, -1, n, _BALL)
        for n in (2, 4, 8, 16)
    },
    **{
        f"thin {n}: FermatTorricelli": partial(minimising, _MEDIAN, _moved, n, _BALL)
        for n in (2, 4, 8, 16)
    },
    "thin 3: CoveringBall with radii, box": partial(minimising, _with_radii, cloud, 3, _BOX),
    "thin 2: under CoveringBall": partial(under, _COVER, sphere, 1.1, 2, None),
    "thin 8: MaxQuadratic, space": partial(minimising, _QUADRATIC, cloud, 8, None),
    "thin 4: under MaxQuadratic": partial(under, _QUADRATIC, sphere, 0.6, 4, _off_centre(4)),
    "thin 3: QuasiCoveringBall, simplex": partial(minimising, _QUASI, sphere, 3, _SIMPLEX),
    "thin 3: under FermatTorricelli": partial(under, _MEDIAN, cloud, 1.0, 3, _POSITIVE),
    "thin 16: MaxLinear, a minimax fit": partial(minimising, _LINEAR, cloud, 16, _BOX),
    "thin 8: under MaxAbsLinear": partial(under, _ABS, _sizes, -0.8, 8, _BALL),
    "thin 4: a sum": partial(_sum_of_dense, 4, _BALL),
    "thin 3: under a list": partial(_list, 3),
    "tall 50: under MaxLinear of a sphere": partial(under, _LINEAR, sphere, -1, 50, _BOX),
    "tall 50: CoveringBall of a sphere": partial(minimising, _COVER, sphere, 50, _BALL),
    "tall 100: under MaxLinear of a sphere": partial(under, _LINEAR, sphere, -1, 100, _BALL),
    "tall 100: CoveringBall of a sphere": partial(minimising, _COVER, sphere, 100, _BALL),
    "tall 200: FermatTorricelli": partial(minimising, _MEDIAN, _moved, 200, _BALL),
    "square: FermatTorricelli, box": partial(minimising, _MEDIAN, _moved, 1000, _BOX),
    "square: CoveringBall of a sphere": partial(minimising, _COVER, sphere, 1000, _BALL),
    "square: MaxLinear, a game": partial(minimising, _LINEAR, cloud, 1000, _SIMPLEX),
    "square: under QuasiCoveringBall": partial(under, _QUASI, sphere, 2.1, 1000, _BALL),
    "square: under MaxAbsLinear": partial(under, _ABS, _sizes, -0.9, 1000, _POSITIVE),
    "wide: FermatTorricelli, simplex": partial(minimising, _MEDIAN, cloud, WIDE, _SIMPLEX),
    "wide: MaxQuadratic, box": partial(minimising, _QUADRATIC, cloud, WIDE, _BOX),
    "wide: under MaxLinear": partial(under, _LINEAR, _moved, -0.9, WIDE, _BALL),
    "wide: under MaxAbsLinear": partial(under, _ABS, _sizes, -0.9, WIDE, _off_centre(WIDE)),
    "wide: MeanSqrt": partial(_roots, WIDE),
    "wide: a sum": partial(_sum_of_dense, WIDE // 4, _BOX),
    "sparse: MaxLinear, box": partial(minimising, _LINEAR, _SIGNED, WIDE, _BOX),
    "sparse: MaxAbsLinear, simplex": partial(minimising, _ABS, _LONG, 10_000, _SIMPLEX),
    "sparse: under MaxAbsLinear": partial(under, _ABS, sparse, -0.97, WIDE, _POSITIVE),
    "sparse: under many rows of 16 columns": partial(under, _LINEAR, _SIGNED, -0.9, 16, _BALL),
    "sparse: under a budget row, box": partial(_budget_row, 1, _LINEAR, fm.Box(0, 1)),
    "sparse: under three dense rows": partial(_budget_row, 3, _ABS, _BALL),
    "sparse: under a sum": _sum_of_sparse,
}
