"""Corrections in the last digits: of a point to meet its rows, and of weights to cancel a slope.

Each changes every number by as small a share of itself as it can, so neither depends on the units.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from .._model.checks import is_sparse
from .._model.domains import Ball, Box, Domain, NonnegativeBall, Simplex
from .._model.matrices import stacked, submatrix
from .._model.rows import OfRows
from .._model.vectors import join, norm
from ..kernels.runtime.hints import Floats, Ints
from ..kernels.runtime.pool import Team
from .bound import Certificate, exact_slope
from .verdict import row_rounding, within_rounding

_POINT_ROUNDS, _WEIGHT_ROUNDS = 12, 4
_POINT_ACCURACY, _WEIGHT_ACCURACY = 1e-3, 1e-10  # of a round that iterates
_VANISHED = 1e-6  # a number that a correction leaves so much smaller was meant to be 0
_NEARLY = 1e-6  # of its size: a row or a ball so nearly active may be so
_CANCELLING = 1e-12  # of its terms: a slope so small was meant to be 0
_DEPENDENT = 1e-14  # of the largest singular value
_MOST_DIRECT = 500_000  # entries of a system that is factorised, and not iterated on
_FEW = 8  # equations, which if they are long are solved through their inner products
_LONG = 10_000  # unknowns
_MOST_ITERATIONS = 2000
_MOST_EXACT = 2_000_000  # entries of slopes that are added up exactly


def _relative_change(M: Any, values: Floats, excess: Floats, accuracy: float) -> Floats:
    """Return the least shares s for which M·(values·s) = −excess, as nearly as can be."""
    M = M * values
    terms = abs(M).sum(axis=1)
    terms = np.where(terms > 0, terms, np.inf)
    M, goal, shares = M * (1 / terms)[:, None], -excess / terms, np.zeros(values.size)
    if goal.size <= _FEW and values.size >= _LONG and not is_sparse(M):
        products = np.einsum("ij,kj->ik", M, M)
        return np.einsum("i,ij->j", np.linalg.lstsq(products, goal, _DEPENDENT)[0], M).clip(-1, 1)
    used = np.flatnonzero(abs(M).sum(axis=0))
    if not (size := np.abs(goal).max(initial=0.0)):
        return shares
    M = (M.tocsr() if is_sparse(M) else M)[:, used]
    if used.size * goal.size <= _MOST_DIRECT:
        M = M.toarray() if is_sparse(M) else M
        shares[used] = scipy.linalg.lstsq(M, goal / size, _DEPENDENT, lapack_driver="gelsy")[0]
    else:
        options = {"atol": accuracy, "btol": accuracy, "conlim": 0, "maxiter": _MOST_ITERATIONS}
        shares[used] = scipy.sparse.linalg.lsmr(M, goal / size, **options)[0]
    return np.where(size * shares > _VANISHED - 1, np.minimum(size * shares, 1.0), -1.0)


def onto_rows(rows: Sequence[OfRows], domain: Domain, x: Floats, team: Team) -> Floats | None:
    """From a point of the domain that all but meets the rows, return one that does, if any."""
    held = [np.zeros(g.b.size, bool) for g in rows]
    for _ in range(_POINT_ROUNDS):
        values = [g.row_values(x, team) for g in rows]
        if all(within_rounding(g, x, own) for g, own in zip(rows, values, strict=True)):
            return x
        movable = x != 0
        if isinstance(domain, Box):
            movable &= (domain.lower < x) & (x < domain.upper)
        columns = np.flatnonzero(movable)
        (blocks, excess), entries = _boundary(domain, x, columns), x[columns]
        for g, own, chosen in zip(rows, values, held, strict=True):
            near = np.flatnonzero(own >= -_NEARLY * g.norms * norm(x))
            chosen[near] |= own[near] >= -row_rounding(g, near, x, own)
            block = submatrix(g.A, np.flatnonzero(chosen), columns)
            blocks.append(block * np.copysign(1.0, entries) if g.absolute else block)
            excess.append(np.maximum(own[chosen], 0.0))
        shares = _relative_change(stacked(blocks), entries, join(excess), _POINT_ACCURACY)
        x = x.copy()
        x[columns] = entries + entries * shares
        x = domain.nearest(x)
    return None


def _boundary(domain: Domain, x: Floats, columns: Ints) -> tuple[list[Any], list[Floats]]:
    """Return the equation, if any, that keeps a short move of `columns` on a ball or simplex."""
    if isinstance(domain, Simplex):
        return [np.ones((1, columns.size))], [np.zeros(1)]
    if isinstance(domain, Ball | NonnegativeBall):
        offset = domain.offset(x) if isinstance(domain, Ball) else x
        if norm(offset) >= (1 - _NEARLY) * domain.radius:
            return [offset[None, columns]], [np.zeros(1)]
    return [], []


def cancel_slope(certificate: Certificate, domain: Domain, cheap: float) -> Certificate:
    """Add digits to the weights, until the slope that rounding left is too small to matter.

    Across a domain 10¹⁹ wide, a slope of 10⁻¹⁶ would cost the bound 1000. A slope that presses x
    against a side, at a cost under `cheap`, is meant, and stays.
    """
    x, parts = certificate
    if sum(part.slopes.size for part in parts) > _MOST_EXACT:
        return certificate
    slopes, weights = stacked([part.slopes for part in parts]), join([p.weights[0] for p in parts])
    ends = np.cumsum([part.heights.size for part in parts])[:-1]
    slope, (lower, upper) = exact_slope(certificate), domain.sides(x.size)
    of_objective = join([np.full(part.heights.size, part.of_objective) for part in parts])
    total = of_objective if of_objective.any() else 1 + of_objective  # which must not change
    digits, columns = weights[None], np.abs(slope) <= _CANCELLING * (weights @ abs(slopes))
    for _ in range(_WEIGHT_ROUNDS):
        with np.errstate(divide="ignore", over="ignore"):
            columns |= np.where(slope > 0, x - lower, upper - x) > cheap / np.abs(slope)
        equations = stacked([slopes[:, columns].T, total[None]])
        shares = _relative_change(equations, weights, np.r_[slope[columns], 0], _WEIGHT_ACCURACY)
        digits = np.vstack([digits, weights * shares]) * (shares > -1)
        weights = digits.sum(axis=0)
        pieces = zip(parts, np.split(digits, ends, axis=1), strict=True)
        certificate = Certificate(x, [part._replace(weights=w) for part, w in pieces])
        if not (slope := exact_slope(certificate)).any():
            break
    return certificate
