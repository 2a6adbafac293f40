"""Sparse rows in the span, against the reference, on data chosen to break the working set."""

import itertools
import time

import numpy as np
import pytest
import scipy.sparse
from support import agree, same, take_every_span, without

import fastmirror as fm
from fastmirror._descent.descent import Descent
from fastmirror._descent.engine import CompiledEngine
from fastmirror._descent.strategy import Shortcut
from fastmirror._span import budget, working_set
from fastmirror._span.reduction import Reduction

N, MOST_WASTE = 4000, budget._MOST_WASTE
KINDS = pytest.mark.parametrize("kind", [fm.MaxAbsLinear, fm.MaxLinear])


@pytest.fixture
def runs(monkeypatch):
    """Take the span with few rows at first, and list each run's dimension."""
    sizes, start = [], CompiledEngine.__init__

    def watched(engine, team, problem, x0, *others):
        start(engine, team, problem, x0, *others)
        sizes.append(x0.size)

    monkeypatch.setattr(CompiledEngine, "__init__", watched)
    monkeypatch.setattr(working_set, "_FIRST_ROWS", 2)
    monkeypatch.setattr(budget, "_MOST_WASTE", 1e9)
    take_every_span(monkeypatch)
    return sizes


def data(rng, heavy=8):
    """Rows of three entries, and points with a few large coordinates."""
    parts = rng.uniform(0.2, 1, 3 * N), rng.integers(0, N, 3 * N), np.arange(0, 3 * N + 1, 3)
    points = rng.normal(size=(4, N)) / 4
    points[:, rng.choice(N, heavy, replace=False)] += rng.uniform(8, 25, heavy)
    return scipy.sparse.csr_array(parts, (N, N)), points


OBJECTIVES = {
    "median": fm.FermatTorricelli,
    "covering": lambda p: fm.CoveringBall(p, 0.1 * np.arange(4)),
    "quasi-convex": lambda p: fm.QuasiCoveringBall(p, 17.0, 1.5),
    "quadratic": lambda p: fm.MaxQuadratic(p, np.arange(4), 0.1),
    "rows": lambda p: fm.MaxLinear(-p, np.arange(4)),
    "sum": lambda p: fm.FermatTorricelli(p) + fm.MaxAbsLinear(scipy.sparse.eye_array(3, N), 0) / 9,
}


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
@pytest.mark.parametrize("center", [0, 1e-3, None], ids=["ball", "off-centre ball", "space"])
@pytest.mark.parametrize("name", OBJECTIVES)
@KINDS
def test_against_the_reference(kind, name, center, method, runs, rng):
    A, points = data(rng)
    domain = None if center is None else fm.Ball(1.0, np.full(N, center))
    problem = fm.Problem(OBJECTIVES[name](points), kind(A, 0.03) - 0.01, domain)
    certify = domain is not None and name != "quasi-convex"
    result = same(problem, 0.05, method, x0=np.zeros(N), theta2=0.5, certify=certify, max_iter=120)
    assert 0 < result.n_productive < result.nit
    assert runs[-1] < N / 8


def test_algorithm_4_keeps_every_row(runs, rng):
    A, points = data(rng)
    g = fm.MaxQuadratic(np.zeros(N), 0.2) + fm.MaxAbsLinear(A[:30], 0)
    same(
        fm.Problem(fm.MaxQuadratic(points / 50), g), 0.05, "restarted", x0=np.zeros(N), max_iter=300
    )
    assert runs[-1] < N / 8


@KINDS
def test_a_row_that_leads_late_and_only_once(kind, runs, rng):
    """It is among the lowest where f leads, but the path bends toward it."""
    points = rng.normal(size=(1, N)) / 1000
    points[0, :2] = 10, 1
    A = scipy.sparse.eye_array(N, format="csr")
    b = np.r_[0.3, 0.5, np.full(N - 2, 0.2)]
    problem = fm.Problem(fm.FermatTorricelli(points), kind(A, b), fm.Ball())
    without = fm.Problem(problem.objective, kind(A[:1], b[:1]), fm.Ball())
    plain, free = (
        fm.reference.solve(p, 0.05, "normalized", history=True) for p in (problem, without)
    )
    late = int((plain.history.productive != free.history.productive).argmax())
    assert late > 100
    for steps in late + 1, None:
        runs.clear()
        same(problem, 0.05, max_iter=steps)
        assert len(runs) > 1
        assert runs[-1] < N / 8


@pytest.mark.parametrize("method", ["adaptive", "normalized"])
@KINDS
def test_ties_and_shared_columns(kind, method, runs, rng):
    """Forty rows are equal where they have the same heavy column, but for a 0 that each owns."""
    _, points = data(rng, heavy=0)
    points[:, :2], points[:, 2:42] = 20, 0
    columns = np.c_[np.arange(40) % 2, 2 + np.arange(40)][::-1].ravel()
    A = scipy.sparse.csr_array((np.ones(80), columns, np.arange(0, 81, 2)), (40, N))
    A = scipy.sparse.vstack([A, data(rng)[0] / 9])
    result = same(fm.Problem(fm.FermatTorricelli(points), kind(A, 0.21), fm.Ball()), 0.07, method)
    assert result.n_productive < result.nit
    assert runs[-1] < N / 8


@pytest.mark.parametrize(("size", "in_span"), [(0.005, True), (0.5, False)])
@KINDS
def test_a_dense_start(kind, size, in_span, runs, rng):
    A, points = data(rng)
    problem = fm.Problem(fm.FermatTorricelli(points), kind(A, 0.03))
    same(problem, 0.05, x0=size * rng.normal(size=N), theta2=0.5, max_iter=120)
    assert (runs[-1] < N) == in_span


def test_a_coordinate_at_0_shortens_a_subgradient(runs):
    """Row 9 would be within ε·‖a‖, but its large entry multiplies 0."""
    points, A = np.zeros((1, N)), scipy.sparse.lil_array((N, N))
    points[0, :10], A[np.arange(9), np.arange(9)] = 1.0, 1.0
    A[9, [9, 10]] = 0.1, 50.0
    b = np.r_[np.full(9, 0.28), 0.01, np.ones(N - 10)]
    result = same(fm.Problem(fm.CoveringBall(points), fm.MaxAbsLinear(A, b), fm.Ball()), 0.02)
    assert result.x[9] < result.x[0]
    assert len(runs) > 1


@KINDS
def test_a_row_left_out_may_be_the_largest_at_the_end(kind, runs, rng):
    """The run is cut short before the rows that are largest where f leads overtake row 9."""
    points = rng.normal(size=(1, N)) / 1000
    points[0, :9] = 1.0
    A, b = scipy.sparse.eye_array(N, format="lil"), np.r_[np.full(9, 0.1), np.ones(N - 9)]
    A[9, 9], b[9] = 3.0, 0.0
    result = same(fm.Problem(fm.FermatTorricelli(points), kind(A, b), fm.Ball()), 0.05, max_iter=4)
    assert result.maxcv_bound == pytest.approx(3 * 0.05)
    assert runs[-1] < N / 8


@KINDS
def test_where_many_rows_bind_it_goes_back(kind, runs, rng):
    A, _ = data(rng)
    problem = fm.Problem(fm.FermatTorricelli(rng.normal(1, 1, (4, N))), kind(A, 0.0), fm.Ball(9))
    same(problem, 0.05, max_iter=300)
    assert runs[0] < N == runs[-1]
    assert len(runs) == 2


@KINDS
def test_leaps(kind, runs, rng):
    A, points = data(rng)
    problem = fm.Problem(fm.FermatTorricelli(points), kind(3000 * A, 300), fm.Ball())
    ours = fm.solve(problem, 0.2, "adaptive")
    plain = without(Shortcut.SPAN)(problem, 0.2, "adaptive")
    assert runs[-2] < N == runs[-1]
    assert ours.n_productive == plain.n_productive
    assert ours.nit == pytest.approx(plain.nit, rel=1e-6)
    assert ours.nit > 10**5
    np.testing.assert_allclose(ours.x, plain.x, atol=1e-4)


def test_the_callback_sees_each_step_once_and_the_history_is_whole(runs, rng):
    A, points = data(rng)
    problem = fm.Problem(fm.FermatTorricelli(points), fm.MaxAbsLinear(A, 0.03), fm.Ball())
    ours, plain = [], []
    fm.solve(problem, 0.05, "normalized", callback=ours.append, callback_every=7, max_iter=140)
    fm.reference.solve(
        problem, 0.05, "normalized", callback=plain.append, callback_every=7, max_iter=140
    )
    assert len(runs) > 2
    for a, b in zip(ours, plain, strict=True):
        assert (a.nit, a.n_productive) == (b.nit, b.n_productive)
        assert (a.maxcv, a.maxcv_bound) == pytest.approx((b.maxcv, b.maxcv_bound))
        np.testing.assert_allclose(a.x, b.x, atol=1e-9)
    agree(problem, 0.05, max_iter=140)


@pytest.mark.parametrize("stop", [14, 28, 70])
def test_an_interrupt_reports_only_steps_that_were_verified(stop, runs, rng):
    A, points = data(rng)
    problem = fm.Problem(fm.FermatTorricelli(points), fm.MaxAbsLinear(A, 0.03), fm.Ball())

    def interrupt(result):
        if result.nit == stop:
            raise KeyboardInterrupt

    result = fm.solve(problem, 0.05, "normalized", callback=interrupt, callback_every=7)
    assert (result.status, result.nit) == (fm.Status.INTERRUPTED, stop)
    plain = fm.reference.solve(problem, 0.05, "normalized", max_iter=stop)
    np.testing.assert_allclose(result.x, plain.x, atol=1e-9)


@pytest.mark.parametrize("domain", [fm.Ball(), fm.Ball(1.0, np.full(N, 1e-3))], ids=repr)
@pytest.mark.parametrize("twice", [False, True], ids=["independent", "a point twice"])
@pytest.mark.parametrize("back", [False, True], ids=["a larger span", "the full problem"])
def test_a_run_goes_on_from_its_last_verified_step(back, twice, domain, runs, rng, monkeypatch):
    A, points = data(rng)
    f = fm.FermatTorricelli(points[[0, 1, 2, 0]] if twice else points)
    problem, starts, start = fm.Problem(f, fm.MaxAbsLinear(A, 0.03), domain), [], Descent.__init__
    monkeypatch.setattr(Descent, "__init__", lambda *a: starts.append(a[-1].nit) or start(*a))
    monkeypatch.setattr(Reduction, "steps_to_check", lambda *_: 2)
    monkeypatch.setattr(budget, "_MOST_WASTE", 0 if back else 1e9)
    same(problem, 0.05, certify=True, x0=np.zeros(N), max_iter=120)
    assert starts[-1] > 0
    assert (runs[-1] == N) == back


def test_checks_depend_on_neither_the_clock_nor_the_callback(runs, rng, monkeypatch):
    A, points = data(rng)
    problem = fm.Problem(fm.FermatTorricelli(points), fm.MaxAbsLinear(A, 0.03), fm.Ball())
    checked, check = [], Reduction.check
    monkeypatch.setattr(
        Reduction, "check", lambda *a: checked.append(int(a[1].tally.steps)) or check(*a)
    )

    def run(**options):
        checked.clear()
        return fm.solve(problem, 0.02, "normalized", **options).x.tobytes(), checked.copy()

    first = run()
    assert len(first[1]) > 3
    assert run(callback=lambda _: None, callback_every=50) == first
    monkeypatch.setattr(time, "perf_counter", itertools.count().__next__)
    assert run() == first


def test_a_time_limit_that_set_up_would_use_gets_plain_steps(runs, rng, monkeypatch):
    f = fm.FermatTorricelli(rng.normal(size=(100, N)))
    problem = fm.Problem(f, fm.MaxAbsLinear(data(rng)[0], 0.03), fm.Ball())
    monkeypatch.setattr(budget, "_FASTEST_PACE", 10**6)  # a machine on which it takes 3 seconds
    for limit in None, 0.2:
        result = fm.solve(problem, 0.005, "normalized", time_limit=limit, max_iter=2000)
    assert runs[0] < N == runs[-1]
    assert result.nit > 0


def test_a_set_that_keeps_being_outgrown_is_given_up(runs, rng, monkeypatch):
    A, points = data(rng, heavy=60)
    problem = fm.Problem(fm.FermatTorricelli(points), fm.MaxAbsLinear(A, 0.0), fm.Ball())
    same(problem, 0.05)
    patient = len(runs)
    monkeypatch.setattr(budget, "_MOST_WASTE", MOST_WASTE)
    same(problem, 0.05)
    assert len(runs) - patient < patient
    assert runs[-1] == N


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
@pytest.mark.parametrize(("kind", "entry"), [(fm.MaxAbsLinear, 1.0), (fm.MaxLinear, 0.0)])
def test_a_row_that_nothing_meets(kind, entry, method, runs, rng):
    A, points = data(rng)
    points[:, 7] = 0
    A = scipy.sparse.vstack([A, entry * scipy.sparse.eye_array(1, N, k=7)])
    g = kind(A, np.r_[np.full(N, 0.03), -0.001])
    result = same(fm.Problem(fm.FermatTorricelli(points), g, fm.Ball()), 0.03, method)
    assert result.status == fm.Status.INFEASIBLE


@pytest.mark.parametrize("b", [0.0, 0.003, 0.02])
@pytest.mark.parametrize("heavy", [1.0, 8.0])
def test_points_that_cancel(heavy, b, runs, rng):
    point = rng.choice([-1.0, 1.0], N)
    point[:20] *= heavy
    points = np.array([point, point * np.resize([1, -1], N)])
    same(fm.Problem(fm.FermatTorricelli(points), fm.MaxAbsLinear(data(rng)[0], b), fm.Ball()), 0.03)
