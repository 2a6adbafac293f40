"""Solves in the span of the data, against the reference and the plain loop."""

import numpy as np
import pytest
from support import agree, python, take_every_span, without

import fastmirror as fm
from bench.workloads.kernels import steps_in_span
from fastmirror._descent.strategy import Shortcut
from fastmirror._span import budget, coordinates

N = 300


@pytest.fixture
def spans(monkeypatch):
    """Take the span however little it repays, and list the number of axes of each."""
    found, restate = [], coordinates.Span.__init__

    def watched(span, *given):
        found.append(len(given[-1].weights))
        return restate(span, *given)

    monkeypatch.setattr(coordinates.Span, "__init__", watched)
    take_every_span(monkeypatch)
    return found


def data(rng):
    points = rng.normal(size=(5, N))
    return points, (rng.normal(size=(6, N)) + 2 * points.mean(axis=0)) / 10


OBJECTIVES = {
    "median": lambda p: fm.FermatTorricelli(p, np.arange(1, 6)) + 2,
    "covering": lambda p: fm.CoveringBall(p, 0.1 * np.arange(5)),
    "quasi-convex": lambda p: fm.QuasiCoveringBall(p, 17.0, 1.5),
    "quadratic": lambda p: fm.MaxQuadratic(p, np.arange(5), 0.1),
    "rows": lambda p: fm.MaxLinear(-p, np.arange(5)),
}


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
@pytest.mark.parametrize("center", [0, 0.05, None], ids=["ball", "off-centre ball", "space"])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_step_by_step_against_the_reference(name, center, method, spans, rng):
    points, A = data(rng)
    listed = [
        fm.MaxLinear(A[:4], 0.2) - 0.1,
        fm.CoveringBall(A[:2] / 9 + 1e-3 * points[:2] ** 2) - 1.2,
    ]
    domain = None if center is None else fm.Ball(1.0, np.full(N, center))
    problem = fm.Problem(OBJECTIVES[name](points), listed, domain)
    certify = domain is not None and name != "quasi-convex"
    options = {"x0": fm.paper.start(N), "theta2": 2.0, "certify": certify, "max_iter": 400}
    result = agree(problem, 1 / 7, method, **options)
    assert spans
    assert result.fun == problem.objective(result.x)
    assert result.maxcv == max(0, *(g(result.x) for g in listed))
    if certify:
        plain = fm.reference.solve(problem, 1 / 7, method, **options)
        assert result.lower_bound == pytest.approx(plain.lower_bound, abs=1e-8)


def test_algorithm_4(spans, rng):
    points, _ = data(rng)
    problem = fm.Problem(fm.MaxQuadratic(points / 17), fm.MaxQuadratic(points[0] ** 2 / 30, 0.3))
    assert agree(problem, 0.05, "restarted", x0=np.zeros(N), atol=1e-8).success
    assert spans == [6]


HARD = {
    "a far cluster": lambda p, A: (p + 1e7, A, 1e7),
    "equal points": lambda p, A: (p[[0, 1, 0, 0, 2]], A, 0),
    "nearly equal points": lambda p, A: (p[0] + 1e-9 * p, A, 0),
    "dependent rows": lambda p, A: (p, np.vstack([A, A[0], A[1] + A[2], 0 * A[0]]), 0),
    "scales": lambda p, A: (
        p * np.c_[[1e-6, 1, 1e6, 1, 1]],
        A * np.geomspace(1e-6, 1e6, 6)[:, None],
        0,
    ),
}


@pytest.mark.parametrize("ball", [False, True])
@pytest.mark.parametrize("name", HARD)
def test_data_chosen_to_break_it(name, ball, spans, rng):
    points, A, far = HARD[name](*data(rng))
    x0 = np.full(N, float(far))
    rows = fm.MaxLinear(A, A @ x0 + 0.1 * np.linalg.norm(A, axis=1) + 1e-9)
    problem = fm.Problem(fm.FermatTorricelli(points), rows, fm.Ball(3 + 20 * far) if ball else None)
    ours, plain = (
        s(problem, 1 / 7, "normalized", x0=x0, theta2=2) for s in (fm.solve, fm.reference.solve)
    )
    assert spans
    assert 0 < ours.n_productive == plain.n_productive < ours.nit == plain.nit
    np.testing.assert_allclose(ours.x, plain.x, rtol=0, atol=1e-11 + 1e-13 * far)


@pytest.mark.parametrize("domain", [None, fm.Ball(99)], ids=repr)
def test_a_start_on_a_data_point(domain, spans, rng):
    points, _ = data(rng)
    agree(fm.Problem(fm.FermatTorricelli(points), None, domain), 0.2, x0=points[3], theta2=2)
    assert spans


def test_leaps_and_the_callback_keep_their_meaning(spans, rng):
    points, _ = data(rng)
    problem = fm.Problem(fm.CoveringBall(points), fm.MaxLinear(fm.paper.matrix(N)[-3:]), fm.Ball())

    def run(solve):
        seen = []
        options = {"x0": fm.paper.start(N), "callback": seen.append, "callback_every": 10**7}
        return [solve(problem, 0.5, "adaptive", **options), *seen]

    ours, plain = run(fm.solve), run(without(Shortcut.SPAN))
    assert len(spans) == 1
    assert ours[0].nit > 10**3
    for a, b in zip(ours, plain, strict=True):
        assert (a.nit, a.n_productive) == (b.nit, b.n_productive)
        np.testing.assert_allclose(a.x, b.x, atol=1e-9)


def test_it_is_taken_only_where_it_repays(rng):
    points, A = rng.normal(size=(2, 5, 100_000))
    f = fm.CoveringBall(points)

    def taken(g, domain=None, steps=1000, **options):
        return budget.Budget(fm.Problem(f, g, domain), 100_000, steps, **options).is_met

    assert taken(fm.MaxLinear(A))
    assert not taken(fm.MaxLinear(A), steps=16)
    assert taken(fm.MaxLinear(A), seconds=0.05)
    assert not taken(fm.MaxLinear(A), seconds=1e-4)
    assert taken(fm.MaxLinear(A), fm.Box(-1, 1))
    assert not taken(fm.MaxLinear(A), fm.NonnegativeBall())
    assert not taken(fm.MaxLinear(A), fm.Simplex())
    assert not taken(fm.MaxAbsLinear(abs(A)))


def test_the_median_of_few_long_points(rng, monkeypatch):
    points = rng.normal(size=(9, 30_000))
    points[:2] += 5
    fast = fm.polish(problem := fm.Problem(fm.FermatTorricelli(points, np.arange(1, 10))))
    in_full = fast.nit - steps_in_span(lambda: fm.polish(problem))
    monkeypatch.setattr(budget, "_MOST_VECTORS", 0)
    plain = fm.polish(problem)
    assert (fast.success, plain.success) == (True, True)
    assert in_full <= 2 < plain.nit
    np.testing.assert_allclose(fast.x, plain.x, atol=1e-8)


def test_the_same_bits_on_any_number_of_threads():
    code = """
        import zlib, numpy as np, fastmirror as fm
        from bench.workloads.nonsmooth import ORACLES, hinge_loss
        from bench.workloads.solves import linear_rows, shifted_cloud

        hinge, x0 = fm.Function(hinge_loss(30_000, 500)), np.zeros(30_000)
        results = [linear_rows(100_000, 1 / 9).run(), shifted_cloud(9, 50_000).polish()]
        for domain in fm.Ball(5), fm.Box(-0.1, 0.1):
            results.append(fm.polish(fm.Problem(hinge, None, domain), x0, max_iter=40))
        print([(zlib.crc32(r.x), r.lower_bound) for r in results])
    """
    names = "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"
    assert len({python(code, **dict.fromkeys(names, count)) for count in "12"}) == 1
