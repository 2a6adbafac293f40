import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.catalogue import MAKERS, domains

N = 5
numbers = st.floats(-100, 100).map(lambda value: round(value, 6))
vectors = arrays(float, N, elements=numbers)


@pytest.mark.parametrize("name", sorted(MAKERS.keys() - {"quasi", "sqrt"}))
@given(arrays(float, (3, N), elements=numbers), vectors, vectors)
def test_subgradient_inequality(name, M, x, y):
    f = MAKERS[name](M, np.array([1.0, 2.0, 3.0]))
    assert f(y) >= f(x) + f.subgradient(x) @ (y - x) - 1e-8


@given(arrays(float, (3, N), elements=numbers), vectors, vectors)
def test_quasi_convex_subgradient_faces_away_from_lower_points(M, x, y):
    f = MAKERS["quasi"](M, np.array([1.0, 20.0, 60.0]))
    low, high = sorted([x, y], key=f)
    assert f.subgradient(high) @ (high - low) >= -1e-8


@pytest.mark.parametrize("domain", domains(N)[:5], ids=repr)
@given(vectors, vectors)
def test_projection_is_the_nearest_point(domain, x, other):
    p, inside = domain.project(x), domain.project(other)
    np.testing.assert_allclose(domain.project(p), p, atol=1e-12)
    assert (x - p) @ (inside - p) <= 1e-9


@pytest.mark.parametrize("domain", domains(N)[:5], ids=repr)
@given(vectors, vectors)
def test_reach_and_lowest_value_are_attained_bounds(domain, x, c):
    x, extreme = domain.project(x), domain.project(-1e13 * c)
    assert np.linalg.norm(extreme - x) <= domain.reach(x) + 1e-9
    assert domain.lowest(c, x) == pytest.approx(c @ (extreme - x), abs=1e-8)
