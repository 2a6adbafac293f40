"""Each domain's mirror step and dual norm, straight from their formulas."""

import math
from collections.abc import Callable
from functools import singledispatch
from typing import TypeAlias

import numpy as np

from .._model.domains import Ball, Box, Domain, NonnegativeBall, Simplex, Space
from ..kernels.domains.simplex import INTERIOR
from ..kernels.runtime.hints import Floats

Mirror: TypeAlias = Callable[[Floats, Floats], Floats]

Prox: TypeAlias = tuple[Mirror, Callable[[Floats], float]]


@singledispatch
def prox(domain: Domain, x0: Floats) -> Prox:
    """Return Mirr_x(p) as a function of x and p, for a walk from `x0`, and the dual norm."""
    raise NotImplementedError


def has_prox(domain: Domain) -> bool:
    return prox.dispatch(type(domain)) is not prox.dispatch(Domain)


@prox.register
def _(domain: Space, x0: Floats) -> Prox:
    return np.subtract, _norm


@prox.register
def _(domain: Ball, x0: Floats) -> Prox:
    center = domain.center
    if center is None:
        return lambda x, p: _within(domain.radius, x - p), _norm
    return lambda x, p: center + _within(domain.radius, x - p - center), _norm


@prox.register
def _(domain: NonnegativeBall, x0: Floats) -> Prox:
    return lambda x, p: _within(domain.radius, np.maximum(x - p, 0.0)), _norm


@prox.register
def _(domain: Box, x0: Floats) -> Prox:
    return lambda x, p: np.clip(x - p, domain.lower, domain.upper), _norm


@prox.register
def _(domain: Simplex, x0: Floats) -> Prox:
    return _entropy_step(np.log(x0)), _max_norm


def _max_norm(d: Floats) -> float:
    return float(np.abs(d).max())


def _norm(d: Floats) -> float:
    square = np.vdot(d, d)
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    largest = _max_norm(d)  # An oracle's numbers may be too large or too small to square.
    return largest * _norm(d / largest) if 0 < largest < math.inf else largest


def _within(radius: float, x: Floats) -> Floats:
    norm = _norm(x)
    return x if norm <= radius else radius / norm * x


def _entropy_step(logits: Floats) -> Mirror:
    def step(x: Floats, p: Floats) -> Floats:
        logits[:] -= p
        logits[:] -= logits.max()
        weights = np.maximum(np.exp(logits), INTERIOR)
        return weights / weights.sum()

    return step
