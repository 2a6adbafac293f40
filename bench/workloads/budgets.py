"""The package's own problem: a median or a covering ball under A|x| ≤ b, at n = 3·10⁵."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import fastmirror as fm

from .accuracy import readme_example
from .solves import LARGE, Floats, Solve

_SHARE_ALLOWED = 0.3  # A budget is this share of what the updates' common part would spend.


def _updates(n: int) -> tuple[Floats, Floats]:
    """Return a heavy-tailed vector of length 1, and ten noisy copies of it."""
    rng = np.random.default_rng(0)
    common = rng.standard_t(3, n)
    common /= np.linalg.norm(common)
    return common, common + rng.normal(size=(10, n)) / n**0.5


def _ones(columns: Any, entries: int, n: int) -> Any:
    parts = np.ones(columns.size), columns, np.arange(0, columns.size + 1, entries)
    A = scipy.sparse.csr_array(parts, (columns.size // entries, n))
    A.sum_duplicates()
    return A


def _median_under(A: Any, b: Any, points: Floats) -> Solve:
    return Solve(fm.FermatTorricelli, points, fm.MaxAbsLinear, A, b, fm.Ball(), {})


def dense_rows(b: float, n: int = LARGE) -> Solve:
    return readme_example(n)._replace(b=b, options={})


def groups(n: int = LARGE) -> Solve:
    """One budget for each hundred coordinates."""
    common, updates = _updates(n)
    A = _ones(np.arange(n), 100, n)
    return _median_under(A, _SHARE_ALLOWED * (A @ abs(common)), updates)


def overlapping_rows(n: int = LARGE) -> Solve:
    """Rows of 200 random coordinates. A coordinate is in two of them on average."""
    common, updates = _updates(n)
    A = _ones(np.random.default_rng(1).integers(n, size=2 * n), 200, n)
    return _median_under(A, _SHARE_ALLOWED * (A @ abs(common)), updates)


def short_rows(n: int = LARGE) -> Solve:
    """As many rows as coordinates, with eight entries each."""
    A = _ones(np.random.default_rng(1).integers(n, size=8 * n), 8, n)
    return _median_under(A, 1.5 / n**0.5, _updates(n)[1])


def _penalised_median(points: Floats) -> Any:
    n = points.shape[1]
    return fm.FermatTorricelli(points) + 0.1 / n**0.5 * fm.MaxAbsLinear(np.ones(n), 0)


MATRICES: dict[str, Callable[..., Solve]] = {
    "20 dense rows, b = 10⁶": partial(dense_rows, 1e6),
    "20 dense rows, b = 10⁴": partial(dense_rows, 1e4),
    "3,000 disjoint groups": groups,
    "3,000 rows of 200 entries": overlapping_rows,
    "300,000 rows of 8 entries": short_rows,
}
OBJECTIVES: dict[str, Callable[[Floats], Any]] = {
    "median": fm.FermatTorricelli,
    "covering ball": fm.CoveringBall,
    "median and ℓ1 penalty": _penalised_median,
}


def under_budgets(matrix: str, objective: str, n: int = LARGE) -> Solve:
    return MATRICES[matrix](n)._replace(objective=OBJECTIVES[objective])


def path_of_budgets(work: Solve) -> list[Any]:
    """Return twenty values of b, from a tenth of the given one to three times it."""
    return [factor * work.b for factor in np.geomspace(0.1, 3, 20)]


def polish_along_path(work: Solve, **options: Any) -> list[fm.Result]:
    f = work.objective(work.points)
    constraints = (work.constraint(work.A, b) for b in path_of_budgets(work))
    return [fm.polish(fm.Problem(f, g, work.domain), **options) for g in constraints]
