"""Rerun the paper's Tables 1 to 5, adding the f and g that they leave out."""

import argparse
import functools
from typing import NamedTuple

from .. import paper
from .._descent.solve import solve
from .._model.result import Status
from .running import number, timed


class Published(NamedTuple):
    """A column of a table: for each 1/eps the steps, if the run ended, and the seconds."""

    table: int
    example: int
    n: int
    algorithm: int
    cells: dict[int, tuple[int | None, float]]


def _algorithm_2(table: int, example: int, n: int, *seconds: float) -> Published:
    cells = zip((2, 4, 6, 8, 10, 12), (16, 64, 144, 256, 400, 576), seconds, strict=False)
    return Published(table, example, n, 2, {inverse: (steps, s) for inverse, steps, s in cells})


def _gave_up(seconds: float, *inverses: int) -> dict[int, tuple[int | None, float]]:
    return dict.fromkeys(inverses, (None, seconds))


_UNTRIED = _gave_up(0, 2, 4, 6)
_FINISHED = {2: (32680, 199), 4: (65392, 392), 6: (98135, 587)}
_PUBLISHED = [
    Published(1, 1, 1000, 1, _gave_up(300, 2, 4, 6, 8)),
    _algorithm_2(1, 1, 1000, 0.068, 0.264, 0.526, 0.920),
    Published(2, 2, 1000, 1, _gave_up(300, 2, 4, 6, 8)),
    _algorithm_2(2, 2, 1000, 0.071, 0.259, 0.575, 1),
    Published(3, 3, 1000, 1, _gave_up(300, 2, 4, 6, 8)),
    _algorithm_2(3, 3, 1000, 0.158, 0.575, 1.089, 1.848),
    Published(4, 1, 300_000, 1, _UNTRIED),
    _algorithm_2(4, 1, 300_000, 34, 123, 278),
    Published(4, 2, 300_000, 1, _UNTRIED),
    _algorithm_2(4, 2, 300_000, 30, 118, 272),
    Published(4, 3, 300_000, 1, _UNTRIED),
    _algorithm_2(4, 3, 300_000, 35, 141, 326),
    Published(5, 4, 1000, 1, {**_FINISHED, **_gave_up(1000, 8, 10, 12)}),
    _algorithm_2(5, 4, 1000, 0.095, 0.391, 0.862, 1, 2, 3),
]
_ROW = "{:>6} {:>12} {:>8} {:>20} {:>8} {:>12} {:>10}  {}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--table",
        type=int,
        choices=range(1, 6),
        nargs="+",
        help="the tables to rerun (default: all)",
    )
    parser.add_argument(
        "--time-limit",
        type=number,
        default=5.0,
        metavar="SECONDS",
        help="a limit on each run (default: 5)",
    )


def run(options: argparse.Namespace) -> int:
    for column in _PUBLISHED:
        if options.table is None or column.table in options.table:
            _rerun(column, options.time_limit)
    return 0


def _rerun(column: Published, limit: float) -> None:
    table, example, n, algorithm, cells = column
    method = "adaptive" if algorithm == 1 else "normalized"
    problem = paper.example(example, n)
    start = paper.start(n)
    run = functools.partial(
        solve, problem, method=method, x0=start, theta2=paper.THETA2, time_limit=limit
    )
    print(f"Table {table}: Example {example}, n = {n:,}, Algorithm {algorithm}")
    print(_ROW.format("eps", "paper steps", "paper s", "steps", "s", "f", "max(0, g)", "").rstrip())
    for inverse, (steps, seconds) in cells.items():
        _, result, ours = timed(method, functools.partial(run, 1 / inverse))
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        remark = "" if result.success else "no guarantee"
        if result.status == Status.TIME_LIMIT:
            remark = f"stopped at the {limit:g} s limit"
        elif result.success and result.fun == 0:
            remark = "reached the minimiser"
        theirs = "-", f">{seconds:g}" if seconds else "-"
        if steps:
            theirs = f"{steps:,}", f"{seconds:g}"
        found = f"{result.nit:,}", f"{ours:.4f}", f"{result.fun:.6f}", f"{result.maxcv:.4g}"
        print(_ROW.format(f"1/{inverse}", *theirs, *found, remark).rstrip(), flush=True)
    print()
