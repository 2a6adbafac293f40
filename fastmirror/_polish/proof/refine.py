"""Corrections in the last digits, which change each number by as small a share as they can."""

import numpy as np
import scipy

from ..._model.checks import is_sparse
from ..._model.domains import Domain
from ..._model.matrices import Matrix, as_dense, stacked
from ..._model.vectors import join
from ..._watch.deadline import check_time, seconds_left
from ...kernels.runtime.hints import Floats
from .bound import exact_slope
from .tangents import Certificate

# The constants here only guide the choice of weights, so they cannot make a bound false.
_WEIGHT_ROUNDS = 4
_WEIGHT_ACCURACY = 1e-10
_VANISHED = 1e-6  # A number that a correction shrinks by this factor is set to 0.
_CANCELLING = 1e-12  # An entry of the slope below this share of its terms is corrected toward 0.
_DEPENDENT = 1e-14  # Singular values below this share of the largest count as 0.
# A system with at most this many entries is factorised. A larger one is solved by iteration.
_MOST_DIRECT = 500_000
# At most _FEW equations in at least _LONG unknowns are solved through their inner products.
_FEW = 8
_LONG = 10_000
_FEWEST_ITERATIONS = 20
_MOST_ITERATIONS = 2000
# An iteration is assumed to process this many entries a second, to keep to the time limit.
_PACE = 2e8
_MOST_EXACT = 2_000_000  # Slopes with more entries than this are too costly to add up exactly.


def relative_change(M: Matrix, values: Floats, excess: Floats, accuracy: float) -> Floats:
    """Return the least shares s for which M·(values·s) = −excess, as nearly as can be."""
    M = M * values
    terms = abs(M).sum(axis=1)
    terms = np.where(terms > 0, terms, np.inf)
    M = M * (1 / terms)[:, None]
    goal = -excess / terms
    shares = np.zeros(values.size)
    if goal.size <= _FEW and values.size >= _LONG and not is_sparse(M):
        products = np.einsum("ij,kj->ik", M, M)
        return np.einsum("i,ij->j", np.linalg.lstsq(products, goal, _DEPENDENT)[0], M).clip(-1, 1)
    used = np.flatnonzero(abs(M).sum(axis=0))
    if not (size := np.abs(goal).max(initial=0.0)):
        return shares
    M = (M.tocsr() if is_sparse(M) else M)[:, used]
    if used.size * goal.size <= _MOST_DIRECT:
        M = as_dense(M)
        shares[used] = scipy.linalg.lstsq(M, goal / size, _DEPENDENT, lapack_driver="gelsy")[0]
    else:
        most = min(_FEWEST_ITERATIONS + _PACE * seconds_left() / M.size, _MOST_ITERATIONS)
        options = {"atol": accuracy, "btol": accuracy, "conlim": 0, "maxiter": int(most)}
        shares[used] = scipy.sparse.linalg.lsmr(M, goal / size, **options)[0]
    return np.where(size * shares > _VANISHED - 1, np.minimum(size * shares, 1.0), -1.0)


def cancel_slope(certificate: Certificate, domain: Domain, cheap: float) -> Certificate:
    """Add digits to the weights, until the slope that rounding left is too small to matter.

    Across a domain 10¹⁹ wide, a slope of 10⁻¹⁶ would cost the bound 1000. A slope that an active
    bound balances, at a cost under `cheap`, stays.
    """
    x = certificate.x
    parts = certificate.parts
    entries = sum(p.which.size * p.slopes.size // p.slopes.shape[0] for p in parts)
    if not 0 < entries <= _MOST_EXACT:
        return certificate
    slopes = stacked([part.matrix() for part in parts])
    weights = join([p.weights[0] for p in parts])
    ends = np.cumsum([part.heights.size for part in parts])[:-1]
    slope = exact_slope(certificate)
    lower, upper = domain.sides(x.size)
    of_objective = join([np.full(part.heights.size, part.owner == 0) for part in parts])
    # The corrections must not change the total weight of the objective's tangents, or they could
    # cancel the slope by making every weight 0. With no objective, they keep the total of all.
    total = of_objective if of_objective.any() else 1 + of_objective
    digits = weights[None]
    columns = np.abs(slope) <= _CANCELLING * (weights @ abs(slopes))
    for _ in range(_WEIGHT_ROUNDS):
        check_time()
        with np.errstate(divide="ignore", over="ignore"):
            columns |= np.where(slope > 0, x - lower, upper - x) > cheap / np.abs(slope)
        equations = stacked([slopes[:, columns].T, total[None]])
        shares = relative_change(equations, weights, np.r_[slope[columns], 0], _WEIGHT_ACCURACY)
        digits = np.vstack([digits, weights * shares]) * (shares > -1)
        weights = digits.sum(axis=0)
        pieces = zip(parts, np.split(digits, ends, axis=1), strict=True)
        certificate = certificate._replace(parts=[part._replace(weights=w) for part, w in pieces])
        if not (slope := exact_slope(certificate)).any():
            break
    return certificate
