"""One of each kind of function and domain. List a new kind here."""

import numpy as np
import scipy.sparse

import fastmirror as fm
from fastmirror._model.domains import Space

N = 4
RNG = np.random.default_rng(3)
POINTS, ROWS = RNG.normal(size=(3, N)), RNG.uniform(0.1, 1, (5, N))
FUNCTIONS = {
    "median": fm.FermatTorricelli(POINTS / 9) - 0.8,
    "cloud": fm.FermatTorricelli(RNG.normal(size=(2100, N)) / 9) - 0.8,
    "covering": fm.CoveringBall(POINTS / 9) - 0.9,
    "quasi": fm.QuasiCoveringBall(POINTS / 9, 0.7) - 1.6,
    "quadratic": fm.MaxQuadratic(POINTS / 9, 0.4),
    "sqrt": fm.MeanSqrt(),
    "abs": fm.MaxAbsLinear(ROWS, 0.7),
    "linear": fm.MaxLinear(ROWS - 0.3, 0.37),
    "sparse": fm.MaxAbsLinear(scipy.sparse.csr_array(ROWS * (ROWS > 0.3)), 0.7),
    "oracle": fm.Function(lambda x: (x @ x + x[0], 2 * x + np.eye(N)[0])) - 0.7,
}
CONSTRAINTS = FUNCTIONS | {
    "none": None,
    "list": [FUNCTIONS["linear"], FUNCTIONS["covering"], FUNCTIONS["sparse"]],
}
DOMAINS = {
    "space": None,
    "ball": fm.Ball(1.2),
    "off-centre": fm.Ball(1.0, [0.3, 0.2, 0.4, 0.1]),
    "non-negative": fm.NonnegativeBall(1.2),
    "box": fm.Box(0.05, [1, 2, 0.6, 1]),
    "simplex": fm.Simplex(),
}

# The same from any matrix M, and a number for each of its rows.
MAKERS = {
    "abs": lambda M, b: fm.MaxAbsLinear(abs(M), b),
    "linear": lambda M, b: fm.MaxLinear(M, b),
    "sparse abs": lambda M, b: fm.MaxAbsLinear(scipy.sparse.csc_array(M * (M > 0.5)), b),
    "sparse linear": lambda M, b: fm.MaxLinear(scipy.sparse.coo_matrix(M * (abs(M) > 1)), b),
    "median": lambda M, b: fm.FermatTorricelli(M, b),
    "covering": lambda M, b: fm.CoveringBall(M, b) - 2,
    "quasi": lambda M, b: fm.QuasiCoveringBall(M, b * 2 * M.shape[1] ** 0.5, 3.0),
    "quadratic": lambda M, b: fm.MaxQuadratic(M, b, 2.5) + 1,
    "sum": lambda M, b: 2 * fm.FermatTorricelli(M, b) + fm.MaxLinear(M, b) / 3 - 1,
    "sqrt": lambda M, b: fm.MeanSqrt(),
}


def domains(n):
    center = np.linspace(-1, 1, n)
    return [
        fm.Ball(0.7),
        fm.Ball(0.7, center),
        fm.NonnegativeBall(0.7),
        fm.Box(-0.1, center + 1),
        fm.Simplex(),
        Space(),
    ]
