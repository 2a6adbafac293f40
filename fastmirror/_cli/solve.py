"""Solve a problem whose points and constraint rows are in files."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .._model.distances import CoveringBall, FermatTorricelli, MaxQuadratic, QuasiCoveringBall
from .._model.domains import Ball, Box, Domain, NonnegativeBall, Simplex
from .._model.problem import Problem
from .._model.rows import MaxAbsLinear, MaxLinear
from ..kernels.runtime.jit import clock
from . import running
from .output import require_writable
from .readers.cells import Dialect
from .readers.files import read
from .running import note, number

# Each choice's class, and the flags that only it takes.
_OBJECTIVES = {
    "fermat-torricelli": (FermatTorricelli, ["weights"]),
    "covering-ball": (CoveringBall, []),
    "quasi-covering-ball": (QuasiCoveringBall, ["radii", "rho"]),
    "max-quadratic": (MaxQuadratic, []),
}
_CONSTRAINTS = {"max-linear": MaxLinear, "max-abs-linear": MaxAbsLinear}
_DOMAINS = {
    "space": (lambda: None, []),
    "ball": (Ball, ["radius", "center"]),
    "nonnegative-ball": (NonnegativeBall, ["radius"]),
    "box": (lambda lower=-np.inf, upper=np.inf: Box(lower, upper), ["lower", "upper"]),
    "simplex": (Simplex, []),
}


def numbers(text: str) -> Any:
    values = [number(part) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Files may be .npy, sparse .npz, Matrix Market, CSV or TSV. Columns count from 1."
    )
    add = parser.add_argument_group("objective").add_argument
    add("points", type=Path, help="a file with one point a row")
    add(
        "--objective", choices=_OBJECTIVES, default="fermat-torricelli", help="default: %(default)s"
    )
    add("--columns", help="the coordinates, such as x,y or 2-4 (default: all that hold numbers)")
    add("--weights", metavar="COLUMN", help="the points' weights, for fermat-torricelli")
    add("--radii", type=numbers, help="for quasi-covering-ball")
    add("--rho", type=number, help="for quasi-covering-ball")
    add = parser.add_argument_group("constraint").add_argument
    add("--rows", type=Path, metavar="FILE", help="the matrix A")
    add("--constraint", choices=_CONSTRAINTS, help="Ax <= b or A|x| <= b; needed with --rows")
    add("--row-columns", metavar="COLUMNS", help="like --columns, for --rows")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--b", type=numbers, help="one number, or one a row with commas between (default: 1)")
    add("--b-column", metavar="COLUMN", help="the column of --rows that holds b")
    add = parser.add_argument_group("domain").add_argument
    add("--domain", choices=_DOMAINS, default="space", help="default: %(default)s")
    add("--radius", type=number, help="of a ball (default: 1)")
    for flag in "--center", "--lower", "--upper", "--x0":
        add(flag, type=numbers, metavar="X,Y,...")
    add = parser.add_argument_group("constants, where the data do not fix them").add_argument
    for flag in "--theta2", "--lipschitz", "--mu":
        add(flag, type=number)
    add = parser.add_argument_group("tables, where they are ambiguous").add_argument
    add("--delimiter", choices=[",", ";", "|", "tab", "space"], metavar="{, ; | tab space}")
    add("--decimal", choices=[".", ","], metavar="{. ,}", help="the decimal mark")
    add("--skip", type=int, metavar="LINES", help="lines to pass over at the top of the points")
    add("--row-skip", type=int, metavar="LINES", help="like --skip, for --rows")
    running.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    running.require_consistent(options)
    _require_rows_with_their_flags(options)
    if options.output:
        require_writable(options.output, filter(None, [options.points, options.rows]))
    began, problem = clock(), _problem(options)
    seconds = {"read": clock() - began}
    constants = {name: getattr(options, name) for name in ("theta2", "lipschitz", "mu")}
    x0 = None if options.x0 is None else np.atleast_1d(options.x0)
    return running.report(
        running.run_stages(problem, options, x0=x0, **constants), options, seconds
    )


def _chosen(
    options: argparse.Namespace, flag: str, table: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """Return the chosen class and its arguments, refusing a flag that it would ignore."""
    make, own = table[choice := getattr(options, flag)]
    given = {name: getattr(options, name) for _, names in table.values() for name in names}
    given = {name: value for name, value in given.items() if value is not None}
    if foreign := given.keys() - own:
        raise ValueError(f"--{min(foreign)} does not go with --{flag} {choice}")
    return make, given


def _domain(options: argparse.Namespace) -> Domain | None:
    make, arguments = _chosen(options, "domain", _DOMAINS)
    if "center" in arguments:
        arguments["center"] = np.atleast_1d(arguments["center"])
    return make(**arguments)


def _problem(options: argparse.Namespace) -> Problem:
    objective, arguments = _chosen(options, "objective", _OBJECTIVES)
    domain = _domain(options)
    dialect = Dialect(options.delimiter, options.decimal, options.skip)
    points = read(options.points, options.columns, options.weights, dialect, dense=True)
    if options.weights:
        arguments["weights"] = points.extra
    taken, constraint = [f"{options.points}: {points.summary}"], None

    if options.rows:
        dialect = dialect._replace(skip=options.row_skip)
        rows = read(options.rows, options.row_columns, options.b_column, dialect, dense=False)
        taken.append(f"{options.rows}: {rows.summary}")
        reordered = rows.names != points.names and sorted(rows.names) == sorted(points.names)
        if reordered and not options.row_columns:
            raise ValueError(
                f"{options.rows} has the points' columns in another order: "
                f"pass --row-columns {','.join(points.names)}"
            )
        b = next(b for b in (rows.extra, options.b, 1.0) if b is not None)
        constraint = _CONSTRAINTS[options.constraint](rows.matrix, b)
    try:
        problem = Problem(objective(points.matrix, **arguments), constraint, domain)
    except ValueError as error:
        raise ValueError(f"{error} ({'; '.join(taken)})") from None
    for line in taken:
        note(line)
    return problem


def _require_rows_with_their_flags(options: argparse.Namespace) -> None:
    for name in "constraint", "row_columns", "row_skip", "b", "b_column":
        if options.rows is None and getattr(options, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} needs --rows")
    if options.rows and options.constraint is None:
        raise ValueError("--rows needs --constraint: max-linear or max-abs-linear")
