"""The step on the points' coefficients c, at which the forces c_k·(x − a_k) are the distance's."""

import math

import numpy as np

from ..._model.distances import CoveringBall
from ..._model.vectors import ROUNDING, dot
from ...kernels.runtime.hints import Floats, Ints, Mask
from ..proof.distance_tangents import Distances
from .thresholded import Members, Thresholded


def covering_members(distances: Distances, point: Thresholded) -> Members:
    """Return the points of a covering ball, with their shares of Σc as the multipliers.

    As in `methods/covering.py`, the dual is that of the least ½R² with ½d_k² ≤ ½(R − r_k)².
    """
    assert isinstance(distances.function, CoveringBall)
    coefficients = point.multipliers.points
    total = float(coefficients.sum())
    shares = coefficients / total
    d = distances.each(point.x)
    radius = float((d + distances.function.radii).max())
    reaches = np.maximum(radius - distances.function.radii, ROUNDING * radius)
    gradient = (d * d - reaches**2) / 2 + radius * reaches * (1 - dot(reaches, coefficients))

    def slopes(members: Mask, columns: Ints) -> Floats:
        entries = distances.points[np.ix_(members, columns)]
        mean = np.einsum("k,kj->j", shares[members], entries)
        return (mean - entries) * point.sides[columns]

    return Members(shares, gradient, reaches, math.sqrt(radius * total) * reaches, slopes)
