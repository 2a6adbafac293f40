"""The span from vectors of every rank and condition, under boxes, limits and callbacks."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse
from support import same, take_every_span

import fastmirror as fm
from bench.workloads.forms import FORMS, OBJECTIVES, make_form
from fastmirror._descent.engine import CompiledEngine
from fastmirror._span import budget, coordinates
from fastmirror._span.axes import MOST_CONDITION, copies, find_axes
from fastmirror._span.long_vectors import LongVectors, all_rows
from fastmirror.kernels.runtime import pool
from fastmirror.kernels.runtime.hints import indices

N = 600


@pytest.fixture
def sizes(monkeypatch):
    """Take the span however little it repays, and list each run's dimension."""
    found, start = [], CompiledEngine.__init__
    monkeypatch.setattr(CompiledEngine, "__init__", lambda *a: found.append(a[3].size) or start(*a))
    monkeypatch.setattr(budget, "_MOST_WASTE", 1e9)
    take_every_span(monkeypatch)
    return found


def vectors(seed, count=14):
    """Return vectors of length about 1, of any rank, with a condition of up to 1e14."""
    rng = np.random.default_rng(seed)
    rank = seed % count + 1
    singular = np.geomspace(1, 10.0 ** -rng.choice([0, 2, 5, 8, 11, 14]), rank)
    return (rng.normal(size=(count, rank)) * singular) @ rng.normal(size=(rank, N)) / N**0.5


def axes_of(rows):
    given = LongVectors([all_rows(rows)], np.zeros(N))
    with pool.team() as team:
        products = given.gram(team)
        return find_axes(team, given, products, copies(given, products), indices(0), MOST_CONDITION)


@pytest.mark.parametrize("seed", range(56))
def test_the_axes_are_orthonormal_and_hold_every_vector(seed):
    rows = vectors(seed)
    rows *= 10.0 ** np.random.default_rng(seed).uniform(-20, 20, (len(rows), 1))
    found = axes_of(rows)
    axes = found.weights @ np.array([found.basis.vector(i) for i in range(found.basis.size)])
    np.testing.assert_allclose(axes @ axes.T, np.eye(len(axes)), atol=1e-10)
    errors = np.linalg.norm(found.coordinates @ axes - rows, axis=1)
    assert (errors <= 1e-11 * np.linalg.norm(rows, axis=1)).all()


@pytest.mark.parametrize("rank", [1, 2, 5, 20, 60])
def test_dependent_vectors_take_no_second_round(rank, rng):
    rows = rng.normal(size=(100, rank)) @ rng.normal(size=(rank, N))
    found = axes_of(rows)
    assert len(found.weights) == rank
    assert all(np.shares_memory(part.entries, rows) for part in found.basis.parts)


def seeded(seed):
    rows = vectors(seed)
    points, A = rows[:9], rows[9:] + rows[:9].mean(axis=0)
    kind = [fm.FermatTorricelli, fm.CoveringBall][seed % 2]
    domain = [fm.Ball(), None, fm.Box(-1, 1), fm.Ball(1, points[0] / 3)][seed // 2 % 4]
    b = np.linspace(0.01, 0.011, len(A))  # equal ones would tie at 0, where rounding then decides
    return fm.Problem(kind(points), fm.MaxLinear(A, b), domain)


@pytest.mark.parametrize("seed", range(56))
def test_every_rank_and_condition_against_the_reference(seed, sizes):
    limit = [None, 37][seed % 3 == 0]
    same(seeded(seed), 0.083, atol=1e-7, x0=np.zeros(N), theta2=0.5, max_iter=limit, time_limit=60)
    assert sizes[-1] < N / 8


@pytest.mark.parametrize("seed", range(3, 56, 5))
def test_callbacks_and_ctrl_c_against_the_reference(seed, sizes):
    def run(solve):
        def keep(result):
            seen.append(result)
            if result.nit == 42:
                raise KeyboardInterrupt

        seen = []
        options = {"x0": np.zeros(N), "theta2": 0.5, "callback": keep, "callback_every": 6}
        return [solve(seeded(seed), 0.083, "normalized", **options), *seen]

    ours = run(fm.solve)
    assert (ours[0].status, sizes[-1] < N / 8) == (fm.Status.INTERRUPTED, True)
    for a, b in zip(ours, run(fm.reference.solve), strict=True):
        assert (a.nit, a.n_productive, a.status) == (b.nit, b.n_productive, b.status)
        np.testing.assert_allclose([a.fun, a.maxcv, *a.x], [b.fun, b.maxcv, *b.x], atol=1e-9)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_form_finds_the_span(objective, name, sizes):
    form = make_form(objective, name, 2000)
    ours, plain = (form.run(s, max_iter=150) for s in (fm.solve, fm.reference.solve))
    assert (ours.nit, ours.n_productive) == (plain.nit, plain.n_productive)
    assert ours.fun == pytest.approx(plain.fun, abs=1e-9)
    assert sizes[-1] < 2000 / 8


@pytest.mark.parametrize(("near", "in_span"), [(0, True), (5, True), (N, False)])
def test_a_box_with_near_sides(near, in_span, sizes, rng):
    """No side is reached at the start or at the points' mean, only on the way."""
    points = rng.normal(size=(3, N)) / N**0.5
    points -= points.mean(axis=0)
    upper = np.r_[np.full(near, 1e-4), np.ones(N - near)]
    problem = fm.Problem(fm.CoveringBall(points), None, fm.Box(-1, upper))
    result = same(problem, 0.07, x0=np.zeros(N), theta2=0.5, certify=True)
    assert (result.x <= upper).all()
    assert (sizes[-1] < N) == in_span
    assert (len(sizes) > 1) == (near > 0)


def test_a_callback_that_reads_no_x_makes_none(sizes, monkeypatch):
    made, point = [], coordinates.Span.unprojected
    monkeypatch.setattr(coordinates.Span, "unprojected", lambda *a: made.append(1) or point(*a))
    result = fm.solve(
        seeded(8), 0.05, "normalized", callback=lambda r: r.fun < r.nit - 1e9, progress=True
    )
    assert result.nit == 400
    assert len(made) == 1


USES = {
    "x": lambda r: r.x,
    "pickle": lambda r: pickle.loads(pickle.dumps(r)).x,
    "copy": lambda r: copy.copy(r).x,
    "deepcopy": lambda r: copy.deepcopy(r).x,
    "asdict": lambda r: dataclasses.asdict(r)["x"],
    "vars": lambda r: pickle.loads(pickle.dumps(vars(r)))["x"],
    "dir": lambda r: {name: getattr(r, name) for name in dir(r) if name[0] != "_"}["x"],
    "replace": lambda r: dataclasses.replace(r, nit=0).x,
}


@pytest.mark.parametrize("use", USES)
def test_a_kept_result_outlives_the_run_and_the_callers_arrays(use, sizes, rng):
    points, A = rng.normal(size=(2, 4, N))
    problem = fm.Problem(fm.FermatTorricelli(points), fm.MaxLinear(A, 0.1), fm.Ball())
    ours, plain = [], []
    fm.solve(problem, 0.2, "normalized", callback=ours.append)
    fm.reference.solve(problem, 0.2, "normalized", callback=plain.append)
    points[:] = A[:] = np.nan
    assert sizes[-1] < N
    assert ours[0] == ours[0] != ours[1]
    for a, b in zip(ours, plain, strict=True):
        np.testing.assert_allclose(USES[use](a), b.x, atol=1e-9)
    with pytest.raises(dataclasses.FrozenInstanceError):
        ours[0].x = None


def test_full_rows_in_sparse_storage_give_the_dense_bits(rng):
    points, A = rng.normal(size=(2, 4, 30_000))
    dense, sparse = (
        fm.solve(
            fm.Problem(fm.CoveringBall(points), fm.MaxLinear(rows), fm.Ball()), 0.04, "normalized"
        ).x
        for rows in (A, scipy.sparse.csr_array(A))
    )
    np.testing.assert_array_equal(dense, sparse)
