"""What each shortcut earns: a solve's time with it switched off, over the time with it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fastmirror as fm
from fastmirror._descent.solve import solve_with
from fastmirror._descent.strategy import EVERY_SHORTCUT, Shortcut

from ..measure import medians
from ..workloads.forms import make_form
from ..workloads.shapes import CASES
from ..workloads.solves import SOLVES, example
from ..workloads.steep import STEEP
from ..workloads.systems import system
from .tables import Rows, two_digits

# It takes a solver, and runs a problem that suits the shortcut.
Run = Callable[[Callable[..., fm.Result]], fm.Result]


class Gain(NamedTuple):
    title: str
    file: str  # The shortcut's tuned constants are in this file.
    make: Callable[[], Run]


def _solve(name: str) -> Callable[[], Run]:
    return lambda: (SOLVES | STEEP)[name]().run


def _case(name: str) -> Callable[[], Run]:
    return lambda: CASES[name](np.random.default_rng(0)).run


_GAINS = {
    Shortcut.STACKED_LISTS: Gain(
        title="Stacking a long list of rows",
        file="fastmirror/_model/stacking.py",
        make=lambda: system(30_000, 30_000).in_blocks(100).run,
    ),
    Shortcut.DROPPED_ROWS: Gain(
        title="Dropping rows that the domain cannot break",
        file="fastmirror/_model/presolve.py",
        make=lambda: make_form("median", "a budget that cannot bind").run,
    ),
    Shortcut.DENSE_STORAGE: Gain(
        title="Dense storage for full sparse rows",
        file="fastmirror/_model/rows.py",
        make=lambda: make_form("median", "sparse storage").run,
    ),
    Shortcut.SPAN: Gain(
        title="The span, for few long vectors",
        file="fastmirror/_span/budget.py",
        make=_solve("linear rows, 1/6"),
    ),
    Shortcut.WORKING_SET: Gain(
        title="A working set of sparse rows, in the span",
        file="fastmirror/_span/working_set.py",
        make=_solve("sparse"),
    ),
    Shortcut.SWEEPS: Gain(
        title="Sweeps, in place of the most violated row",
        file="fastmirror/_descent/strategy.py",
        make=_solve("projected, 300000 sparse rows of 8"),
    ),
    Shortcut.SURROGATE: Gain(
        title="A surrogate of the last projections",
        file="fastmirror/_descent/surrogate.py",
        make=lambda: system(10_000, 30_000, equalities=True).run,
    ),
    Shortcut.LEAPS: Gain(
        title="Leaps, on the paper's Example 1 at n = 200",
        file="fastmirror/_descent/leaps.py",
        make=lambda: example(1, 200, 1 / 6, method="adaptive").run,
    ),
    Shortcut.DOMINANCE: Gain(
        title="Skipping rows that lie under another",
        file="kernels/argmax/dominance.py",
        make=_solve("example 1, large"),
    ),
    Shortcut.INT16_COPY: Gain(
        title="Bounds from a 16-bit copy of long rows",
        file="kernels/functions/max_linear_dense.py",
        make=_solve("example 1, large, random"),
    ),
    Shortcut.FLOAT32_COPY: Gain(
        title="Bounds from a float32 copy of short rows",
        file="kernels/linalg/tiles.py",
        make=_case("thin 8: under MaxLinear of a sphere"),
    ),
    Shortcut.TILED_POINTS: Gain(
        title="Short points, copied column by column",
        file="kernels/functions/fermat_torricelli.py",
        make=_case("thin 8: FermatTorricelli"),
    ),
    Shortcut.WIDE_ROWS: Gain(
        title="Separate bounds for a few wide sparse rows",
        file="kernels/argmax/incremental.py",
        make=_case("sparse: under three dense rows"),
    ),
}


def gains() -> Rows:
    yield ["shortcut", "its constants are in", "gain"]
    for shortcut in Shortcut:
        gain = _GAINS[shortcut]
        run = gain.make()
        solvers = (
            partial(solve_with, allowed, threads=1) for allowed in (EVERY_SHORTCUT, ~shortcut)
        )
        on, off = medians(*(partial(run, solve) for solve in solvers), rounds=3)
        yield [gain.title, f"`{gain.file}`", f"{two_digits(off / on)}×"]
