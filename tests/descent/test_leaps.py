"""Leaps against the stepwise reference, on data chosen to break them."""

import warnings
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from support import agree

import fastmirror as fm
from fastmirror._descent import engine, forecast, history
from fastmirror._descent.leaps import Leap

COURSES = {
    "straight": (fm.MaxLinear, fm.Ball(1.0)),
    "straight, no ball": (fm.MaxLinear, None),
    "clipped": (fm.MaxLinear, fm.NonnegativeBall(1.0)),
    "bouncing": (fm.MaxAbsLinear, fm.Ball(1.0)),
    "bouncing, no ball": (fm.MaxAbsLinear, None),
    "absolute and clipped": (fm.MaxAbsLinear, fm.NonnegativeBall(1.0)),
}
EVERY_COURSE = pytest.mark.parametrize("course", COURSES)
FORMS = pytest.mark.parametrize(
    "form", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"]
)
N = 7


@pytest.fixture
def leapt(monkeypatch):
    """Leap at every chance, and list the leaps' lengths."""
    lengths, take = [], Leap.take
    monkeypatch.setattr(engine, "cost_in_steps", lambda *_: 1)
    monkeypatch.setattr(Leap, "take", lambda s, k, log: lengths.append(k) or take(s, k, log))
    return lengths


def awkward(name, rng):
    """Return A, b and x0."""
    top, x0 = rng.uniform(10, 40, N), rng.normal(size=N) / 3
    return {
        "one row": (top[None], 1.0, x0),
        "crossing": (np.array([top, top[::-1], top / 3]), [2.0, 3.0, 0.5], abs(x0) + 0.2),
        "nearly parallel": (top * [[1], [1.01], [0.97]] + rng.random((3, N)), [1, 1.2, 0.5], x0),
        "duplicates": (np.array([top / 2, top, top]), 1.0, x0),
        "tied where x is 0": (  # one exact product, so that no order of adding breaks the tie
            np.array([32 * np.eye(N)[3], np.r_[top[:2], 32 * np.eye(N)[3, 2:]]]),
            1.0,
            x0 * (np.arange(N) > 1),
        ),
        "zeros": (top * (rng.random((3, N)) < 0.6) * [[1], [0.3], [0]], 0.5, x0 * (x0 > -0.2)),
        "apart": (top * np.eye(2)[:, np.arange(N) % 2], [0.2, 2.0], x0),
        "zero b": (top[None], 0.0, x0),
        "negative b": (top[None], -0.05, x0),
        "infeasible b": (top[None], -90.0, x0),
    }[name]


def run(course, A, b, x0, eps=0.07, form=np.asarray, **options):
    kind, domain = COURSES[course]
    points = np.linspace([-1, 1], [2, 0.5], len(x0)).T
    f = fm.FermatTorricelli(points * (np.arange(len(x0)) > 1))  # which leaves two zeros of x alone
    options = {"theta2": 0.02, "max_iter": 3000, "certify": domain is not None} | options
    problem = fm.Problem(f, kind(form(A), b) + 0.01, domain)
    return agree(problem, eps, "adaptive", x0=x0, **options)


@FORMS
@EVERY_COURSE
@pytest.mark.parametrize(
    "name",
    [
        "one row",
        "crossing",
        "nearly parallel",
        "duplicates",
        "tied where x is 0",
        "zeros",
        "apart",
        "zero b",
        "negative b",
        "infeasible b",
    ],
)
def test_awkward_rows(name, course, form, leapt):
    for seed in range(2):
        A, b, x0 = awkward(name, np.random.default_rng(seed))
        run(course, A, b, abs(x0) if "bouncing" not in course else x0, form=form)
    assert max(leapt) > 10


@FORMS
@pytest.mark.parametrize("course", ["straight", "clipped"])
def test_rivals_of_mixed_signs_that_rise(course, form, leapt, rng):
    A = np.vstack([rng.uniform(10, 40, N), -rng.uniform(0, 30, (2, N)), rng.normal(0, 20, (3, N))])
    run(course, A, [-20.0, -25, -30, 5, 5, 5], np.full(N, 0.37), form=form)
    assert max(leapt) > 10


@FORMS
@pytest.mark.parametrize("course", ["bouncing", "clipped", "absolute and clipped"])
def test_exact_landings_on_zero(course, form, leapt):
    """All is dyadic, so steps are exact: x[0] lands on 0 at step 64, and x[1] at 128 if it may."""
    x0 = np.array([1 / 16, 1 / 8, 0.5 + 2.0**-20, 0.7])
    run(course, np.full((1, 4), 32.0), 0.25, x0, eps=1 / 8, form=form, max_iter=600)
    assert (sum(leapt[:1]) == 63) == (course != "clipped")


@EVERY_COURSE
def test_a_limit_or_the_stopping_sum_inside_a_leap(course, leapt):
    A, x0 = np.linspace(20, 40, N)[None], np.full(N, 0.37)
    assert run(course, A, 1.0, x0, max_iter=501).nit == 501
    result = run(course, A, 1.0, x0, theta2=2e-4)
    assert (result.status, result.n_productive) == (fm.Status.INFEASIBLE, 0)
    assert min(leapt) > 400


@EVERY_COURSE
def test_a_thinned_history(course, leapt, monkeypatch, rng):
    monkeypatch.setattr(history, "CAPACITY", 64)
    assert run(course, *awkward("one row", rng)[:2], np.full(N, 0.37)).history.step[1] >= 16
    assert leapt


def test_what_watches_a_run_does_not_change_it():
    problem, seen = fm.paper.example(1, 200), []
    solve = partial(fm.solve, problem, 1 / 6, "adaptive", x0=fm.paper.start(200), theta2=2)
    plain, watched = solve(), solve(history=True, certify=True, progress=True)
    assert (plain.nit, plain.x.tobytes()) == (watched.nit, watched.x.tobytes())
    assert watched.fun - 1 / 6 <= watched.lower_bound <= fm.polish(problem).fun
    called = solve(callback=lambda result: seen.append(result.nit), callback_every=10**6)
    assert seen == [10**6, 2 * 10**6, 3 * 10**6]
    assert called.fun == pytest.approx(plain.fun, abs=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("n", "inverse", "steps", "f"),
    [
        (200, 6, 3_223_802, 85.62326667),  # these two counts are the stepwise loop's
        (1000, 2, 15_547_775, 193.35737128),
        (300_000, 2, pytest.approx(1.2034e13, rel=1e-4), 3317.01938),
    ],
)
def test_example_1_to_its_end(n, inverse, steps, f):
    problem = fm.paper.example(1, n)
    solve = partial(fm.solve, problem, 1 / inverse, "adaptive", x0=fm.paper.start(n), theta2=2)
    result = solve()
    assert (result.nit, result.n_productive, result.success) == (steps, 4 * inverse**2, True)
    assert result.fun == pytest.approx(f, rel=1e-9)
    assert (fm.paper.matrix(n) @ abs(result.x)).max() - 1 <= 1 / inverse + 1e-9
    assert solve(threads=1).x.tobytes() == result.x.tobytes()


def test_more_steps_than_an_integer_holds():
    """The run ends once 2Θ²‖a‖²/ε² steps have been taken, long before g comes down to ε."""
    problem = fm.Problem(fm.FermatTorricelli([9.0, 9]), fm.MaxLinear([3e20, 4e20], -1e30))
    solve = partial(fm.solve, problem, 1.0, "adaptive", x0=[0.7, 0.6], theta2=2e-20)
    assert solve().nit == pytest.approx(1e22, rel=1e-9)
    result = solve(max_iter=2**70 + 1, history=True)
    assert result.nit == 2**70 + 1
    assert result.history.step[-1] == 2.0**70


def test_the_warning_waits_until_leaps_have_failed(monkeypatch):
    rows = fm.MaxLinear([[1e7, 0], [0, 1e7]])  # which take turns
    problem, x0 = fm.Problem(fm.FermatTorricelli([9.0, 9]), rows, fm.Ball()), [0.5, 0.5]
    stop = {"x0": x0, "callback": lambda _: True, "callback_every": 10**4}
    with warnings.catch_warnings(action="error"):
        fm.solve(problem, 0.5, "adaptive", **stop)
    with pytest.warns(UserWarning, match="up to 1.2e"):
        fm.reference.solve(problem, 0.5, "adaptive", **stop)
    monkeypatch.setattr(forecast, "_TRIAL", 0.0)
    with pytest.warns(UserWarning, match="at this pace") as caught:
        fm.solve(problem, 0.5, "adaptive", **stop)
    assert [warning.filename for warning in caught] == [__file__]


def test_few_leaps_are_tried_where_leaders_alternate(monkeypatch):
    tries, leap = [], engine.CompiledEngine.leap
    monkeypatch.setattr(engine.CompiledEngine, "leap", lambda *a: tries.append(1) or leap(*a))
    problem = fm.Problem(fm.FermatTorricelli([9.0, 9]), fm.MaxLinear(1e7 * np.eye(2)), fm.Ball())
    fm.solve(problem, 0.5, "adaptive", x0=[0.5, 0.5], max_iter=10**6)
    assert 0 < len(tries) < 12


def test_a_history_of_more_steps_than_32_bits_hold():
    problem = fm.Problem(fm.FermatTorricelli([9.0, 9]), fm.MaxLinear([3e4, 4e4], -1e10))
    result = fm.solve(problem, 0.5, "adaptive", x0=[0.7, 0.6], theta2=1, history=True)
    assert result.nit == pytest.approx(2e10)
    assert (np.diff(result.history.step) > 0).all()
    assert result.history.step[-1] > result.nit / 2
