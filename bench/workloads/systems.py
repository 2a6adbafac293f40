"""Sparse systems Ax ≤ b with no objective, which hold at some point of [−1, 1]ⁿ."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import LARGE

EPS = 1e-6


class System(NamedTuple):
    A: Any
    b: Any

    def problem(self) -> fm.Problem:
        return fm.Problem(None, fm.MaxLinear(self.A, self.b))

    def run(self, solve: Callable[..., fm.Result] = fm.solve, **options: Any) -> fm.Result:
        return solve(self.problem(), EPS, "projected", **options)

    def in_blocks(self, count: int) -> "System":
        """Return the same rows, as a list of `count` constraints."""
        ends = np.linspace(0, self.b.size, count + 1).astype(int)
        parts = [slice(*pair) for pair in itertools.pairwise(ends)]
        return _Listed([self.A[part] for part in parts], [self.b[part] for part in parts])


class _Listed(System):
    """`A` and `b` are lists, with one entry for each constraint."""

    def problem(self) -> fm.Problem:
        return fm.Problem(None, [fm.MaxLinear(A, b) for A, b in zip(self.A, self.b, strict=True)])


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
