"""Problems on which two shortcuts act at once, with their right values."""

import numpy as np
import pytest
import scipy.sparse

import fastmirror as fm


def test_sweeps_when_the_presolve_drops_every_row(rng):
    rows = fm.MaxLinear(rng.normal(size=(1000, 5)), 100)
    problem = fm.Problem(fm.FermatTorricelli(np.ones(5)), rows, fm.Ball())
    result = fm.solve(problem, 0.1, "projected")
    assert result.success
    assert result.fun == pytest.approx(5**0.5 - 1)


def test_a_span_that_keeps_one_coordinate(rng):
    n = 300_000
    points = rng.normal(size=(5, n)) / n**0.5 + 2 / n**0.5
    first = scipy.sparse.csr_array(([1.0], ([0], [0])), shape=(1, n))
    problem = fm.Problem(fm.FermatTorricelli(points), fm.MaxLinear(first, 0), fm.Ball())
    result = fm.solve(problem, 0.1, x0=np.full(n, 1e-4))
    assert result.success
    assert result.fun == pytest.approx(1.3790312)
