"""Solve a problem whose points and constraint rows are in files."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._model.distances import CoveringBall, FermatTorricelli, MaxQuadratic, QuasiCoveringBall
from .._model.domains import Ball, Box, Domain, NonnegativeBall, Simplex
from .._model.problem import Problem
from .._model.rows import MaxAbsLinear, MaxLinear
from .._watch.clock import clock
from . import running
from .output import require_writable
from .readers.cells import Dialect
from .readers.files import read
from .readers.sources import STDIN
from .running import note, number, warn

_FEW = 10  # Only a table with at most this many columns is checked for latitudes and longitudes.

# Each choice has its class, and the flags that only it takes.
_OBJECTIVES = {
    "fermat-torricelli": (FermatTorricelli, ["weights"]),
    "covering-ball": (CoveringBall, ["radii", "radii_column"]),
    "quasi-covering-ball": (QuasiCoveringBall, ["radii", "radii_column", "rho"]),
    "max-quadratic": (MaxQuadratic, []),
}
_FLAGS_OF_FILES = {
    "points": ("a file of points", "objective columns weights radii radii_column rho skip"),
    "rows": ("--rows", "constraint row_columns row_skip b b_column"),
}
_CONSTRAINTS = {"max-linear": MaxLinear, "max-abs-linear": MaxAbsLinear}
_DOMAINS = {
    "space": (lambda: None, []),
    "ball": (Ball, ["radius", "center"]),
    "nonnegative-ball": (NonnegativeBall, ["radius"]),
    "box": (lambda lower=-np.inf, upper=np.inf: Box(lower, upper), ["lower", "upper"]),
    "simplex": (Simplex, []),
}


# These flags take numbers with commas between, or a file of them.
_VECTOR_FLAGS = "radii", "b", "center", "lower", "upper", "x0"


def numbers_or_file(text: str) -> Any:
    """Read one number, X,Y,... or else a file's name."""
    try:
        values = [number(part) for part in text.split(",")]
    except ValueError:
        return Path(text)
    return values if len(values) > 1 else values[0]


_EPILOG = """\
Files may be .npy, .npz, Matrix Market or text tables, compressed or not, and - is standard
input. Columns count from 1.

example: the weighted median of some towns, under the limits Ax <= b
  fastmirror solve towns.csv --columns east,north --weights deliveries --polish \\
      --rows limits.csv --constraint max-linear --b-column b --output depot.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    vector = {"type": numbers_or_file, "metavar": "X,Y,...|FILE"}
    add: Any = parser.add_argument_group("objective").add_argument
    add(
        "points",
        type=Path,
        nargs="?",
        help="a file with one point a row. Without it, any x that meets --rows will do",
    )
    add(
        "--objective",
        choices=_OBJECTIVES,
        help="the mean distance (default), or the largest: plain, quasi-convex or squared",
    )
    add("--columns", help="the coordinates, such as x,y or 2-4 (default: all that hold numbers)")
    add("--weights", metavar="COLUMN", help="the points' weights, for fermat-torricelli")
    add("--radii", **vector, help="one number or one a point, for either covering ball")
    add("--radii-column", metavar="COLUMN", help="the column that holds the radii")
    add(
        "--rho",
        type=number,
        help="how much more distance counts within the radii of quasi-covering-ball",
    )
    add(
        "--drop-incomplete",
        action="store_true",
        help="leave out points with a missing value, and count them",
    )
    add = parser.add_argument_group("constraint").add_argument
    add("--rows", type=Path, metavar="FILE", help="the matrix A")
    add("--constraint", choices=_CONSTRAINTS, help="Ax <= b or A|x| <= b; needed with --rows")
    add("--row-columns", metavar="COLUMNS", help="like --columns, for --rows")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--b", **vector, help="one number, or one for each row (default: 1)")
    add("--b-column", metavar="COLUMN", help="the column of --rows that holds b")
    add = parser.add_argument_group("domain").add_argument
    add("--domain", choices=_DOMAINS, default="space", help="where x may lie (default: space)")
    add("--radius", type=number, help="the ball's radius (default: 1)")
    add("--center", **vector, help="the ball's centre (default: the origin)")
    add("--lower", **vector, help="the box's lower bound, or one a coordinate (default: -inf)")
    add("--upper", **vector, help="the box's upper bound, or one a coordinate (default: inf)")
    add("--x0", **vector, help="the start, such as an earlier --output")
    add = parser.add_argument_group("constants, where the data do not fix them").add_argument
    add("--theta2", type=number, help="a bound on half the squared distance from x0 to a solution")
    add("--lipschitz", type=number, help="a bound on the norm of the constraint's subgradients")
    add("--mu", type=number, help="the modulus of strong convexity, for --method restarted")
    add = parser.add_argument_group("tables, where they are ambiguous").add_argument
    add(
        "--delimiter",
        choices=[",", ";", "|", "tab", "space"],
        metavar="{, ; | tab space}",
        help="what stands between cells",
    )
    add("--decimal", choices=[".", ","], metavar="{. ,}", help="the decimal mark")
    add("--skip", type=int, metavar="LINES", help="lines to pass over at the top of the points")
    add("--row-skip", type=int, metavar="LINES", help="like --skip, for --rows")
    running.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    running.require_consistent(options)
    _require_files_with_their_flags(options)
    if options.output:
        # The start may be overwritten, since it is often an earlier output.
        inputs = [path for flag, path in _files(options).items() if flag != "x0"]
        require_writable(options.output, inputs)
    began = clock()
    for flag in _VECTOR_FLAGS:
        if isinstance(path := getattr(options, flag), Path):
            setattr(options, flag, _read_vector(path, flag))
    x0 = None if options.x0 is None else np.atleast_1d(options.x0)
    problem, names = _problem(options)
    seconds = {"read": clock() - began}
    constants = {name: getattr(options, name) for name in ("theta2", "lipschitz", "mu")}
    stages = running.run_stages(problem, options, x0=x0, **constants)
    return running.report(stages, options, seconds, names)


def _files(options: argparse.Namespace) -> dict[str, Path]:
    """Return the input files, by their flags."""
    given = {flag: getattr(options, flag) for flag in ("points", "rows", *_VECTOR_FLAGS)}
    return {flag: path for flag, path in given.items() if isinstance(path, Path)}


def _read_vector(path: Path, flag: str) -> Any:
    """Return the numbers in a file. A single one is returned as a scalar, as if it were typed."""
    if path != STDIN and not path.exists():
        raise ValueError(
            f"--{flag} must be numbers with commas between, or a file, but it is {path}"
        )
    matrix = read(path, None, None, Dialect(decimal=".", skip=0), dense=True).matrix
    if 1 not in matrix.shape:
        raise ValueError(
            f"{path}: --{flag} needs one row or one column, but the shape is {matrix.shape}"
        )
    return matrix.squeeze()


def _chosen(
    options: argparse.Namespace, flag: str, table: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """Return the chosen class and its arguments, refusing a flag that it would ignore."""
    choice = getattr(options, flag) or next(iter(table))
    make, own = table[choice]
    given = {name: getattr(options, name) for _, names in table.values() for name in names}
    given = {name: value for name, value in given.items() if value is not None}
    if foreign := given.keys() - own:
        raise ValueError(f"--{min(foreign).replace('_', '-')} does not go with --{flag} {choice}")
    return make, given


def _domain(options: argparse.Namespace) -> Domain | None:
    make, arguments = _chosen(options, "domain", _DOMAINS)
    if "center" in arguments:
        arguments["center"] = np.atleast_1d(arguments["center"])
    return make(**arguments)


def _problem(options: argparse.Namespace) -> tuple[Problem, Sequence[str]]:
    """Return the problem, and the names of its coordinates if a table has them."""
    objective, arguments = _chosen(options, "objective", _OBJECTIVES)
    domain = _domain(options)
    extra = options.weights or arguments.pop("radii_column", None)
    taken = []
    doubts = []
    points = constraint = None
    if options.points:
        dialect = Dialect(options.delimiter, options.decimal, options.skip, options.drop_incomplete)
        points = read(options.points, options.columns, extra, dialect, dense=True)
        if extra:
            arguments["weights" if options.weights else "radii"] = points.extra
        taken.append(f"{options.points}: {points.summary}")
        doubts += points.doubts + _degree_doubts(options.points, points.names)

    if options.rows:
        dialect = Dialect(options.delimiter, options.decimal, options.row_skip, prefix="row-")
        rows = read(options.rows, options.row_columns, options.b_column, dialect, dense=False)
        taken.append(f"{options.rows}: {rows.summary}")
        doubts += rows.doubts
        if points and not options.row_columns:
            doubts += _order_doubts(options.rows, rows.names, points.names)
        b = next(b for b in (rows.extra, options.b, 1.0) if b is not None)
        constraint = _CONSTRAINTS[options.constraint](rows.matrix, b)
    try:
        f = objective(points.matrix, **arguments, copy=False) if points else None
        problem = Problem(f, constraint, domain)
    except ValueError as error:
        raise ValueError(f"{error} ({'; '.join(taken + doubts)})") from None
    for line in taken:
        note(line)
    for line in doubts:
        warn(line)
    return problem, (points or rows).names


def _degree_doubts(path: Path, names: Sequence[str]) -> list[str]:
    words = set(re.findall("[a-z]+", " ".join(names).casefold())) if len(names) <= _FEW else set()
    if not (words & {"lat", "latitude"} and words & {"lon", "long", "lng", "longitude"}):
        return []
    return [
        f"{path}: degrees of latitude and longitude are taken as a plane, in which longitudes 179 "
        "and -179 are far apart, and all degrees are equally long: project them to a map first"
    ]


def _order_doubts(path: Path, rows: Sequence[str], points: Sequence[str]) -> list[str]:
    """Refuse the points' columns in another order, and doubt any one of them out of its place."""
    ours, theirs = ([name.casefold() for name in names] for names in (rows, points))
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise ValueError(
            f"{path} has the points' columns in another order: "
            f"pass --row-columns {','.join(points)}"
        )
    known = set(theirs) - {""}
    for name, folded, other in zip(rows, ours, theirs, strict=False):
        if folded != other and folded in known:
            return [
                f"{path}: {name!r} is in another place among the points' columns: "
                "set the order with --row-columns"
            ]
    return []


def _require_files_with_their_flags(options: argparse.Namespace) -> None:
    if list(_files(options).values()).count(STDIN) > 1:
        raise ValueError("only one file can be -, the standard input")
    if options.radii is not None and options.radii_column:
        raise ValueError("--radii does not go with --radii-column")
    if not (options.points or options.rows):
        raise ValueError("give a file of points, or --rows alone for any point that meets them")
    for file, (needed, names) in _FLAGS_OF_FILES.items():
        if getattr(options, file):
            continue
        for name in names.split():
            if getattr(options, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs {needed}")
    if options.rows and options.constraint is None:
        raise ValueError("--rows needs --constraint: max-linear or max-abs-linear")
