"""The manual's plots of measurements."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastmirror as fm

from ..measure import medians
from ..workloads.solves import SMALL, example


def _panels(count: int, height: float = 3.6) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((4.6 * count, height), dpi=110, layout="constrained")
    panels = figure.subplots(1, count)
    for panel in panels:
        panel.set(xscale="log", yscale="log")
        panel.grid(alpha=0.3)
    return figure, panels


def scaling(sizes: list[int], seconds: dict[str, list[list[float]]], path: Path) -> None:
    figure, panels = _panels(len(seconds))
    for panel, (title, rows) in zip(panels, seconds.items(), strict=True):
        for name, line in zip(
            ["fastmirror", "the NumPy reference", "JAX"], np.transpose(rows), strict=False
        ):
            panel.plot(sizes, line, "o-", label=name)
        panel.set(title=f"{title}, 144 steps", xlabel="n", ylabel="seconds")
    panels[0].legend()
    figure.savefig(path)


def sweep(leads: dict[int, dict[str, float]], path: Path) -> None:
    """Plot each case's lead over the reference, for each number of threads."""
    from matplotlib.figure import Figure

    figure = Figure((8.5, 9.5), dpi=100, layout="constrained")
    panel = figure.subplots()
    names = sorted(leads[1], key=leads[1].__getitem__)
    for threads, marker in zip(leads, "ox", strict=True):
        label = "1 thread each" if threads == 1 else f"{threads} threads each"
        panel.plot([leads[threads][name] for name in names], names, marker, label=label)
    panel.axvline(1, color="black")
    panel.set(xscale="log", xlabel="the reference's time over fastmirror's", ymargin=0.02)
    ticks = [1, 2, 3, 5, 10, 20, 50]
    panel.set_xticks(ticks, [f"{tick}×" for tick in ticks])
    panel.grid(alpha=0.3)
    panel.legend(loc="lower right")
    figure.savefig(path)


def accuracy(path: Path) -> None:
    """Plot the larger of |f − f*| and the violation against time, for each method."""
    figure, (left, right) = _panels(2, height=4.3)

    def trace(panel: Any, label: str, color: str, optimum: float, runs: list[Any]) -> None:
        errors = [max(abs(r.fun - optimum), r.maxcv, 1e-13) for r in (run() for run in runs)]
        panel.plot(medians(*runs, rounds=1), errors, "o-", label=label, color=color)

    def polished(problem: fm.Problem, x0: Any) -> list[Any]:
        return [partial(fm.polish, problem, x0, tol=10.0**-k) for k in (2, 4, 6, 8, 10)]

    problem: Any = example(1, SMALL, 1.0, "random").problem()
    optimum = fm.polish(problem, tol=1e-13).fun
    run = partial(fm.solve, problem, x0=fm.paper.start(SMALL), max_iter=10**9)
    coarse = 0.5 ** np.arange(1, 6)
    fine = 0.5 ** np.arange(1, 10)
    trace(left, "adaptive", "C0", optimum, [partial(run, e, "adaptive") for e in coarse])
    trace(left, "projected", "C6", optimum, [partial(run, e, "projected") for e in fine[:7]])
    runs = [partial(run, e, "diminishing") for e in fine[:7]]
    trace(left, "diminishing", "C7", optimum, runs)
    runs = [partial(run, e, "diminishing", ctol=1e-10) for e in fine[:7]]
    trace(left, "diminishing, ctol = 1e-10", "C9", optimum, runs)
    trace(left, "normalized", "C1", optimum, [partial(run, e) for e in fine])
    trace(left, "quasiconvex", "C2", optimum, [partial(run, e, "quasiconvex") for e in fine])
    trace(left, "polish", "C4", optimum, [partial(fm.polish, problem)])
    f = problem.objective
    hidden = fm.Function(lambda x: (f(x), f.subgradient(x)))
    problem = fm.Problem(hidden, problem.constraint, problem.domain)
    trace(left, "polish, with f as an oracle", "C5", optimum, polished(problem, None))
    left.set_title("Example 1, n = 1000, 20 uniform rows")

    # The nearest point to c in a ball of radius 1, which has a closed form.
    c = np.full(SMALL, 2 / SMALL**0.5)
    problem = fm.Problem(fm.MaxQuadratic(c), fm.MaxQuadratic(0 * c, 0.5), fm.Ball(2.0))
    run = partial(fm.solve, problem, x0=c * np.resize([1, -1], SMALL) / 2)
    trace(right, "normalized", "C1", 0.5, [partial(run, e) for e in 0.31 * fine[:8]])
    runs = [partial(run, e, "diminishing", ctol=1e-10) for e in 0.31 * fine[:7]]
    trace(right, "diminishing, ctol = 1e-10", "C9", 0.5, runs)
    trace(right, "restarted", "C3", 0.5, [partial(run, 10.0**-k, "restarted") for k in range(1, 5)])
    trace(right, "polish, by the level method", "C4", 0.5, polished(problem, run.keywords["x0"]))
    right.set_title("A strongly convex problem, n = 1000")
    for panel in left, right:
        panel.set(xlabel="seconds", ylabel="max(|f − f*|, violation)")
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2)}
        panel.legend(**below, ncols=2, frameon=False, fontsize="small")
    figure.savefig(path)
