"""`polish` on the package's own problem, beside NumPy loops. All run on one thread."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

from ..measure import medians
from ..workloads.budgets import (
    MATRICES,
    OBJECTIVES,
    groups,
    path_of_budgets,
    polish_along_path,
    under_budgets,
)
from ..workloads.solves import Floats, Solve
from .budget_peers import by_accelerated_ascent, by_lbfgsb, by_sorting, weiszfeld
from .tables import Rows, agree, beside, duration

_GROUPS = "3,000 disjoint groups"
_MANY_ROWS = "300,000 rows of 8 entries"


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    from threadpoolctl import threadpool_limits

    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        numba.set_num_threads(threads)


def _loop(work: Solve, projection: Any) -> Floats:
    return weiszfeld(work.points, projection(work.A, work.b))


def budget_loops() -> Rows:
    yield ["rows", "`polish`", "by sorting", "by L-BFGS-B", "by accelerated ascent"]
    projections = by_sorting, by_lbfgsb, by_accelerated_ascent
    for name, make in MATRICES.items():
        work = make()
        result = work.polish()
        assert result.success
        # Sorting needs disjoint groups, and L-BFGS-B is far too slow on many rows.
        fits = name == _GROUPS, name != _MANY_ROWS, True
        loops = [partial(_loop, work, p) for p, fit in zip(projections, fits, strict=True) if fit]
        for loop in loops:
            agree(np.array(work.problem().objective(loop())), result.fun, 1e-7)
        with _one_thread():
            ours, *theirs = medians(work.polish, *loops, rounds=3)
        cells = [beside(theirs.pop(0), ours) if fit else "–" for fit in fits]
        yield [name, duration(ours), *cells]

    work = groups()

    def path() -> list[Floats]:
        return [_loop(work._replace(b=b), by_sorting) for b in path_of_budgets(work)]

    with _one_thread():
        ours, sorting = medians(partial(polish_along_path, work), path, rounds=3)
    yield ["The groups, for 20 values of b", duration(ours), beside(sorting, ours), "–", "–"]


def budget_objectives() -> Rows:
    others = list(OBJECTIVES)[1:]
    yield ["rows", *others, "covering ball, `tol=1e-2`"]
    for name in MATRICES:
        runs = [under_budgets(name, objective).polish for objective in others]
        runs.append(partial(runs[0], tol=1e-2))
        assert all(run().success for run in runs)
        with _one_thread():
            yield [name, *map(duration, medians(*runs, rounds=3))]
