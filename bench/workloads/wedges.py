"""Constraints under which plain projections zigzag, each with a `ctol` near 1e-8 of its slope."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

import fastmirror as fm

from .accuracy import Case
from .systems import System, system


def _two_rows() -> Case:
    g = fm.MaxLinear([[0.001, 1], [0.001, -1]], 0)
    return Case(fm.Problem(fm.FermatTorricelli([5.0, 0]), g, fm.Ball()), 0.02, {"ctol": 1e-9})


def _correlated_equalities(n: int = 3000) -> Case:
    """Nine tenths of each row's square come from a part that they all share."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, n)) + 3 * rng.normal(size=n)
    b = A @ rng.normal(size=n) / n**0.5 / 3
    f = fm.FermatTorricelli((rng.normal(size=(5, n)) + 0.5) / n**0.5)
    g = fm.MaxLinear(np.r_[A, -A], np.r_[b, -b])
    return Case(fm.Problem(f, g, fm.Ball()), 0.03, {"ctol": 1e-6})


def _steep_on_simplex(n: int = 200) -> Case:
    rng = np.random.default_rng(0)
    costs = rng.uniform(-1, 1, n)
    A = 1e4 * (rng.uniform(-1, 1, (10, n)) - costs / 3)
    g = fm.MaxLinear(A, A.mean(axis=1) + 100)
    return Case(fm.Problem(fm.MaxLinear(costs, 0), g, fm.Simplex()), 0.1, {"ctol": 1e-4})


WEDGES: dict[str, Callable[[], Case]] = {
    "two rows at an angle of 0.002": _two_rows,
    "a median under 30 correlated equalities": _correlated_equalities,
    "ten steep rows on the simplex": _steep_on_simplex,
}


def projections_for_each_step(result: fm.Result) -> float:
    return (result.nit - result.n_productive) / result.n_productive


def noisy_equalities(m: int = 2000, n: int = 1000) -> System:
    """More equalities than unknowns, with noise in b. No point of [−1, 1]ⁿ meets them."""
    A, b = system(m, n, equalities=True)
    noise = np.random.default_rng(1).normal(0, 0.01, m)
    return System(scipy.sparse.csr_array(A), b + np.r_[noise, -noise])
