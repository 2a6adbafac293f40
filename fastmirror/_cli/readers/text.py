"""The numbers in a table as people save it. Doubt is an error, never a guess."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.runtime.hints import Floats
from . import columns
from .cells import SAMPLE, Dialect, Row, is_name, is_number, parse, split

_LABELS = {"", "#", "id", "index", "name", "no", "no.", "nr", "nr.", "row", "unnamed: 0"}
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?", re.I)
_CHOOSE = "choose the columns with --columns (--row-columns for --rows)"
_SKIP = "--skip (--row-skip for --rows)"
_PASS_OVER = f": if the line is no data, pass over it with {_SKIP}"


class Table(NamedTuple):
    values: Floats
    places: Sequence[int]  # the file's columns that they come from, in order
    names: list[str]  # the header, if there is one
    remark: str  # on what was left out


def read_table(data: bytes, wanted: str | None, dialect: Dialect) -> Table:
    """Return the `wanted` columns, or else all that hold numbers and not labels."""
    rows, delimiter = split(data, dialect)
    shape = _usual_shape(rows)
    numeric = [j for j, number in enumerate(shape) if number]
    places = _wanted(rows, wanted, len(shape)) if wanted else numeric
    above, body = _find_body(rows, places)
    header = _header(above, places, shape)
    names = _names(header, len(shape)) if header else []
    _require_even(body, max(len(shape), len(names)))
    if dialect.skip is None and not header:
        _require_no_counting_header(body, places)
    if dialect.delimiter is None and delimiter == ",":
        _require_commas_to_separate(above, body)
    if not wanted:
        _require_names_elsewhere(body, places)
        if len(places) > 1 and places[0] == 0 and _is_index(names, body):
            places = places[1:]

    decimal = dialect.decimal or _decimal_mark(body, places, delimiter)
    values = np.array([[_value(row, j, decimal) for j in places] for row in body])
    left = sorted(set(range(max(len(shape), len(names)))) - set(places))
    remark = f", from line {body[0].line} on"
    remark += f"; left out {columns.describe(left, names)}" if left else ""
    return Table(values, places, names, remark)


def _usual_shape(rows: list[Row]) -> tuple[bool, ...]:
    """Return, for each cell of the commonest row that has a number, whether it is one."""
    shapes = Counter(tuple(map(is_number, row.cells)) for row in reversed(rows[-SAMPLE:]))
    if not (numeric := [shape for shape in shapes if any(shape)]):
        where = f": line {rows[-1].line} begins with {rows[-1].cells[0][:40]!r}" if rows else ""
        raise ValueError(f"it holds no numbers{where}")
    return max(numeric, key=lambda shape: (shapes[shape], sum(shape)))


def _wanted(rows: list[Row], spec: str, width: int) -> list[int]:
    needed = set(columns.named(spec))
    headers = [_names(row, width) for row in rows[:SAMPLE]] if needed else []
    names = max(headers, key=lambda cells: len(needed & set(cells)), default=[])
    return sorted(set(columns.find(spec, names, range(max(width, len(names))))))


def _find_body(rows: list[Row], places: list[int]) -> tuple[list[Row], list[Row]]:
    """Split the rows before the first whole row of numbers from the rest, less its comments."""
    for first, row in enumerate(rows):
        if all(is_number(row.cell(j)) for j in places):
            if len(places) == 1 and len(row.cells) != len(rows[-1].cells) and first == 0:
                raise row.fault(
                    places[0], f"this may be a title or data: pass over it with {_SKIP}"
                )
            return rows[:first], [row for row in rows[first:] if not _is_comment(row, places)]
    place = next(j for j in places if not is_number(rows[-1].cell(j)))
    raise _no_number(rows[-1], place)


def _is_comment(row: Row, places: list[int]) -> bool:
    """A name may begin with # too, but then its row has numbers where the others do."""
    named = places[0] > 0 and any(is_number(row.cell(j)) for j in places)
    return row.cells[0].startswith("#") and is_name(row.cells[0]) and not named


def _header(above: list[Row], places: list[int], shape: tuple[bool, ...]) -> Row | None:
    """Return the header among the rows above the numbers, none of which may be broken data."""

    def heads(row: Row) -> bool:
        if row.cells == ["", *map(str, range(len(shape) - 1))]:  # pandas, with no column names
            return True
        named = [is_name(row.cell(j)) for j in places if j or row.cell(0) or len(places) == 1]
        return all(named) and len(row.cells) > places[-1]

    header = next(filter(heads, reversed(above)), None)
    if header and len(shape) == 1 and re.search(r"\s[-+]?[.,\d]+$", " ".join(header.cells)):
        # With one column, nothing else tells a header from a spoilt number.
        raise header.fault(0, f"{' '.join(header.cells)[:40]!r} is not a number{_PASS_OVER}")
    for row in above:
        if _is_comment(row, places) or (header and row.line <= header.line):
            continue
        if not header and row is above[-1] and len(row.cells) > 1 and all(map(is_name, row.cells)):
            if len(row.cells) != sum(shape):  # a header may leave out the column of names
                doubt = f"a header with too few names for {len(shape)} columns{_PASS_OVER}"
                raise row.fault(len(row.cells), doubt)
        elif header or any(row.cell(j) and not is_name(row.cell(j)) for j in places):
            place = next(j for j in places if not is_number(row.cell(j)))
            raise _no_number(row, place, _PASS_OVER)
    return header


def _names(header: Row, width: int) -> list[str]:
    """Return the header's cells, less the mark with which NumPy makes it a comment."""
    first, *rest = header.cells
    return rest if first == "#" and len(rest) >= width else [first.removeprefix("# "), *rest]


def _is_index(names: list[str], body: list[Row]) -> bool:
    """Return whether the first column numbers the rows, by its header and its cells."""
    labelled = len(names) == len(body[0].cells) and names[0].lower() in _LABELS
    return labelled and all(row.cells[0].isdigit() for row in body)


def _require_even(body: list[Row], width: int) -> None:
    for row in body:
        if len(row.cells) > width:
            raise row.fault(
                width, f"the row has {len(row.cells)} cells, but the others have {width}"
            )
    for place, cell in enumerate(body[-1].cells):
        if _SUMMARY.fullmatch(cell):
            raise body[-1].fault(place, f"{cell!r} looks like a summary of the rows: remove it")


def _require_no_counting_header(body: list[Row], places: list[int]) -> None:
    counts = len(places) > 1 and body[0].cells == [str(j) for j in range(len(places))]
    if counts and any(not cell.lstrip("-").isdigit() for row in body for cell in row.cells):
        raise body[0].fault(0, f"0, 1, ... may be a header or data: say which with {_SKIP} 1 or 0")


def _require_commas_to_separate(above: list[Row], body: list[Row]) -> None:
    """Lines like 1,5 are two whole numbers, unless something hints at one with a decimal comma."""
    if not all(re.fullmatch(r"[-+]?\d+,\d+", ",".join(row.cells)) for row in body):
        return
    padded = any(re.match(r"0\d", row.cells[1]) for row in body)
    if (len(above[-1].cells) == 1 if above else padded) and len(body[0].cells) == 2:
        raise body[0].fault(
            0,
            f"{','.join(body[0].cells)!r} may be one number or two: "
            "pass --delimiter ';' --decimal , for one, or --delimiter , for two",
        )


def _require_names_elsewhere(body: list[Row], places: list[int]) -> None:
    """A column is left out only if it holds names: never because its numbers could not be read."""
    for j in sorted(set(range(max(len(row.cells) for row in body))) - set(places)):
        filled = [row for row in body if row.cell(j)]
        if numeric := next((row for row in filled if is_number(row.cell(j))), None):
            other = next(row for row in body if not is_number(row.cell(j)))
            raise _no_number(
                other, j, f", but line {numeric.line} has one there: mend it, or {_CHOOSE}"
            )
        if filled and not any(is_name(row.cell(j)) for row in filled):
            raise _no_number(filled[0], j, f": mend it, or {_CHOOSE}")


def _decimal_mark(body: list[Row], places: list[int], delimiter: str) -> str:
    """Return the mark that some cell settles, or else the one that goes with the delimiter."""
    usual = "," if delimiter == ";" else "."
    twofold, whole = [], False
    for row in body:
        for j in places:
            point, comma = parse(row.cell(j), "."), parse(row.cell(j), ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
            if point == comma:
                whole = True
            else:
                twofold.append((row, j))
    # 1.250 is read the usual way, unless it stands among whole numbers where commas were free.
    for row, j in twofold:
        if usual not in row.cell(j) or (whole and delimiter not in ",;"):
            readings = " or ".join(f"{parse(row.cell(j), mark):g}" for mark in ".,")
            raise row.fault(j, f"{row.cell(j)!r} may be {readings}: give the mark with --decimal")
    return usual


def _value(row: Row, place: int, decimal: str) -> float:
    value = parse(row.cell(place), decimal)
    if value is None:
        mixed = is_number(row.cell(place))
        raise _no_number(row, place, f" with the decimal mark {decimal!r}" if mixed else "")
    if not math.isfinite(value):
        raise row.fault(place, f"{row.cell(place)!r} is too large for a float")
    return value


def _no_number(row: Row, place: int, advice: str = "") -> ValueError:
    cell = row.cell(place)
    return row.fault(
        place, (f"{cell[:40]!r} is not a number" if cell else "a number is missing") + advice
    )
