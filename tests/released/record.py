"""Writes the files in this folder: `python record.py NAME`, with that commit installed.

Versions 1 to 4 are commits 59f4a69, 54f2fcd, 3381fb9 and b4ec642. A later release that writes one
of those formats is named by its commit. Use the oldest NumPy supported, which cannot read the
pickles of newer ones.
"""

import contextlib
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse

import fastmirror as fm
from fastmirror._cli import main

FORMATS = {"1": 1, "2": 2, "3": 3, "c5b190f": 3, "e445393": 3, "4": 4, "ee28270": 4}
POINTS = np.array([[0.1, 0.2], [0.4, 0.05], [0.2, 0.5]])
A = np.array([[1.0, 0.0], [1.0, 3.0]])
X = [0.3, 0.4]


def problems(version):
    rows = [fm.MaxLinear(A, [1, 2]), fm.MaxAbsLinear(scipy.sparse.csr_array(A), 2.5) - 0.5]
    first = [
        fm.Problem(fm.FermatTorricelli(POINTS, [1, 2, 3]), rows, fm.Ball(2.0, [0.1, 0.1])),
        fm.Problem(fm.CoveringBall(POINTS) + 1, rows[0], fm.Box([0, 0], 1)),
        fm.Problem(fm.QuasiCoveringBall(POINTS, [1, 0.1, 0.2], 3.0), None, fm.Simplex()),
        fm.Problem(fm.MeanSqrt(), fm.MaxQuadratic(POINTS, 0.5, 2.0), fm.NonnegativeBall(3.0)),
        fm.Problem(fm.Function(np.frexp, convex=False)),  # any function that pickles by name
    ]
    if version == 1:
        return first
    second = [*first, fm.Problem(fm.CoveringBall(POINTS, [0.3, 0, 0.1]), rows[1], fm.Ball())]
    if version == 2:
        return second
    median = fm.FermatTorricelli(POINTS)
    third = [
        *second,
        fm.Problem(median + 2 * (fm.CoveringBall(POINTS) - 1) + rows[0] - 3, median / 4),
    ]
    if version == 3:
        return third
    return [
        *third,
        fm.Problem(None, fm.MaxLinear(A, [1, np.inf]), fm.Ball()),
        fm.Problem(fm.FermatTorricelli(POINTS.astype(np.float32), [1, 0, 3], copy=False)),
    ]


def verdicts():
    """From version 3 on: a proof over a region, and a problem with no lower bound."""
    slow = fm.Function(lambda x: (1 / x[0], -1 / x**2))
    return [
        fm.polish(fm.Problem(slow, None, fm.Box(1, np.inf)), [1.0]),
        fm.polish(fm.Problem(fm.MaxLinear([1, 1]))),
    ]


if __name__ == "__main__":
    here, release, version = Path(__file__).parent, sys.argv[1], FORMATS[sys.argv[1]]
    first = problems(version)[0]
    results = [fm.solve(first, 0.5, history=True, certify=True), fm.polish(first)]
    error = fm.OracleError("at step 3")
    error.result = results[0]
    stored = {
        "problems": problems(version),
        "results": results,
        "printed": [str(result) for result in results],
        "error": error,
    }
    if version >= 3:
        stored["verdicts"] = verdicts()
    (here / f"{release}.pickle").write_bytes(pickle.dumps(stored))
    line = ["example", "1", "--n", "3", "--eps", "1/2", "--polish", "--json", "--output"]
    for name in f"{release}.npy", f"{release}.csv":
        with (here / f"{release}.json").open("w") as file, contextlib.redirect_stdout(file):
            main([*line, str(here / name)])
