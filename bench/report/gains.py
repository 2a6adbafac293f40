"""What each shortcut earns: a solve's time with it switched off, over the time with it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import fastmirror as fm

from ..measure import medians
from ..workloads.shapes import CASES
from ..workloads.solves import SOLVES
from ..workloads.steep import STEEP
from .tables import Rows, two_digits

Run = Callable[[], fm.Result]


class Shortcut(NamedTuple):
    title: str
    constant: str  # as file:name, from the root of a checkout
    off: float  # the value that switches it off
    make: Callable[[], Run]


def _solve(name: str) -> Callable[[], Run]:
    return lambda: partial((SOLVES | STEEP)[name]().run, threads=1)


def _case(name: str) -> Callable[[], Run]:
    return lambda: partial(CASES[name](np.random.default_rng(0)).run, partial(fm.solve, threads=1))


_SHORTCUTS = [
    Shortcut(
        title="The span, for few long vectors",
        constant="fastmirror/_span/budget.py:_MOST_VECTORS",
        off=0,
        make=_solve("linear rows, 1/6"),
    ),
    Shortcut(
        title="A working set of sparse rows, in the span",
        constant="fastmirror/_span/working_set.py:_FIRST_ROWS",
        off=10**9,
        make=_solve("sparse"),
    ),
    Shortcut(
        title="Sweeps, in place of the most violated row",
        constant="fastmirror/_descent/plan.py:_FEWEST_SWEPT",
        off=math.inf,
        make=_solve("projected, 300000 sparse rows of 8"),
    ),
    Shortcut(
        title="Dropping rows that lie under another",
        constant="kernels/argmax/dominance.py:_MOST_CANDIDATES",
        off=0,
        make=_solve("example 1, large"),
    ),
    Shortcut(
        title="Bounds from a 16-bit copy of long rows",
        constant="kernels/functions/max_linear_dense.py:_INT16_FROM",
        off=math.inf,
        make=_solve("example 1, large, random"),
    ),
    Shortcut(
        title="Bounds from a float32 copy of short rows",
        constant="kernels/linalg/tiles.py:_FEWEST_ROWS",
        off=math.inf,
        make=_case("thin 8: under MaxLinear of a sphere"),
    ),
    Shortcut(
        title="Short points, copied column by column",
        constant="kernels/functions/fermat_torricelli.py:_LONGEST_COPIED",
        off=0,
        make=_case("thin 8: FermatTorricelli"),
    ),
    Shortcut(
        title="Separate bounds for a few wide sparse rows",
        constant="kernels/argmax/incremental.py:_WIDE",
        off=math.inf,
        make=_case("sparse: under three dense rows"),
    ),
]


def _switched_off(shortcut: Shortcut, run: Run) -> Any:
    """Only Python reads these constants, so the compiled code stays as it is."""
    file, name = shortcut.constant.split(":")
    module = file.removeprefix("fastmirror/").removesuffix(".py").replace("/", ".")
    with mock.patch(f"fastmirror.{module}.{name}", shortcut.off):
        return run()


def gains() -> Rows:
    yield ["shortcut", "its constants are in", "gain"]
    for shortcut in _SHORTCUTS:
        run = shortcut.make()
        on, off = medians(run, partial(_switched_off, shortcut, run), rounds=3)
        file = shortcut.constant.partition(":")[0]
        yield [shortcut.title, f"`{file}`", f"{two_digits(off / on)}×"]
