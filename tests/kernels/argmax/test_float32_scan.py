"""Many short rows, read from their copy in tiles, against the reference."""

import numpy as np
import pytest
from support import agree
from support.catalogue import MAKERS

import fastmirror as fm
from fastmirror.kernels import walk
from fastmirror.kernels.linalg.exponential import exp
from fastmirror.kernels.options import KernelOptions
from fastmirror.kernels.runtime import pool
from fastmirror.kernels.runtime.hints import read_only
from fastmirror.reference._oracles import oracle

KINDS = ["abs", "linear", "covering", "quasi", "quadratic", "median"]
M = 2500


def data(name, n, rng):
    """Return the rows, and a point and a distance that are typical of x."""
    normal = rng.normal(size=(M, n))
    sphere, origin = normal / np.linalg.norm(normal, axis=1, keepdims=True), np.zeros(n)
    units = 10.0 ** rng.integers(-8, 8, n)
    return {
        "sphere": (sphere, origin, 1e-3),
        "closer than float32 can tell": (sphere[0] + 1e-9 * normal, origin, 1.0),
        "far cluster": (1e7 + normal, 1e7 + origin, 1.0),
        "raw units": (normal * units, origin, 1 / units),
        "wild rows": (normal * 10.0 ** rng.integers(-60, 60, (M, 1)), origin, 1.0),
        "too large for float32": (1e50 * normal, origin, 1e30),
        "too small for float32": (1e-50 * normal, origin, 1e-50),
        "a tiny x": (normal, origin, 1e-60),
    }[name]


def along(f, points, threads=2):
    """Yield the value and a subgradient at each point, from one kernel that plans many steps."""
    team = pool.make_team(threads)
    state, at = f.kernel(points[0], team, KernelOptions(steps=400)), walk.make_walk(f.n, team)
    assert getattr(state.state, "float32_copy", state.state).tiles.size or f.n < 4 or f.n > 32
    for x in points:
        walk.place(at, read_only(x))
        yield walk.value(state, at), (walk.subgradient(state, at), at.direction.copy())[1]


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("n", [2, 5, 70])
@pytest.mark.parametrize(
    "name",
    [
        "sphere",
        "closer than float32 can tell",
        "far cluster",
        "raw units",
        "wild rows",
        "too large for float32",
        "too small for float32",
        "a tiny x",
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_data_chosen_to_break_the_copy(kind, name, n, even, rng):
    rows, center, size = data(name, n, rng)
    levels = np.full(M, 1e-70) if even else rng.random(M) * np.median(np.ptp(rows, axis=1))
    f = MAKERS[kind](rows, levels)
    f, points = f + f.shift, center + size * rng.normal(size=(6, n))
    for x, (value, _) in zip(points, along(f, points), strict=True):
        assert value == pytest.approx(oracle(f)(x)[0], rel=1e-12, abs=0)


@pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear, fm.CoveringBall])
def test_exact_ties_go_to_the_first(kind, rng):
    f, points = kind(rng.integers(0, 3, (M, 6))), rng.integers(-1, 2, (60, 6)).astype(float)
    for x, (value, gradient) in zip(points, along(f, points), strict=True):
        assert value == oracle(f)(x)[0]
        np.testing.assert_allclose(gradient, oracle(f)(x)[1], rtol=1e-15)


@pytest.mark.parametrize("n", [3, 16, 100, 300])
@pytest.mark.parametrize("spread", [0, 1], ids=["sphere", "cloud"])
@pytest.mark.parametrize("kind", KINDS)
def test_whole_runs_on_any_threads(kind, spread, n, rng):
    rows = data("sphere", n, rng)[0] * np.exp(spread * rng.normal(size=(M, 1)))
    problem = fm.Problem(MAKERS[kind](rows, rng.random(M) / 999), None, fm.Ball())
    options = {"x0": fm.paper.start(n), "max_iter": 90}
    result = agree(problem, 0.03, **options)
    assert (
        fm.solve(problem, 0.03, "normalized", threads=1, **options).x.tobytes()
        == result.x.tobytes()
    )


def test_leaps_a_limit_and_a_callback(rng):
    rows = fm.MaxLinear(np.r_[[[3e3, 4e3]], rng.normal(size=(M, 2))], 1.0)
    problem, seen = fm.Problem(fm.FermatTorricelli([3, 1]), rows, fm.Ball()), []
    watched = {"callback": seen.append, "callback_every": 7000, "max_iter": 20_000}
    agree(problem, 0.1, "adaptive", x0=[0.01, 0.05], **watched)
    assert [result.nit for result in seen[:1]] == [7000]


def test_the_exponential(rng):
    x = np.r_[0.0, -1e-300, -667.7, -rng.exponential(30, 2000)]
    np.testing.assert_allclose([exp(one) for one in x], np.exp(x), rtol=5e-16)
