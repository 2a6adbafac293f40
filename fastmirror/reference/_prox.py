"""Each domain's mirror step and dual norm, straight from their formulas."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._model.domains import Ball, Box, Domain, NonnegativeBall, Simplex
from ..kernels.domains.simplex import INTERIOR
from ..kernels.runtime.hints import Floats

Mirror: TypeAlias = Callable[[Floats, Floats], Floats]


def prox(domain: Domain, x0: Floats) -> tuple[Mirror, Callable[[Floats], float]]:
    """Return Mirr_x(p) as a function of x and p, for a walk from `x0`, and the dual norm."""
    match domain:
        case Simplex():
            return _entropy_step(np.log(x0)), _max_norm
        case Ball(center=None):
            return lambda x, p: _within(domain.radius, x - p), _norm
        case Ball(center=np.ndarray() as center):
            return lambda x, p: center + _within(domain.radius, x - p - center), _norm
        case NonnegativeBall():
            return lambda x, p: _within(domain.radius, np.maximum(x - p, 0.0)), _norm
        case Box():
            return lambda x, p: np.clip(x - p, domain.lower, domain.upper), _norm
    return np.subtract, _norm


def _max_norm(d: Floats) -> float:
    return float(np.abs(d).max())


def _norm(d: Floats) -> float:
    square = np.vdot(d, d)
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    largest = _max_norm(d)  # an oracle's numbers may be too large or too small to square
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
