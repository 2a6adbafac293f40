"""`polish` where f has no minimum, or where the proof covers only a region."""

import numpy as np
import pytest
from support.proofs import AS_ROWS_OR_ORACLE, proved

import fastmirror as fm


@pytest.mark.parametrize("other", [0, 1, 2])
@pytest.mark.parametrize("x0", [0, 3])
def test_a_slow_valley_is_not_taken_for_a_minimum(other, x0):
    def f(x):
        side = other * np.sign(x[1]) * abs(x[1]) ** max(other - 1, 0)
        slope = [1e-9 * np.sign(x[0] - 1e6), side]
        return 1e-9 * abs(x[0] - 1e6) + abs(x[1]) ** other, slope

    proved(fm.polish(fm.Problem(fm.Function(f)), [0, x0]), float(other == 0))


@pytest.mark.parametrize("domain", [None, fm.Box(-1e20, 1e20), fm.Box(-np.inf, 5)], ids=repr)
@AS_ROWS_OR_ORACLE
def test_no_lower_bound(domain, wrap):
    result = fm.polish(fm.Problem(wrap(fm.MaxLinear([[1, 1], [1, -1]], 0)), None, domain), [0, 0])
    assert (result.status, result.lower_bound) == (fm.Status.UNBOUNDED, None)
    assert "no lower bound" in result.message


def test_a_slow_fall_without_end():
    result = fm.polish(
        fm.Problem(fm.Function(lambda x: (-np.log(x[0]), -1 / x)), None, fm.Box(1, np.inf)), [1.0]
    )
    assert result.status == fm.Status.UNBOUNDED


def test_a_region_holds_x_and_its_bound():
    result = fm.polish(
        fm.Problem(fm.Function(lambda x: (1 / x[0], -1 / x**2)), None, fm.Box(1, np.inf)), [1.0]
    )
    assert result.success
    assert result.region.lower < 0.99 * result.x < 1.01 * result.x < result.region.upper
    assert result.lower_bound <= 1 / result.region.upper[0]
