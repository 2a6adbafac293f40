"""The int16 copy of dense rows: its bounds hold, and it changes no step."""

import math
from functools import partial

import numpy as np
import pytest
from support import agree, without

import fastmirror as fm
from fastmirror._descent.strategy import Shortcut
from fastmirror.kernels.argmax import int16_bounds
from fastmirror.kernels.functions import max_linear_dense
from fastmirror.kernels.linalg.matrix import make_matrix
from fastmirror.kernels.runtime import pool


def entries(name, shape, rng):
    normal = rng.normal(size=shape)
    return {
        "mixed signs": normal,
        "uniform": rng.random(shape),
        "near ties": normal[:1] * (1 + 1e-6 * normal),
        "all rounded down": np.where(np.arange(shape[1]) % 100, 7.4999, 32767.0) + 0 * normal,
        "many magnitudes": normal * 10.0 ** rng.integers(-30, 30, shape),
        "rows of many magnitudes": normal * 10.0 ** rng.integers(-95, 95, (shape[0], 1)),
        "heavy tails": rng.standard_cauchy(shape),
        "mostly zero": normal * (rng.random(shape) < 1e-3),
    }[name]


KINDS = [
    "mixed signs",
    "uniform",
    "near ties",
    "all rounded down",
    "many magnitudes",
    "rows of many magnitudes",
    "heavy tails",
    "mostly zero",
]


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("shape", [(5, 9001), (300, 130), (6, 4096)], ids=str)
@pytest.mark.parametrize("name", KINDS)
def test_bounds_hold_and_are_close(name, shape, absolute, rng):
    A, (m, n) = entries(name, shape, rng), shape
    A, team, rows = abs(A) if absolute else A, pool.make_team(2), np.arange(m)
    copy, sums = int16_bounds.make_int16_copy(2, m, n), make_matrix(A).partial
    norms = np.linalg.norm(A, axis=1)
    int16_bounds.quantise(team, A, copy, rows)
    wild = rng.normal(size=n) * 10.0 ** rng.integers(-60, 60, n)
    plain = rng.normal(size=n), np.full(n, 0.1), 1e-170 * np.ones(n), np.zeros(n)
    for v in *plain, wild, entries("all rounded down", (1, n), rng)[0]:
        bound, x = np.full(m, np.inf), 0.3 * (abs(v) if absolute else v)
        int16_bounds.tighten_bounds(team, absolute, copy, sums, norms, rows, v, 0.3, bound)
        exact = np.array([math.fsum(a * x) for a in A])
        assert (exact <= bound).all()
        assert (bound - exact <= 2e-3 * norms * max(np.linalg.norm(x), 1e-130) + 1e-80).all()


@pytest.mark.parametrize("shape", [(5, 20_001), (300, 2000)], ids=str)
def test_bounds_have_the_same_bits_on_any_threads(shape, rng):
    A, v, (m, n) = rng.normal(size=shape), rng.normal(size=shape[1]), shape
    norms, rows, answers = np.linalg.norm(A, axis=1), np.arange(m), set()
    for threads in 1, 2, 3, 64:
        copy, team = int16_bounds.make_int16_copy(threads, m, n), pool.make_team(1)
        sums, bound = make_matrix(A).partial, np.full(m, np.inf)
        int16_bounds.quantise(team, A, copy, rows)
        int16_bounds.tighten_bounds(team, False, copy, sums, norms, rows, v, 1.0, bound)
        answers.add(bound.tobytes())
    assert len(answers) == 1


@pytest.fixture
def states(monkeypatch):
    monkeypatch.setattr(max_linear_dense, "_INT16_FROM", 0)
    made, make = [], max_linear_dense.make_dense_rows
    monkeypatch.setattr(
        max_linear_dense, "make_dense_rows", lambda **a: made.append(make(**a)) or made[-1]
    )
    return made


def problem(kind, A, rng):
    g = kind(abs(A) if kind is fm.MaxAbsLinear else A, 0.0)
    return fm.Problem(fm.FermatTorricelli(rng.normal(size=(2, A.shape[1]))), g, fm.Ball())


@pytest.mark.parametrize("kind", [fm.MaxLinear, fm.MaxAbsLinear])
@pytest.mark.parametrize("name", ["mixed signs", "uniform", "near ties", "heavy tails"])
def test_same_steps_as_the_reference_on_any_threads(name, kind, states, rng):
    made = problem(kind, entries(name, (24, 9001), rng), rng)
    solve = partial(fm.solve, made, 0.1, "normalized", x0=fm.paper.start(9001))
    agree(made, 0.1, x0=fm.paper.start(9001), max_iter=150)
    assert states[0].usage.made
    answers = {solve().x.tobytes(), solve(threads=1).x.tobytes()}
    plain = without(Shortcut.INT16_COPY)(made, 0.1, "normalized", x0=fm.paper.start(9001))
    assert answers == {plain.x.tobytes()}


def test_a_short_run_makes_no_copy_and_a_useless_one_is_left_alone(states, rng):
    tied = problem(fm.MaxLinear, entries("near ties", (24, 9001), rng), rng)
    x0 = fm.paper.start(9001)
    fm.solve(tied, 0.5, "normalized", x0=x0)
    assert not states[-1].int16_copy.q.size
    fm.solve(tied, 0.1, "normalized", x0=x0)
    assert states[-1].usage.rest > 100
    fm.solve(problem(fm.MaxAbsLinear, rng.random((24, 9001)), rng), 0.1, "normalized", x0=x0)
    assert states[-1].usage.resume > 0 == states[-1].usage.rest
