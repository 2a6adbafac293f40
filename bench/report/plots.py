"""The manual's plots of measurements."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastmirror as fm

from ..measure import medians
from ..workloads.accuracy import true_error
from ..workloads.digits import with_proved_optimum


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
    """Plot the proved gap and the true error against time. Each mark is a whole run."""
    titles = {
        "a median under 20 dense rows on |x|, n = 300,000": "The README's example",
        "least absolute deviations as an oracle, n = 50": "An oracle under a budget, n = 50",
    }
    figure, panels = _panels(len(titles))
    for panel, (name, title) in zip(panels, titles.items(), strict=True):
        work, optimum = with_proved_optimum(name)
        solves = [partial(work.run, divisor) for divisor in (10, 30, 100, 300, 1000, 3000)]
        polishes = [partial(fm.polish, work.problem, tol=10.0**-k) for k in (2, 4, 6, 8)]
        for label, runs, color in ("solve", solves, "C0"), ("polish", polishes, "C1"):
            results: list[Any] = [run() for run in runs]
            seconds = medians(*runs, rounds=3)
            gaps = [result.gap for result in results]
            errors = [true_error(result, optimum) for result in results]
            panel.plot(seconds, gaps, "o-", color=color, label=f"{label}: proved gap")
            panel.plot(seconds, errors, "x--", color=color, label=f"{label}: true error")
        panel.set(title=title, xlabel="seconds", ylabel="error in f")
        first, last = np.log10(panel.get_xlim())
        panel.set_xlim(10 ** np.floor(first), 10 ** np.ceil(last))
    panels[0].legend(fontsize="small")
    figure.savefig(path)
