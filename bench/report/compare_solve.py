"""Mirror descent beside the reference, JAX and an incremental sparse loop."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from importlib import util
from typing import Any

import numpy as np

import fastmirror as fm

from ..measure import medians, peak_bytes, start_up
from ..workloads.kernels import row_pass
from ..workloads.solves import LARGE, LONG_SOLVES, SOLVES, Solve, example, three_terms
from ..workloads.steep import STEEP, steep
from .crowding import crowds
from .peers import threaded_sum, with_basis, with_jax, with_row_sums
from .tables import Rows, agree, beside, duration, megabytes, two_digits

HAS_JAX = util.find_spec("jax") is not None
_PATIENCE = 20.0  # A run that may not finish gets this many seconds.
# Where the reference would take too long, its time is extrapolated from this many steps.
_SAMPLED_STEPS = 144

_ALGORITHM_2 = {
    "example 1, large": "Example 1",
    "example 1, large, random": "Example 1, 20 uniform rows",
    "example 2, large, random": "Example 2, 20 uniform rows",
    "example 1, large, near-tied": "Example 1, 20 nearly equal rows",
    "example 1, large, random, 16 steps": "Example 1, 20 uniform rows, ε = 1/2",
    "example 1, small": "Example 1, n = 1000, ε = 1/32",
    "example 4": "Example 4, n = 1000, ε = 1/32",
    "plane": "Fermat–Torricelli, 10⁶ points in the plane",
}


def race(work: Solve, rounds: int = 5) -> tuple[fm.Result, list[float]]:
    """Return our result, and the seconds that we, NumPy and perhaps JAX take to reach it."""
    result = work.run()
    reference = partial(work.run, fm.reference.solve)
    agree(result.x, reference().x)
    runs: list[Callable[[], Any]] = [work.run, reference]
    if HAS_JAX and work.constraint:
        runs.append(partial(with_jax, work, result.nit))
        agree(result.x, runs[-1]())
    return result, medians(*runs, rounds=rounds)


def solves() -> Rows:
    yield ["work", "fastmirror", "the reference", "JAX"]
    works = {title: SOLVES[name] for name, title in _ALGORITHM_2.items()}
    works["Example 1, n = 10, ε = 1/2"] = partial(example, 1, 10, 1 / 2)
    for title, make in works.items():
        _, (ours, *others) = race(make())
        peers = [*(beside(seconds, ours) for seconds in others), "–"][:2]
        yield [title, duration(ours), *peers]


def leaps() -> Rows:
    yield ["work", "steps", "time", "in steps of the reference"]
    for number, inverse in (1, 2), (1, 6), (2, 6):
        work = SOLVES[f"example {number}, large, adaptive, 1/{inverse}"]()
        result = work.run()
        reference = partial(work.run, fm.reference.solve)
        agree(result.maxcv, np.float64(0), 1.000001 / inverse)
        agree(work.run(max_iter=100).x, reference(max_iter=100).x)
        samples = (partial(reference, max_iter=steps) for steps in (100, 0))
        ours, hundred, set_up = medians(work.run, *samples, rounds=3)
        found = f"{result.nit:.2g}", duration(ours), two_digits(100 * ours / (hundred - set_up))
        yield [f"Example {number}, ε = 1/{inverse}", *found]


def projected() -> Rows:
    """Time a few projected solves. `python -m bench.report.projected` measures them all."""
    yield ["constraint", "steps", "time"]
    titles = {
        "the paper's matrix": "The paper's matrix",
        "lognormal, loose, box": "20 dense rows, on a box",
        "3000 sparse rows of 100": "3,000 sparse rows of 100 entries",
        "300000 sparse rows of 8": "300,000 sparse rows of 8 entries",
    }
    for name, title in titles.items():
        work = STEEP[f"projected, {name}"]()
        result = work.run()
        (ours,) = medians(work.run, rounds=3)
        assert result.success
        yield [title, f"{result.nit:,}", duration(ours)]


def choices() -> Rows:
    """Compare the methods under twenty lognormal rows, of which none dominates another."""
    yield ["method", "time", "steps", "max(0, g)", "f − f*", "outcome"]
    work = steep("lognormal")._replace(options={"eps": 0.1})
    least = work.polish().fun
    rows = fm.MaxAbsLinear(work.A, work.b)
    oracle = fm.Function(lambda x: (rows(x), rows.subgradient(x)))
    hidden = work._replace(constraint=lambda *_: oracle)
    runs = {
        "The default": partial(work.run, method="halving"),
        "The default, with the rows hidden in an oracle": partial(hidden.run, method="halving"),
        '`"adaptive"`': partial(work.run, method="adaptive"),
        '`"normalized"`': partial(work.run, method="normalized"),
    }
    for title, run in runs.items():
        result = run(time_limit=_PATIENCE)
        seconds = _PATIENCE
        if result.success:
            (seconds,) = medians(run, rounds=3)
        found = f"{result.nit:,}", f"{result.maxcv:.2g}", f"{result.fun - least:.2g}"
        yield [title, duration(seconds), *found, "finished" if result.success else "cut short"]


def spans() -> Rows:
    yield ["run", "steps", "fastmirror", "NumPy in the span", "the reference"]
    titles = {
        "linear rows, 1/6": "20 dense rows, ε = 1/6",
        "linear rows, 1/30": "ε = 1/30",
        "linear rows, adaptive": "Algorithm 1, ε = 1/6",
        "sparse": "A sparse A, ε = 1/30",
        "sparse, 1/100": "ε = 1/100",
        "sparse, none binds": "No row binds, ε = 1/30",
    }
    for name, title in titles.items():
        work = (SOLVES | LONG_SOLVES)[name]()
        result = work.run()
        steps = result.nit if name == "sparse" else _SAMPLED_STEPS
        reference = partial(work.run, fm.reference.solve)
        agree(result.x, with_basis(work), 1e-7)
        samples = partial(reference, max_iter=steps), partial(reference, max_iter=0)
        ours, peer, some, set_up = medians(work.run, partial(with_basis, work), *samples, rounds=3)
        plain = beside(set_up + (some - set_up) * result.nit / steps, ours)
        mark = ", extrapolated" if result.nit > steps else ""
        yield [title, f"{result.nit:,}", duration(ours), beside(peer, ours), plain + mark]


def others() -> Rows:
    yield ["work", "steps", "fastmirror", "peer"]
    titles = {
        "truss": "The truss, n = 3·10⁵, cut short",
        "alternating rows": "Algorithm 1 where two rows take turns, n = 1000, cut short",
        "thirty constraints": "A list of thirty mixed constraints, n = 10",
        "python oracle": "A plain Python objective, n = 10",
    }
    for name, title in titles.items():
        work = SOLVES[name]()
        result = work.run()
        peer: Callable[..., Any] = partial(work.run, fm.reference.solve)
        # The truss has many exact ties, which rounding decides differently in the two solvers.
        if name.startswith("truss"):
            peer = partial(with_row_sums, work)
            agree(work.problem().objective(with_row_sums(work)), result.fun, 0.02 * -result.fun)
        else:
            agree(work.run(max_iter=100).x, peer(max_iter=100).x, 1e-7)
        ours, theirs = medians(work.run, peer, rounds=3)
        yield [title, f"{result.nit:,}", duration(ours), beside(theirs, ours)]


def _truss_step(name: str) -> float:
    """Return a step's seconds, set-up apart: from one callback to the next, 20,000 steps on."""
    work = SOLVES[name]()
    seconds = []
    problem = work.problem()
    steps = work.options["max_iter"]
    for _ in range(15):
        stamps = [0.0]

        def stamp(_: fm.Result, stamps: list[float] = stamps) -> None:
            stamps.append(time.perf_counter())

        options: Any = work.options | {
            "max_iter": 2 * steps,
            "callback": stamp,
            "callback_every": steps,
        }
        fm.solve(problem, method="normalized", **options)
        seconds.append(stamps[2] - stamps[1])
    return statistics.median(seconds) / steps


def limits() -> Rows:
    yield ["quantity", "measured", "compared with", "ratio"]

    def row(
        title: str, ours: float, what: str, theirs: float, show: Callable[[float], str] = duration
    ) -> list[str]:
        return [title, show(ours), f"{what}: {show(theirs)}", two_digits(ours / theirs)]

    yield row(
        "A step on the truss, n = 3·10⁵",
        _truss_step("truss"),
        "n = 3·10³",
        _truss_step("truss, small"),
    )
    uniform = SOLVES["example 1, large, random"]()
    ours, limit = medians(row_pass(uniform.A), partial(threaded_sum, uniform.A.ravel()), rounds=9)
    yield row("An exact pass over 20 rows, n = 3·10⁵", ours, "a threaded sum of A", limit)
    large = example(1, LARGE, 1 / 6)
    huge = example(1, 10 * LARGE, 1 / 6)
    smaller, ours = medians(large.run, huge.run)
    yield row("Example 1, n = 3·10⁶", ours, "n = 3·10⁵", smaller)
    yield row(
        "Memory of Example 1, n = 3·10⁵", peak_bytes(large.run), "one vector", 8 * LARGE, megabytes
    )
    yield row(
        "The same with 20 uniform rows", peak_bytes(uniform.run), "A", uniform.A.nbytes, megabytes
    )
    terms = three_terms(LARGE)
    steps = (
        partial(
            fm.solve, fm.Problem(f, None, fm.Box(-1, 1)), 1e-3, "normalized", theta2=1, max_iter=100
        )
        for f in (sum(terms[1:], terms[0]), *terms)
    )
    ours, *parts = medians(*steps)
    yield row("A step on a sum of three, n = 3·10⁵", ours / 100, "one on each", sum(parts) / 100)
    for setting, default, serial in crowds("example 1, large", rounds=1):
        yield row(f"Example 1, n = 3·10⁵, {setting}", default, "`threads=1`", serial)
    _, warm, numba = start_up()
    yield row("A new process with one small solve", warm, "`import numba`", numba)
