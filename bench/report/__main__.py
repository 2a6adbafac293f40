"""Measure fastmirror beside its peers, check that the answers agree, and rewrite the figures.

Run `python -m bench.report` from a checkout, on an idle machine. It takes about half an hour.
"""

import argparse
import math
import os
import platform
import re
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path

from ..measure import medians
from ..workloads import reading
from ..workloads.solves import LARGE, example
from . import plots, sweep
from .compare_budgets import budget_loops, budget_objectives
from .compare_data import float32, systems
from .compare_default import digits, readme
from .compare_polish import (
    conic,
    constrained,
    denoising,
    geometric_medians,
    hinge_losses,
    linear_programs,
    oracles,
    smooth,
)
from .compare_solve import (
    HAS_JAX,
    choices,
    leaps,
    limits,
    others,
    projected,
    race,
    solves,
    spans,
)
from .gains import gains
from .installs import installs
from .tables import Rows, beside, duration, two_digits

DOCS = Path(__file__).parents[2] / "docs"


def tables() -> Rows:
    yield ["rows × columns", "reading", "`numpy.loadtxt`", "memory, in arrays"]
    for shape in reading.SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            path = reading.save(Path(folder), shape)
            runs = partial(reading.ours, path), partial(reading.loadtxt, path)
            (ours, theirs) = medians(*runs, rounds=3)
            size = reading.memory(path)
        arrays = f"{size / 8 / math.prod(shape):.1f}"
        yield ["{:,} × {:,}".format(*shape), duration(ours), beside(theirs, ours), arrays]


def shapes() -> Rows:
    """Yield the table of the sweep over the shapes, and draw its plot."""
    yield ["threads", "median lead", "least lead", "in the case"]
    leads = {}
    for threads in 1, 2:
        times = sweep.sweep(threads, rounds=5)
        leads[threads] = own = {name: plain / ours for name, (ours, plain) in times.items()}
        worst = min(own, key=own.__getitem__)
        figures = (f"{two_digits(lead)}×" for lead in (statistics.median(own.values()), own[worst]))
        yield [str(threads), *figures, worst]
    plots.sweep(leads, DOCS / "sweep.png")


def machine() -> Rows:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    names = ["numpy", "scipy", "numba", "cvxpy"]
    if HAS_JAX:
        names.append("jax")
    yield ["processor", "cores", "Python", *names]
    processor = model[1] if model else platform.processor()
    yield [processor, str(os.cpu_count()), platform.python_version(), *map(metadata.version, names)]


def _write_table(table: Callable[[], Rows]) -> None:
    """Replace what stands between a page's two marks for this table."""
    header, *rows = table()
    first, *lines = (f"| {' | '.join(row)} |\n" for row in [header, *rows])
    text = "".join([first, "|---" * len(header) + "|\n", *lines])
    print(text, flush=True)
    mark = f"<!-- {table.__name__} -->\n"
    (page,) = (page for page in DOCS.glob("*.md") if mark in page.read_text("utf-8"))
    before, _, after = page.read_text("utf-8").split(mark)
    page.write_text(f"{before}{mark}\n{text}\n{mark}{after}", "utf-8")


def _scaling() -> None:
    sizes = [10, 100, 1000, 10_000, 100_000, LARGE]
    seconds = {
        title: [race(example(1, n, 1 / 6, rows), rounds=3)[1] for n in sizes]
        for title, rows in {"The paper's rows": "paper", "20 uniform rows": "random"}.items()
    }
    plots.scaling(sizes, seconds, DOCS / "scaling.png")


def main() -> None:
    shown = [
        machine,
        shapes,
        readme,
        digits,
        projected,
        choices,
        leaps,
        solves,
        spans,
        others,
        limits,
        installs,
    ]
    shown += [conic, geometric_medians, oracles, hinge_losses, smooth, linear_programs, denoising]
    shown += [constrained, budget_loops, budget_objectives, tables, systems, float32, gains]
    parts: dict[str, Callable[[], None]] = {t.__name__: partial(_write_table, t) for t in shown}
    parts |= {"scaling": _scaling, "accuracy": partial(plots.accuracy, DOCS / "accuracy.png")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
