"""Adaptive mirror descent for min f(x) subject to g(x) ≤ 0 and x in Q, on Numba kernels."""

import os as _os

# A clone without symbolic links has a text file where the link to kernels/ should be.
if _os.path.isfile(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

from . import paper, reference
from ._descent.solve import solve
from ._model.distances import CoveringBall, FermatTorricelli, MaxQuadratic, QuasiCoveringBall
from ._model.domains import Ball, Box, NonnegativeBall, Simplex
from ._model.oracle import Function
from ._model.problem import Problem
from ._model.result import OracleError, Result, Status
from ._model.rows import MaxAbsLinear, MaxLinear
from ._model.sqrt import MeanSqrt
from ._polish import polish
from ._scipy import scipy_method

__version__ = "0.5.0"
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

# So that functions pickle under their public names. On a class this would hide the source from
# `inspect`, so classes have a `__reduce__` instead.
polish.__module__ = scipy_method.__module__ = solve.__module__ = __name__
