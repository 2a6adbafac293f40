"""`polish` beside conic solvers, SLSQP and Weiszfeld's loop."""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np

import fastmirror as fm

from .measure import medians
from .nonsmooth import ORACLES
from .peers import with_cvxpy, with_slsqp, with_weiszfeld
from .tables import Rows, agree, beside, duration
from .workloads import POLISHES, Solve, example


def _proved(result: fm.Result) -> fm.Result:
    if not result.success:
        raise AssertionError(result.message)
    return result


def _conic_rows(title: str, work: Solve, solvers: list[str]) -> Rows:
    problem: Any = work.problem()
    result, (ours,) = _proved(work.polish()), medians(work.polish, rounds=3)
    quality = f"{result.fun:.8f}", f"{result.maxcv:.1e}", f"gap {result.gap:.1e}"
    yield [title, "`polish`", duration(ours), *quality]
    for solver in solvers:
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                x, status = with_cvxpy(work, solver)
            seconds.append(time.perf_counter() - began)
        f, g = problem.objective(x), max(0.0, problem.constraint(x)) if problem.constraint else 0.0
        agree(np.array(f), result.fun, 1e-3 * result.fun)
        yield ["", solver, beside(float(np.median(seconds)), ours), f"{f:.8f}", f"{g:.1e}", status]


def conic() -> Rows:
    yield ["work", "solver", "time", "f", "max(0, g)", "status"]
    for number, rows in (1, "paper"), (2, "paper"), (1, "random"):
        title = f"Example {number}, n = 10⁴, {rows} rows"
        work = example(number, 10_000, 1 / 6, rows)
        yield from _conic_rows(title, work, ["CLARABEL", "SCS"])
    title = "Covering ball of 2000 unit vectors, n = 384"
    yield from _conic_rows(title, POLISHES["unit vectors"](), ["CLARABEL"])


def geometric_medians() -> Rows:
    yield ["points × coordinates", "f", "gap", "`polish`", "SciPy loop"]
    for name in (name for name in POLISHES if name.startswith("median")):
        work = POLISHES[name]()
        result, loop = _proved(work.polish()), partial(with_weiszfeld, work.points)
        agree(result.x, loop(), 1e-6)
        ours, theirs = medians(work.polish, loop)
        shape = "{:,} × {:,}".format(*work.points.shape)
        yield [
            shape,
            f"{result.fun:.6f}",
            f"{result.gap:.1e}",
            duration(ours),
            beside(theirs, ours),
        ]


def oracles() -> Rows:
    yield ["problem", "n", "calls of f", "f", "gap", "`polish`", "SLSQP", "its calls", "its f"]
    for name, make in ORACLES.items():
        work = make()
        result, peer = _proved(work.polish()), ["–"] * 3
        if work.x0.size > 10_000:  # SLSQP holds a matrix of n × n
            (ours,) = medians(work.polish, rounds=1)
        else:
            theirs = with_slsqp(work)
            ours, seconds = medians(work.polish, partial(with_slsqp, work), rounds=3)
            peer = [beside(seconds, ours), f"{theirs.nfev:,}", f"{theirs.fun:.9g}"]
        found = f"{result.fun:.9g}", f"{result.gap:.1e}", duration(ours)
        yield [name, f"{work.x0.size:,}", str(result.nit), *found, *peer]


def polishes() -> Rows:
    yield ["work", "f", "gap", "max(0, g)", "`polish`"]
    titles = {
        "example 1, large": "Example 1, n = 3·10⁵",
        "example 2, large": "Example 2, n = 3·10⁵",
        "example 1, large, random": "Example 1, 20 uniform rows",
        "example 2, large, random": "Example 2, 20 uniform rows",
        "covering cloud": "Covering ball, 10⁵ points, n = 50",
        "sparse": "Fermat–Torricelli, sparse A of 10⁵ × 10⁵, a third of its rows active",
    }
    for name, title in titles.items():
        work = POLISHES[name]()
        result, (ours,) = _proved(work.polish()), medians(work.polish, rounds=3)
        yield [
            title,
            f"{result.fun:.6f}",
            f"{result.gap:.1e}",
            f"{result.maxcv:.1e}",
            duration(ours),
        ]
