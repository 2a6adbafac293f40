"""Each function's value and subgradient, straight from its formula."""

import math
from collections.abc import Callable
from functools import singledispatch
from typing import TypeAlias

import numpy as np

from .._model.distances import CoveringBall, FermatTorricelli, MaxQuadratic, QuasiCoveringBall
from .._model.function import BaseFunction
from .._model.oracle import Function
from .._model.rows import MaxAbsLinear, MaxLinear, OfRows
from .._model.sqrt import MeanSqrt
from ..kernels.runtime.hints import Floats

Answer: TypeAlias = tuple[float, Floats]
Oracle: TypeAlias = Callable[[Floats], Answer]


def oracle(function: BaseFunction) -> Oracle:
    formula, shift = _formula.dispatch(type(function)), function._shift

    def shifted(x: Floats) -> Answer:
        value, gradient = formula(function, x)
        return float(value) - shift, gradient

    return shifted


def maximum(oracles: list[Oracle]) -> Oracle:
    if not oracles:
        return lambda x: (-math.inf, x[:1] * 0)
    if len(oracles) == 1:
        return oracles[0]
    return lambda x: max([oracle(x) for oracle in oracles], key=lambda answer: answer[0])


@singledispatch
def _formula(f: BaseFunction, x: Floats) -> Answer:
    raise NotImplementedError


def _offsets(points: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return x − a_k and its norm. Expanding the square would lose a far cluster's digits."""
    offsets = x - points
    return offsets, np.sqrt(np.einsum("kj,kj->k", offsets, offsets))


@_formula.register
def _(f: FermatTorricelli, x: Floats) -> Answer:
    offsets, d = _offsets(f.points, x)
    pulls = np.divide(f._shares, d, out=np.zeros_like(d), where=d > 0)
    return float(f._shares @ d), pulls @ offsets


@_formula.register
def _(f: CoveringBall, x: Floats) -> Answer:
    offsets, d = _offsets(f.points, x)
    k = d.argmax()
    return d[k], offsets[k] / (d[k] or 1.0)


@_formula.register
def _(f: QuasiCoveringBall, x: Floats) -> Answer:
    offsets, d = _offsets(f.points, x)
    values = np.where(d > f.radii, d + (f.rho - 1) * f.radii, f.rho * d)
    k = values.argmax()
    return values[k], (1.0 if d[k] > f.radii[k] else f.rho) / (d[k] or 1.0) * offsets[k]


@_formula.register
def _(f: MaxQuadratic, x: Floats) -> Answer:
    offsets, d = _offsets(f.points, x)
    values = f.mu / 2 * d * d - f.b
    k = values.argmax()
    return values[k], f.mu * offsets[k]


@_formula.register
def _(f: MeanSqrt, x: Floats) -> Answer:
    roots = np.sqrt(x)
    return roots.mean(), np.divide(0.5 / x.size, roots, out=np.zeros_like(x), where=x > 0)


def _top_row(f: OfRows, x: Floats) -> Answer:
    values = f.A @ x - f.b
    i = values.argmax()
    if not f._sparse:
        return values[i], f.A[i]
    row, part = np.zeros_like(x), slice(*f.A.indptr[i : i + 2])
    row[f.A.indices[part]] = f.A.data[part]
    return values[i], row


@_formula.register
def _(f: MaxLinear, x: Floats) -> Answer:
    return _top_row(f, x)


@_formula.register
def _(f: MaxAbsLinear, x: Floats) -> Answer:
    value, row = _top_row(f, np.abs(x))
    return value, row * np.sign(x)


@_formula.register
def _(f: Function, x: Floats) -> Answer:
    value, gradient = f._ask(x.copy())
    return value, gradient.copy()  # the oracle may reuse its array
