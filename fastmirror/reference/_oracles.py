"""Each function's value and subgradient, straight from its formula."""

import math
from collections.abc import Callable
from functools import partial, singledispatch
from typing import TypeAlias

import numpy as np

from .._model.distances import (
    CoveringBall,
    FermatTorricelli,
    MaxQuadratic,
    OfDistances,
    QuasiCoveringBall,
)
from .._model.function import BaseFunction, Sum
from .._model.oracle import Function
from .._model.rows import MaxAbsLinear, MaxLinear, OfRows
from .._model.sqrt import MeanSqrt
from .._model.zero import Zero
from ..kernels.runtime.hints import Floats

Answer: TypeAlias = tuple[float, Floats]
Oracle: TypeAlias = Callable[[Floats], Answer]
Measure: TypeAlias = Callable[[Floats], Floats]


def oracle(function: BaseFunction) -> Oracle:
    if isinstance(function, Sum):
        return _total([(w, oracle(f)) for w, f in function.terms()], function.shift)
    formula = _formula.dispatch(type(function))
    shift = function.shift
    if isinstance(function, OfDistances):
        points = function.entries.astype(float, copy=False)
        formula = partial(formula, points=points, distances=_measure(points))

    def shifted(x: Floats) -> Answer:
        value, gradient = formula(function, x)
        return float(value) - shift, gradient

    return shifted


def _total(terms: list[tuple[float, Oracle]], shift: float) -> Oracle:
    def total(x: Floats) -> Answer:
        value = -shift
        gradient = np.zeros_like(x)
        for weight, term in terms:
            part, slope = term(x)
            value = value + weight * part
            gradient = gradient + weight * slope
        return value, gradient

    return total


def has_formula(function: BaseFunction) -> bool:
    return _formula.dispatch(type(function)) is not _formula.dispatch(BaseFunction)


@singledispatch
def _formula(f: BaseFunction, x: Floats) -> Answer:
    raise NotImplementedError


def _measure(points: Floats) -> Measure:
    """Return x ↦ the distances: by BLAS for long points, unless the expansion loses digits."""
    from scipy.spatial.distance import cdist

    if points.shape[1] < 100:
        return lambda x: cdist(x[None], points)[0]
    squares = np.einsum("kj,kj->k", points, points)

    def distances(x: Floats) -> Floats:
        size = squares + x @ x
        expanded = size - 2 * (points @ x)
        return np.sqrt(expanded) if (expanded > 1e-3 * size).all() else cdist(x[None], points)[0]

    return distances


@_formula.register
def _(f: FermatTorricelli, x: Floats, points: Floats, distances: Measure) -> Answer:
    d = distances(x)
    weights = f.shares / (d if d.all() else np.where(d > 0, d, np.inf))
    total = weights.sum()
    if total * math.sqrt(x @ x) < 1e3:
        return float(f.shares @ d), total * x - weights @ points
    # The differences come first, because the two separate terms would cancel.
    return float(f.shares @ d), weights @ (x - points)


@_formula.register
def _(f: CoveringBall, x: Floats, points: Floats, distances: Measure) -> Answer:
    d = distances(x)
    k = (d + f.radii).argmax()
    return d[k] + f.radii[k], (x - points[k]) / (d[k] or 1.0)


@_formula.register
def _(f: QuasiCoveringBall, x: Floats, points: Floats, distances: Measure) -> Answer:
    d = distances(x)
    values = np.where(d > f.radii, d + (f.rho - 1) * f.radii, f.rho * d)
    k = values.argmax()
    return values[k], (1.0 if d[k] > f.radii[k] else f.rho) / (d[k] or 1.0) * (x - points[k])


@_formula.register
def _(f: MaxQuadratic, x: Floats, points: Floats, distances: Measure) -> Answer:
    values = f.mu / 2 * distances(x) ** 2 - f.b
    k = values.argmax()
    return values[k], f.mu * (x - points[k])


@_formula.register
def _(f: MeanSqrt, x: Floats) -> Answer:
    roots = np.sqrt(x)
    return roots.mean(), np.divide(0.5 / x.size, roots, out=np.zeros_like(x), where=x > 0)


@_formula.register
def _(f: Zero, x: Floats) -> Answer:
    return 0.0, np.zeros_like(x)


def top_row(f: OfRows, x: Floats, tolerances: Floats | float = 0.0) -> tuple[int, float, Floats]:
    """Return the first row that most exceeds its tolerance, its value and its subgradient."""
    values = f.A @ (np.abs(x) if f.absolute else x) - f.b
    i = int((values - tolerances).argmax())
    row = row_of(f, i)
    return i, values[i], row * np.sign(x) if f.absolute else row


def row_of(f: OfRows, i: int) -> Floats:
    if not f.sparse:
        return f.A[i]
    row = np.zeros(f.A.shape[1])
    part = slice(*f.A.indptr[i : i + 2])
    row[f.A.indices[part]] = f.A.data[part]
    return row


@_formula.register
def _(f: MaxLinear | MaxAbsLinear, x: Floats) -> Answer:
    return top_row(f, x)[1:]


@_formula.register
def _(f: Function, x: Floats) -> Answer:
    value, gradient = f.ask(x.copy())
    return value, gradient.copy()  # The oracle may reuse its array.
