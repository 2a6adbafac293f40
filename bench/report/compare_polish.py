"""`polish` beside conic solvers, SLSQP and Weiszfeld's loop."""

import itertools
import time
import warnings
from functools import partial
from typing import Any

import numpy as np

import fastmirror as fm

from ..measure import medians
from ..workloads.nonsmooth import HINGES, ORACLES, noisy_image, total_variation
from ..workloads.smooth import CONSTRAINED, SMOOTH, with_lbfgsb
from ..workloads.solves import POLISHES, Solve, example, game
from .peers import denoised_by_cvxpy, with_cvxpy, with_highs, with_slsqp, with_weiszfeld
from .tables import Rows, agree, beside, duration, two_digits


def _proved(result: fm.Result) -> fm.Result:
    if not result.success:
        raise AssertionError(result.message)
    return result


def _conic_rows(title: str, work: Solve, solvers: list[str]) -> Rows:
    problem: Any = work.problem()
    result = _proved(work.polish())
    (ours,) = medians(work.polish, rounds=3)
    quality = f"{result.fun:.8f}", f"{result.maxcv:.1e}"
    yield [title, "`polish`", duration(ours), *quality]
    for solver in solvers:
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            # A peer may warn that it is inaccurate, which the table's f and g show anyway.
            with warnings.catch_warnings(action="ignore"):
                x, _ = with_cvxpy(work, solver)
            seconds.append(time.perf_counter() - began)
        f = problem.objective(x)
        g = max(0.0, problem.constraint(x)) if problem.constraint else 0.0
        agree(np.array(f), result.fun, 1e-3 * result.fun)
        yield ["", solver, beside(float(np.median(seconds)), ours), f"{f:.8f}", f"{g:.1e}"]


def conic() -> Rows:
    yield ["work", "solver", "time", "f", "max(0, g)"]
    for number, rows in (1, "random"), (2, "paper"):
        title = f"Example {number}, n = 10⁴, {rows} rows"
        work = example(number, 10_000, 1 / 6, rows)
        yield from _conic_rows(title, work, ["CLARABEL", "SCS"])
    title = "Covering ball of 2000 unit vectors, n = 384"
    yield from _conic_rows(title, POLISHES["unit vectors"](), ["CLARABEL"])


def geometric_medians() -> Rows:
    yield ["points × coordinates", "`polish`", "SciPy loop"]
    for name in (name for name in POLISHES if name.startswith("median,")):
        work = POLISHES[name]()
        result = _proved(work.polish())
        loop = partial(with_weiszfeld, work.points)
        agree(result.x, loop(), 1e-6)
        ours, theirs = medians(work.polish, loop)
        shape = "{:,} × {:,}".format(*work.points.shape)
        yield [shape, duration(ours), beside(theirs, ours)]


def oracles() -> Rows:
    yield ["problem", "n", "calls", "`polish`", "SLSQP", "its f, less ours"]
    for name, make in ORACLES.items():
        work = make()
        result = _proved(work.polish())
        peer = ["–"] * 2
        if work.x0.size > 10_000:  # SLSQP holds an n × n matrix, which would be too large.
            (ours,) = medians(work.polish, rounds=1)
        else:
            theirs = with_slsqp(work)
            ours, seconds = medians(work.polish, partial(with_slsqp, work))
            peer = [beside(seconds, ours), f"{theirs.fun - result.fun:.0e}"]
        yield [name, f"{work.x0.size:,}", str(result.nit), duration(ours), *peer]


def hinge_losses() -> Rows:
    yield ["under", "calls", "gap", "`polish`", "in the oracle", "ratio", "calls a second"]
    titles = "a ball of radius 30", "that ball and an ℓ1 budget", "a box, cut short"
    for title, make in zip(titles, HINGES.values(), strict=True):
        work = make()
        calls: list[float] = []

        def timed(x: Any, oracle: Any = work.objective, calls: list[float] = calls) -> Any:
            began = time.perf_counter()
            answer = oracle(x)
            calls.append(time.perf_counter() - began)
            return answer

        work.polish(max_iter=40)  # This short run compiles the kernels.
        began = time.perf_counter()
        result = work._replace(objective=timed).polish()
        ours = time.perf_counter() - began
        assert result.success or result.nit == work.calls
        rates = two_digits(ours / sum(calls)), f"{result.nit / ours:.0f}"
        yield [
            title,
            str(result.nit),
            f"{result.gap:.1e}",
            duration(ours),
            duration(sum(calls)),
            *rates,
        ]


def smooth() -> Rows:
    yield ["problem", "n", "calls by `polish`", "by L-BFGS-B", "its f, less ours"]
    for name, make in SMOOTH.items():
        result = _proved((work := make()).polish())
        theirs = with_lbfgsb(work, result.fun)
        yield [
            name,
            str(work.n),
            str(result.nit),
            f"{theirs.nfev:,}",
            f"{theirs.fun - result.fun:.0e}",
        ]


def constrained() -> Rows:
    yield [
        "problem",
        "n",
        "calls by `polish`",
        "time",
        "calls by SLSQP",
        "time",
        "its f, less ours",
    ]
    for (name, make), n in itertools.product(CONSTRAINED.items(), (5, 100)):
        work = make(n)
        result = _proved(work.polish())
        theirs = work.with_slsqp()
        ours, seconds = medians(work.polish, work.with_slsqp, rounds=3)
        peer = [str(theirs.nfev), beside(seconds, ours), f"{theirs.fun - result.fun:.0e}"]
        yield [name, f"{n:,}", str(result.nit), duration(ours), *peer]


def linear_programs() -> Rows:
    yield ["work", "f", "`polish`", "HiGHS, by default", "HiGHS's interior-point method"]
    works = {
        "The truss on a 40 × 20 grid": POLISHES["truss"](),
        "A dense 1000 × 1000 game": game(1000),
    }
    for title, work in works.items():
        result = _proved(work.polish())
        seconds = []
        runs: list[Any] = [
            work.polish,
            *(partial(with_highs, work, m) for m in ("highs", "highs-ipm")),
        ]
        for run in runs * (3 if work.constraint else 1):
            began = time.perf_counter()
            found = run()
            seconds.append(time.perf_counter() - began)
            agree(np.array(getattr(found, "fun", found)), result.fun, 1e-6)
        ours, *theirs = np.median(np.reshape(seconds, (-1, 3)), axis=0)
        yield [title, f"{result.fun:.7g}", duration(ours), *(beside(t, ours) for t in theirs)]


def denoising() -> Rows:
    yield ["solver", "time", "f", "outcome"]
    image = noisy_image(32)
    weight = 0.2
    began = time.perf_counter()
    result = total_variation(image, weight).polish(time_limit=20)
    outcome = f"{result.status.name} after {result.nit:,} calls, with a gap of {result.gap:.2g}"
    yield ["`polish`", duration(time.perf_counter() - began), f"{result.fun:.6f}", outcome]
    (seconds,) = medians(peer := partial(denoised_by_cvxpy, image, weight), rounds=3)
    yield ["CVXPY with Clarabel", duration(seconds), f"{peer():.6f}", "solved"]
