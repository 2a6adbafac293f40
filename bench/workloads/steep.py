"""The projected method under steep rows, with ctol = eps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import LARGE, Solve, example

_PROJECTED: dict[str, Any] = {"method": "projected", "ctol": 1 / 2}


def steep(rows: str, b: float = 1.0, domain: Any = None, n: int = LARGE) -> Solve:
    """The paper's five points under 20 rows with entries near 10⁴. No row dominates another."""
    work = example(1, n, 1 / 2, **_PROJECTED)
    rng = np.random.default_rng(1)
    work = work._replace(b=b, domain=domain or work.domain)
    if rows == "signed":  # These rows pull against the objective, so that they bind.
        A = 1e4 * (rng.normal(size=(20, n)) + work.points.mean(axis=0) / 3)
        return work._replace(constraint=fm.MaxLinear, A=A)
    A = rng.lognormal(9, 1, (20, n)) if rows == "lognormal" else rng.uniform(0, 2e4, (20, n))
    return work._replace(A=A)


def steep_sparse(count: int, entries: int) -> Solve:
    rng = np.random.default_rng(1)
    size = count * entries
    parts = rng.uniform(0, 2e4, size), rng.integers(0, LARGE, size), np.r_[: size + 1 : entries]
    A = scipy.sparse.csr_array(parts, (count, LARGE))
    return example(1, LARGE, 1 / 2, **_PROJECTED)._replace(A=A, b=1.0)


_DOMAINS = {"ball": fm.Ball(), "non-negative ball": fm.NonnegativeBall(), "box": fm.Box(-1, 1)}
STEEP: dict[str, Callable[[], Solve]] = {
    "projected, the paper's matrix": partial(example, 1, LARGE, 1 / 2, **_PROJECTED),
    **{
        f"projected, {rows}, {tightness}, {name}": partial(steep, rows, b, domain)
        for rows in ("lognormal", "uniform")
        for tightness, b in (("tight", 1.0), ("loose", 1e6))
        for name, domain in _DOMAINS.items()
    },
    "projected, signed": partial(steep, "signed"),
    "projected, 3000 sparse rows of 100": partial(steep_sparse, 3000, 100),
    "projected, 300000 sparse rows of 8": partial(steep_sparse, LARGE, 8),
}
