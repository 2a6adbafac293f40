"""`polish` on problems that only the level method takes."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support import as_oracle, optimum, random_problems

import fastmirror as fm
from bench.workloads.nonsmooth import ORACLES
from fastmirror._polish.search import model as level_model


def taxicab(c):
    return fm.Function(lambda x: (abs(x - c).sum(), np.sign(x - c)))


@pytest.mark.parametrize(
    ("name", "best", "calls"),
    [
        ("CB2", 1.9522245, 32),
        ("Rosen–Suzuki", -44, 36),
        ("MXHILB", 0, 46),
        ("Goffin", 0, 103),
        ("Chebyshev fit", None, 403),
    ],
)
def test_published_problems_in_few_calls(name, best, calls):
    work, seen = ORACLES[name](), []
    result = work._replace(objective=lambda x: seen.append(x) or work.objective(x)).polish()
    assert (result.success, result.maxcv) == (True, 0)
    assert result.nit == len(seen) <= calls
    if best is None:
        rng = np.random.default_rng(0)
        A, b = rng.normal(size=(1000, 200)), rng.normal(size=1000)
        rows = np.c_[np.vstack([A, -A]), -np.ones(2000)]
        best = linprog(np.eye(201)[-1], rows, np.r_[b, -b], bounds=(None, None)).fun
    assert result.lower_bound - 1e-8 <= best == pytest.approx(result.fun, rel=2e-8, abs=2e-8)


@pytest.mark.parametrize("weight", [1e-7, 1e-8])
@pytest.mark.parametrize("seed", [1, 2, 4, 7])
def test_a_nearly_flat_valley(weight, seed):
    """A mean of the pieces is 1 everywhere, so f* = 1. One piece has almost no weight in it."""
    rng, n = np.random.default_rng(seed), 150
    A, weights = rng.normal(size=(n + 1, n)), rng.random(n + 1)
    weights[0] = weight * weights.sum()
    A -= np.average(A, 0, weights)
    f = fm.MaxLinear(A, A @ rng.normal(0, 0.04, n) - 1)
    result = fm.polish(fm.Problem(as_oracle(f), None, fm.Ball(10.0)), np.zeros(n))
    assert result.success
    assert result.lower_bound <= 1 == pytest.approx(result.fun, abs=1e-8)


def test_rosen_suzukis_multipliers():
    np.testing.assert_allclose(ORACLES["Rosen–Suzuki"]().polish().multipliers, [1, 0, 2], atol=1e-2)


@pytest.mark.parametrize("seed", [*range(80), 287, 485])  # two need a nearby inner point
def test_random_problems_against_cvxpy(seed):
    assert random_problems.check(seed).success


def test_a_matrix_game_and_its_entropy(rng):
    A = rng.uniform(-1, 1, (30, 50))
    problem = fm.Problem(fm.MaxLinear(A, 0), None, fm.Simplex())
    assert fm.polish(problem).fun == pytest.approx(optimum(problem)[0], abs=1e-7)
    c = np.linspace(0, 1, 6)
    entropy = fm.Function(lambda p: (p @ (c + 0.1 * np.log(p)), c + 0.1 * (np.log(p) + 1)))
    result = fm.polish(fm.Problem(entropy, None, fm.Simplex()), np.ones(6))
    assert result.success
    assert result.fun == pytest.approx(-0.1 * np.log(np.exp(-10 * c).sum()), abs=1e-8)


DISC = fm.MaxQuadratic([0.0, 0.0], 0.5)
FLAT = {
    "an equality": [as_oracle(fm.MaxLinear([1, 2], 1)), as_oracle(fm.MaxLinear([-1, -2], -1))],
    "a residual": [as_oracle(fm.MaxLinear([[1, 2], [-1, -2]], [1, -1]))],
    "discs that touch": [DISC, fm.MaxQuadratic([2.0, 0.0], 0.5)],
    "a disc and a row that touch": [DISC, fm.MaxLinear([-1, 0], -1)],
}


@pytest.mark.parametrize("name", FLAT)
def test_with_no_interior_the_violation_is_small_and_stated(name):
    result = fm.polish(fm.Problem(taxicab([1, 3]), FLAT[name], fm.Ball(4)), [0.3, 0.1])
    violation = max(0, *(g(result.x) for g in FLAT[name]))
    assert result.success
    assert result.maxcv == pytest.approx(violation, abs=1e-15)
    assert violation <= 1e-8
    assert ("no interior" in result.message) == (result.maxcv > 0)
    assert result.lower_bound <= result.fun <= 3 + 1e-7


@pytest.mark.parametrize(
    "constraint",
    [
        [DISC, fm.MaxQuadratic([2.001, 0.0], 0.5)],
        [DISC, fm.MaxLinear([-1, 0], -1.001)],
        as_oracle(fm.CoveringBall([9, 0]) - 4.9),
        fm.CoveringBall([1, 0]) + 1e-3,
        [fm.MaxLinear([1, 0], -5), DISC],
    ],
)
def test_infeasible_is_reported(constraint):
    result = fm.polish(fm.Problem(taxicab([1, 3]), constraint, fm.Ball(4)), [0.3, 0.1])
    assert (result.status, result.lower_bound) == (fm.Status.INFEASIBLE, None)
    assert result.maxcv > 0


@pytest.mark.parametrize(
    "wrong",
    [
        lambda x: (np.cos(3 * x).sum() + x @ x, 2 * x - 3 * np.sin(3 * x)),
        lambda x: (x @ x, -2 * x),
        lambda x: (x @ x - 0.01, 5 * x),
    ],
    ids=["not convex", "wrong sign", "wrong size"],
)
def test_a_false_oracle_is_named_and_nothing_is_claimed(wrong):
    f = fm.Function(wrong)
    for problem in fm.Problem(f, None, fm.Ball(3)), fm.Problem(taxicab([2, 1]), f, fm.Ball(3)):
        result = fm.polish(problem, [0.3, 0.1])
        assert (result.status, result.lower_bound) == (fm.Status.NO_GUARANTEE, None)
        assert "Function(<lambda>) is not convex, or its subgradient is wrong" in result.message


def test_a_bad_answer_keeps_the_best_point():
    calls = iter(range(99))
    f = fm.Function(lambda x: (abs(x).sum() if next(calls) < 3 else np.nan, np.sign(x)))
    with pytest.raises(fm.OracleError, match="at step 3, the oracle") as caught:
        fm.polish(fm.Problem(f, None, fm.Ball()), [0.3, 0.1])
    assert caught.value.result.fun <= 0.4


def test_what_is_refused():
    for problem in fm.paper.example(3, 3), fm.paper.example(4, 3):
        with pytest.raises(ValueError, match=r"polish takes convex problems.*: use solve"):
            fm.polish(problem)


@pytest.mark.parametrize("domain", [None, fm.Box(0.2, np.inf)], ids=repr)
def test_the_data_may_bound_the_solution(domain):
    for problem in (
        fm.Problem(fm.MaxLinear([1, -1]), DISC, domain),
        fm.Problem(fm.MaxQuadratic([[1, -3], [2, 5]], [0, 3]), None, domain),
    ):
        result = fm.polish(problem)
        assert result.success
        assert result.fun == pytest.approx(optimum(problem)[0], abs=1e-6)


@pytest.mark.parametrize(("size", "steepness"), [(1, 1e-30), (1, 1e30), (1e-20, 1e20), (1e20, 1)])
def test_any_units(size, steepness):
    g = fm.MaxQuadratic([0.0, 0.0], 0.5, 1 / size**2)
    f = as_oracle(fm.MaxLinear([3 * steepness, 4 * steepness], 0))
    result = fm.polish(fm.Problem(f, g, fm.Ball(3 * size)))
    assert result.success
    assert result.fun == pytest.approx(-5 * size * steepness, rel=1e-7)


def test_a_domain_far_from_the_origin():
    center = np.array([1e6, -1e6])
    problem = fm.Problem(taxicab(center + 3), fm.MaxLinear([1, 0], 1e6), fm.Ball(1, center))
    result = fm.polish(problem)
    assert result.success
    assert result.lower_bound <= 5 == pytest.approx(result.fun, abs=1e-7)


def test_a_full_bundle_merges_cuts_and_many_kinks_stall_with_a_true_gap(monkeypatch, rng):
    monkeypatch.setattr(level_model, "_MOST_BYTES", 0)
    for _ in range(4):
        apart = fm.Problem(taxicab(rng.uniform(-1, 1, 40)) + 1, None, fm.Ball(10))
        result = fm.polish(apart, np.zeros(40))
        assert (result.success, result.fun) == (True, pytest.approx(1, abs=1e-8))
    rows = fm.MaxLinear(rng.normal(size=(200, 25)), rng.random(200))
    best, _ = optimum(fm.Problem(rows, None, fm.Ball(10)))
    result = fm.polish(fm.Problem(as_oracle(rows), None, fm.Ball(10)), np.zeros(25))
    assert result.status == fm.Status.STALLED
    assert result.lower_bound <= best <= result.fun
    assert "too many kinks" in result.message


PROBLEMS = {
    "level": fm.Problem(taxicab([2, 1]), DISC, fm.Ball(3)),
    "median": fm.Problem(fm.FermatTorricelli([[0, 0], [5, 1], [1, 7], [-3, 4], [9, 9]])),
    "median under rows": fm.paper.example(1, 50),
    "covering": fm.paper.example(2, 50),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_callback_progress_and_limits(name, capsys):
    problem, seen = PROBLEMS[name], []
    whole = fm.polish(problem, callback=seen.append, progress=True)
    assert "100%" in capsys.readouterr().err
    assert [result.nit for result in seen] == list(range(1, whole.nit))
    assert {result.status for result in seen} == {fm.Status.RUNNING}
    assert whole.x.tobytes() == fm.polish(problem).x.tobytes()

    def interrupt(result):
        raise KeyboardInterrupt

    for status, limit in {
        "STOPPED": {"callback": lambda _: True, "callback_every": 2},
        "INTERRUPTED": {"callback": interrupt, "callback_every": 2},
        "ITERATION_LIMIT": {"max_iter": 2},
    }.items():
        result = fm.polish(problem, **limit)
        assert (result.status.name, result.nit) == (status, 2)
        assert result.lower_bound <= whole.fun
        assert result.fun == pytest.approx(problem.objective(result.x))
    assert fm.polish(problem, time_limit=0).status == fm.Status.TIME_LIMIT
