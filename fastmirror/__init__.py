"""Adaptive mirror descent for min f(x) subject to g(x) ≤ 0 and x in Q, on Numba kernels."""

import importlib as _importlib
import os as _os
import typing as _typing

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

if _typing.TYPE_CHECKING:
    from ._polish import polish
    from ._scipy import scipy_method

__version__ = "0.8.0"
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

# This makes the function pickle under its public name. On a class it would hide the source from
# `inspect`, so classes have a `__reduce__` instead.
solve.__module__ = __name__

# These names are imported on first use, so that `solve` need not wait for their modules.
_ON_USE = {"polish": "._polish", "scipy_method": "._scipy"}

# A type checker would take every misspelt name for one that `__getattr__` supplies.
if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        function = getattr(_importlib.import_module(_ON_USE[name], __name__), name)
        function.__module__ = __name__
        globals()[name] = function
        return function


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_USE})
