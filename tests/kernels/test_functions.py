"""Each kernel against plain NumPy, at sizes on both sides of a vector, a group and a block."""

import numpy as np
import pytest
from support.catalogue import MAKERS, domains

import fastmirror as fm
from fastmirror.kernels import walk
from fastmirror.kernels.argmax import tree
from fastmirror.kernels.runtime import pool
from fastmirror.kernels.runtime.dispatch import pin
from fastmirror.reference._oracles import oracle
from fastmirror.reference._prox import prox

SHAPES = [
    (1, 1),
    (2, 7),
    (3, 33),
    (5, 4095),
    (6, 4097),
    (7, 20_011),
    (70, 1001),
    (2501, 2),
    (2500, 3),
]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("name", MAKERS)
def test_value_and_subgradient(name, shape, rng):
    M = rng.normal(size=shape)
    f = MAKERS[name](M, rng.random(shape[0]))
    for x in rng.normal(size=shape[1]) * (rng.random(shape[1]) < 0.8), M[-1], np.zeros(shape[1]):
        x = abs(x) if name == "sqrt" else x
        value, gradient = oracle(f)(x)
        assert f(x) == pytest.approx(value, rel=1e-12, abs=1e-12)
        np.testing.assert_allclose(f.subgradient(x), gradient, rtol=1e-11, atol=1e-13)


def test_formulas_by_hand():
    x, points = [3.0, -4.0], [[0, 0], [3, -3]]
    assert fm.FermatTorricelli(points, [3, 1])(x) == 4.0
    assert (fm.CoveringBall(points) - 1)(x) == 4.0
    assert fm.QuasiCoveringBall(points, [1, 2], rho=3)(x) == 7.0
    assert fm.QuasiCoveringBall(points, [6, 2], rho=3)(x) == 15.0
    assert fm.MaxQuadratic(points, [1, 0], mu=2)(x) == 24.0
    assert fm.MaxAbsLinear([[1, 2], [2, 1]])(x) == 10.0
    assert fm.MaxLinear([[1, 2], [2, 1]], [0, 1])(x) == 1.0
    assert fm.MeanSqrt()([4, 0, 16]) == 2.0
    assert fm.MaxAbsLinear([1, 2]).subgradient([0, -1]).tolist() == [0, -2]
    assert fm.MaxLinear([[1, 0], [0, 1]]).subgradient([1, 1]).tolist() == [1, 0]


@pytest.mark.parametrize("n", [1, 9, 4097, 30_001])
@pytest.mark.parametrize("which", range(6))
def test_mirror_steps(which, n, rng):
    domain = domains(n)[which]
    x = domain.start_from(rng.random(n))
    at, kernel = walk.make_walk(n, pool.make_team(2)), pin(domain.kernel(x))
    mirror, _ = prox(domain, x)
    walk.place(at, x)
    for h in 1e-4, 1.0, 1e-3, 1e4, 1.0:
        at.direction[:] = rng.normal(size=n)
        x = mirror(x, h * at.direction)
        walk.mirror(kernel, at, h)
        np.testing.assert_allclose(at.at.scale * at.v, x, rtol=1e-9, atol=1e-10)


def test_simplex_coordinate_returns_from_underflow():
    at, kernel = walk.make_walk(2, pool.make_team(1)), pin(fm.Simplex().kernel(np.full(2, 0.5)))
    walk.place(at, np.full(2, 0.5))
    for direction, expected in ([5000, -5000], [0, 1]), ([-5000, 5000], [0.5, 0.5]):
        at.direction[:] = direction
        walk.mirror(kernel, at, 1.0)
        np.testing.assert_allclose(at.at.scale * at.v, expected, atol=1e-280)


@pytest.mark.parametrize("count", [1, 8, 9, 64, 65, 700])
def test_tree_keeps_the_first_largest(count, rng):
    nodes, first = tree.make_tree(count)
    nodes[first : first + count] = keys = rng.integers(0, 5, count).astype(float)
    tree.rebuild(nodes)
    for _ in range(1500):
        i = keys.argmax() if rng.random() < 0.5 else rng.integers(count)
        keys[i] += rng.integers(-2, 2)
        tree.update(nodes, first + i, keys[i])
        assert tree.winner(nodes, first) == keys.argmax()
