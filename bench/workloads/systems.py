"""Sparse systems Ax ≤ b with no objective, which hold at some point of [−1, 1]ⁿ."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import LARGE, Floats

EPS = 1e-6


class System(NamedTuple):
    A: Any
    b: Floats

    def problem(self) -> fm.Problem:
        return fm.Problem(None, fm.MaxLinear(self.A, self.b))

    def run(self, **options: Any) -> fm.Result:
        return fm.solve(self.problem(), EPS, "projected", **options)


def system(m: int, n: int = LARGE, equalities: bool = False) -> System:
    """m rows of eight normal entries. An equality is two rows."""
    rng = np.random.default_rng(0)
    parts = rng.normal(size=8 * m), rng.integers(n, size=8 * m), np.arange(0, 8 * m + 1, 8)
    A = scipy.sparse.csr_array(parts, (m, n))
    b = A @ rng.uniform(-1, 1, n)
    if equalities:
        return System(scipy.sparse.vstack([A, -A], format="csr"), np.r_[b, -b])
    return System(A, b + rng.uniform(0, 1, m))


SYSTEMS: dict[str, Callable[[], System]] = {
    "300,000 sparse inequalities": partial(system, LARGE),
    "1,000,000 sparse inequalities": partial(system, 10**6),
    "100,000 sparse equalities": partial(system, 10**5, equalities=True),
}
