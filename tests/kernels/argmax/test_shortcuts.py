"""Every shortcut against the plain evaluation, on data chosen to break it."""

import numpy as np
import pytest
import scipy.sparse
from support import agree

import fastmirror as fm
from fastmirror._descent import engine
from fastmirror.kernels import walk
from fastmirror.kernels.runtime import pool
from fastmirror.kernels.runtime.hints import read_only
from fastmirror.reference._oracles import oracle


def awkward_rows(rng, m=40, n=30):
    top = rng.random(n) + 1
    return {
        "random": rng.random((m, n)),
        "duplicates": rng.random((4, n))[rng.integers(0, 4, m)],
        "dominated": top * rng.random((m, n)),
        "dominated but for the last column": np.c_[top[1:] * rng.random((m, 1)), rng.random(m) * 9],
        "parallel": top * rng.uniform(0.9, 1.1, (m, 1)) + 1e-3 * rng.random((m, n)),
        "zero rows and columns": rng.random((m, n))
        * (rng.random((m, 1)) < 0.5)
        * (rng.random(n) < 0.7),
        "wild scales": rng.random((m, n)) * 10.0 ** rng.integers(-6, 3, (m, 1)),
        "paper, shuffled and scaled": rng.permutation(fm.paper.matrix(n))
        * rng.uniform(0.5, 2, (20, 1)),
    }


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear])
@pytest.mark.parametrize("name", awkward_rows(np.random.default_rng(0)))
def test_awkward_rows(name, kind, form, even, rng):
    A = awkward_rows(rng)[name]
    g = kind(form(A), 0.5 if even else rng.random(len(A)))
    problem = fm.Problem(fm.FermatTorricelli(rng.normal(1, 1, (3, 30))), g, fm.Ball())
    result = agree(problem, 0.04, x0=rng.random(30) * (rng.random(30) < 0.6))
    assert 0 < result.n_productive < result.nit


def follow(f, points):
    """Yield the kernels' value and subgradient along `points`, keeping their memory between."""
    with pool.team() as team:
        state, at = f.kernel(points[0], team), walk.make_walk(f.n, team)
    walk.place(at, read_only(points[0]))
    for x in points:
        walk.moved(at, np.linalg.norm(x - at.v))
        at.v[:], at.at.square = x, x @ x
        yield walk.value(state, at), (walk.subgradient(state, at), at.direction.copy())[1]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear, fm.CoveringBall])
def test_exact_ties_go_to_the_first(kind, seed):
    """Small integers add exactly, so ties are frequent and real."""
    rng = np.random.default_rng(seed)
    M = rng.integers(0, 3, (14, 4))
    f = kind(M) if kind is fm.CoveringBall else kind(M, rng.integers(0, 1 + seed % 2, 14))
    points = np.clip(np.cumsum(rng.integers(-1, 2, (300, 4)), axis=0) % 5 - 2.0, -1, 1)
    for x, (value, gradient) in zip(points, follow(f, points), strict=True):
        assert value == oracle(f)(x)[0]
        np.testing.assert_allclose(gradient, oracle(f)(x)[1], rtol=1e-15)


def work(problem, eps, **options):
    """Return how many numbers the kernels read a step."""
    meters, make = [], walk.make_walk
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "SLICE_WORK", 2**62)
        patch.setattr(walk, "make_walk", lambda *args: meters.append(args[1]) or make(*args))
        result = fm.solve(problem, eps, "normalized", **options)
    assert result.n_productive, "the last slice must be the run, not a look at its last point"
    return meters[-1].work / result.nit


def test_the_shortcuts_do_read_less(rng):
    n, f = 500, fm.FermatTorricelli(rng.normal(size=500))
    scaled = rng.permutation(fm.paper.matrix(n)) * rng.uniform(0.5, 2, (20, 1))
    alike, varied = rng.random((20, n)), rng.random((400, n))

    def reads(g):
        return work(fm.Problem(f, g, fm.Ball()), 0.1, x0=fm.paper.start(n))

    full = reads(fm.MaxAbsLinear(alike))
    assert reads(fm.MaxAbsLinear(fm.paper.matrix(n))) < full / 3
    assert reads(fm.MaxAbsLinear(scaled)) < full / 2
    assert reads(fm.MaxLinear(varied, np.linspace(0, 1000, 400))) < varied.size / 5


def test_cover_search_looks_at_every_block(rng):
    A = np.vstack([np.full(9001, 2.0), rng.random((3, 9001))])
    A[1, -1], A[2, 5000] = 2.001, 2.001
    with pool.team() as team:
        assert fm.MaxAbsLinear(A).dominance(team).kept.tolist() == [0, 1, 2]
        assert fm.MaxAbsLinear(A, [1, 1, 1, 0.5]).dominance(team).kept.tolist() == [0, 1, 2, 3]


def test_long_screened_run(rng):
    points = rng.normal(size=(300, 6))
    points = np.vstack([points, points[:50]])
    problem = fm.Problem(
        fm.CoveringBall(points), fm.MaxLinear(rng.normal(size=(200, 6)), 0.05), fm.Ball()
    )
    assert agree(problem, 0.01, x0=np.full(6, 0.4), max_iter=30_000).nit > 29_999


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: fm.paper.example(1, 50_001),
        lambda rng: fm.Problem(
            fm.CoveringBall(rng.normal(size=(900, 301))),
            fm.MaxLinear(rng.normal(size=(500, 301))),
            fm.Ball(),
        ),
        lambda rng: fm.Problem(fm.FermatTorricelli(rng.normal(size=(50_001, 2))), None, fm.Ball()),
        lambda rng: fm.Problem(
            fm.FermatTorricelli(rng.normal(size=(5, 30_001))),
            fm.MaxLinear(scipy.sparse.random_array((9000, 30_001), density=3e-4, rng=rng), 0.01),
            fm.Ball(),
        ),
    ],
)
def test_same_bits_on_one_thread_and_two(make, rng):
    problem = make(rng)
    x0 = fm.paper.start(problem.n)
    one, two = (
        fm.solve(problem, 0.2, "normalized", x0=x0, threads=count, certify=True) for count in (1, 2)
    )
    assert one.x.tobytes() == two.x.tobytes()
    assert (one.fun, one.maxcv, one.lower_bound) == (two.fun, two.maxcv, two.lower_bound)
    agree(problem, 0.2, atol=1e-8, x0=x0)
