"""Adaptive mirror descent for min f(x) subject to g(x) ≤ 0 and x in Q, on Numba kernels."""

from . import paper, reference
from ._domains import Ball, Box, NonnegativeBall, Simplex
from ._functions.distances import CoveringBall, FermatTorricelli, MaxQuadratic, QuasiCoveringBall
from ._functions.oracle import Function
from ._functions.rows import MaxAbsLinear, MaxLinear
from ._functions.sqrt import MeanSqrt
from ._polish import polish
from ._problem import Problem
from ._result import OracleError, Result, Status
from ._scipy import scipy_method
from ._solve import solve

__version__ = "0.1.0"
__all__ = [
    "Ball",
    "Box",
    "CoveringBall",
    "FermatTorricelli",
    "Function",
    "MaxAbsLinear",
    "MaxLinear",
    "MaxQuadratic",
    "MeanSqrt",
    "NonnegativeBall",
    "OracleError",
    "Problem",
    "QuasiCoveringBall",
    "Result",
    "Simplex",
    "Status",
    "paper",
    "polish",
    "reference",
    "scipy_method",
    "solve",
]

# Pickles then refer to the public names, and outlive any rearrangement of the private modules.
for _name in __all__:
    if callable(globals()[_name]):
        globals()[_name].__module__ = __name__
