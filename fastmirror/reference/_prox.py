"""Each domain's mirror step and dual norm, straight from their formulas."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._model.domains import Ball, Box, Domain, NonnegativeBall, Space
from .._model.norms import Norm
from ..kernels.domains.simplex import INTERIOR
from ..kernels.runtime.hints import Floats

Mirror: TypeAlias = Callable[[Floats, Floats], Floats]

Prox: TypeAlias = tuple[Mirror, Callable[[Floats], float]]


def prox(domain: Domain, x0: Floats) -> Prox:
    """Return Mirr_x(p) as a function of x and p, for a walk from `x0`, and the dual norm."""
    if domain.norm is Norm.L1:
        return EntropyStep(x0), _max_norm
    if not _is_ball_or_box(domain):
        return lambda x, p: domain.nearest(x - p), _norm
    return _euclidean_step(domain), _norm


def _is_ball_or_box(domain: Domain) -> bool:
    """A subclass that has a kernel of its own is another set."""
    is_derived = isinstance(domain, Space | Ball | NonnegativeBall | Box)
    return is_derived and domain.supports_row_projections


def _euclidean_step(domain: Domain) -> Mirror:
    if isinstance(domain, Box):
        return lambda x, p: np.clip(x - p, domain.lower, domain.upper)
    if isinstance(domain, NonnegativeBall):
        return lambda x, p: _within(domain.radius, np.maximum(x - p, 0.0))
    if not isinstance(domain, Ball):
        return np.subtract
    center = domain.center
    if center is None:
        return lambda x, p: _within(domain.radius, x - p)
    return lambda x, p: center + _within(domain.radius, x - p - center)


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


class EntropyStep:
    """It keeps log x, so that a weight which is held at INTERIOR keeps its true size."""

    def __init__(self, x0: Floats) -> None:
        self.logarithms = np.log(x0)

    def __call__(self, x: Floats, p: Floats) -> Floats:
        logits = self.logarithms - p
        logits -= logits.max()
        weights = np.maximum(np.exp(logits), INTERIOR)
        total = weights.sum()
        self.logarithms = logits - math.log(total)
        return weights / total


def gain_of_projection(domain: Domain, free: Floats) -> float:
    """Return the squared length by which the domain's box or ball moves the point `free`."""
    if not _is_ball_or_box(domain):
        return 0.0
    if isinstance(domain, Box):
        return _norm(free - domain.nearest(free)) ** 2
    if isinstance(domain, NonnegativeBall):
        return max(_norm(np.maximum(free, 0.0)) - domain.radius, 0.0) ** 2
    if isinstance(domain, Ball):
        return max(_norm(domain.offset(free)) - domain.radius, 0.0) ** 2
    return 0.0
