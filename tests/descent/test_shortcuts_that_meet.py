"""Problems on which two shortcuts act at once, with their right values."""

import numpy as np
import pytest
import scipy.sparse
from support import agree

import fastmirror as fm
from bench.measure import peak_bytes
from bench.workloads.systems import system
from fastmirror._model.domains import Domain
from fastmirror._model.function import BaseFunction
from fastmirror._model.result import has_deferred_fields
from fastmirror._model.rows import OfRows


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
    result = fm.solve(problem, 0.1, "normalized", x0=np.full(n, 1e-4))
    assert result.success
    assert result.fun == pytest.approx(1.3790312)


def rows_that_a_sweep_meets_outside_the_ball():
    """Half of the rows hold on the whole ball, but not just outside it."""
    rng = np.random.default_rng(4)
    A = rng.normal(size=(1200, 6))
    is_loose = rng.random(1200) < 0.5
    levels = np.where(is_loose, rng.uniform(1.01, 1.2, 1200), rng.uniform(0, 0.9, 1200))
    inner = rng.normal(size=6)
    inner *= 0.95 / np.linalg.norm(inner)
    b = np.maximum(np.linalg.norm(A, axis=1) * levels, A @ inner + 1e-2)
    b[:5] = A[:5] @ inner + 1e-3
    f = fm.FermatTorricelli(3 * rng.normal(size=(3, 6)))
    return fm.Problem(f, fm.MaxLinear(A, b), fm.Ball()), -inner


def test_dropped_rows_change_no_sweep():
    problem, x0 = rows_that_a_sweep_meets_outside_the_ball()
    agree(problem, 0.05, "projected", atol=1e-12, x0=x0, max_iter=60)


@pytest.mark.parametrize("run", ["in the span", "in a sweep"])
@pytest.mark.parametrize("shape", ["ball", "box"])
def test_kept_results_outlive_the_callers_domain_and_b(shape, run, rng):
    n = 20_000
    points = rng.normal(size=(2, n)) / n**0.5 + (np.arange(n) < 5)
    center, side, b = np.full(n, 1e-4), np.full(n, 0.5), np.full(n, 0.3)
    domain = fm.Ball(1, center) if shape == "ball" else fm.Box(-1, side)
    rows = fm.MaxLinear(scipy.sparse.eye_array(n), b)
    options = {"method": "normalized", "theta2": 50, "x0": center.copy(), "callback_every": 20}
    if run == "in a sweep":
        b = np.full(3 * n, 0.01)
        rows = fm.MaxLinear(scipy.sparse.vstack([scipy.sparse.eye_array(n)] * 3), b)
        options |= {"method": "projected", "x0": np.where(np.arange(n) < 80, 0.45, 0)}
    problem = fm.Problem(fm.FermatTorricelli(points), rows, domain)
    kept, read = [], []

    def read_at_once(result):
        read.append((result.x, result.fun, result.maxcv))
        return len(read) == 3

    fm.solve(problem, 0.03, callback=read_at_once, **options)
    fm.solve(problem, 0.03, callback=lambda r: kept.append(r) or len(kept) == 3, **options)
    assert all(map(has_deferred_fields, kept))
    center[:] = side[:] = b[:] = points[:] = -0.7
    for result, (x, fun, maxcv) in zip(kept, read, strict=True):
        np.testing.assert_array_equal(result.x, x)
        assert (result.fun, result.maxcv) == (fun, maxcv)
    assert kept[-1].maxcv > 0


def test_a_callback_in_a_sweep_evaluates_the_rows_only_if_it_reads_maxcv(monkeypatch):
    work, passes, row_values = system(3000, 3000), [], fm.MaxLinear.row_values
    monkeypatch.setattr(fm.MaxLinear, "row_values", lambda *a: passes.append(1) or row_values(*a))

    def count(**options):
        passes.clear()
        return work.run(**options).nit // 100, len(passes)

    calls, alone = count()
    assert calls > 10
    assert count(callback=lambda r: r.x.size < 0, callback_every=100) == (calls, alone)
    assert count(callback=lambda r: r.maxcv < 0, callback_every=100) == (calls, alone + calls)


def test_a_list_of_blocks_takes_the_steps_and_about_the_memory_of_one_matrix():
    work = system(30_000, 30_000)
    listed = work.in_blocks(200)
    np.testing.assert_array_equal(listed.run().x, work.run().x)
    assert peak_bytes(listed.run) < 3 * peak_bytes(work.run)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_a_list_of_single_rows_of_two_kinds_gets_one_kernel_for_each(store, rng, monkeypatch):
    A = rng.random((400, 50)) * (rng.random((400, 50)) < 0.1)
    kinds, kernel = [], OfRows.kernel
    monkeypatch.setattr(OfRows, "kernel", lambda *a: kinds.append(type(a[0])) or kernel(*a))
    rows = [[fm.MaxLinear, fm.MaxAbsLinear][i % 2](store(A[[i]]), 0.2) for i in range(400)]
    result = fm.solve(fm.Problem(None, rows), 1e-6, "projected", x0=np.ones(50), time_limit=60)
    assert result.success
    assert max(g(result.x) for g in rows) <= 1e-6
    assert kinds == [fm.MaxLinear, fm.MaxAbsLinear]


def test_the_multipliers_of_a_stacked_list_are_in_the_users_order():
    loose = [fm.MaxLinear([1, 1], 50), fm.MaxAbsLinear([[1, 1], [2, 1]], 50)] * 8
    listed = [*loose, fm.MaxLinear([1, 0], 0) - 0.5, fm.CoveringBall([0, 0]) - 9]
    result = fm.polish(fm.Problem(fm.FermatTorricelli([3, 0]), listed))
    np.testing.assert_allclose(result.multipliers, np.arange(26) == 24, atol=1e-6)


def test_a_long_sum_looks_at_each_term_a_few_times():
    looks = []

    class Watched(fm.FermatTorricelli):
        convex = property(lambda _: looks.append(1) or True)

    total = sum(Watched([float(k)]) for k in range(500))
    assert len(looks) < 5 * 500
    assert total([0.0]) == sum(range(500))


def test_the_reference_refuses_what_it_has_no_formula_for():
    class Segment(Domain):
        nearest = reach = lowest = kernel = lambda self, x: x

    class Unknown(BaseFunction):
        arguments = kernel = None

    with pytest.raises(TypeError, match="Segment must state its norm"):
        fm.reference.solve(
            fm.Problem(fm.FermatTorricelli([1.0]), None, Segment()), 0.1, "normalized"
        )
    with pytest.raises(ValueError, match=r"no formula for Unknown\(\)"):
        fm.reference.solve(fm.Problem(Unknown(), None, fm.Ball()), 0.1, "normalized", x0=[0])
