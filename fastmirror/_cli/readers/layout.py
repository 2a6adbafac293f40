"""Where a table's numbers are, and how they are written. Doubt is never settled in silence."""

import itertools
import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import columns
from .cells import SAMPLE, Dialect, Row, is_gap, is_name, is_number, no_number
from .footer import count_footers, require_no_totals
from .header import (
    TOO_FEW_NAMES,
    find_header,
    has_shape,
    is_comment,
    is_title,
    may_be_header,
    names_in,
    numbers_the_rows,
    numeric_header,
    omits_row_names,
)
from .marks import decimal_mark, require_commas_to_separate
from .sources import require_no_mesh


class Layout(NamedTuple):
    body: list[Row]
    places: Any  # The indices of the columns to read.
    width: int
    header: int  # The header's line number, or 0 if there is none.
    names: Sequence[str]
    decimal: str
    settled: bool  # Whether the user or some cell has shown the decimal mark to be the right one.
    dropped: int  # The number of incomplete rows that were left out.
    below: int  # The number of rows of text after the last row of numbers.
    doubts: list[str]


def find_layout(rows: list[Row], delimiter: str, wanted: str | None, dialect: Dialect) -> Layout:
    """Lay out the `wanted` columns, or else all that hold numbers."""
    require_no_mesh(row.cells[0] for row in rows if delimiter == " ")
    shape = _usual_shape(rows, dialect)
    doubts = []
    numeric = [j for j, number in enumerate(shape) if number]
    header = numeric_header(rows, shape, dialect.skip == 0)
    header = header or _header_with(columns.named(wanted) if wanted else [], rows, shape)
    places = _wanted(rows, header, wanted, shape) if wanted else numeric
    at = rows.index(header) if header else 0
    if header and not any(has_shape(row, shape) for row in rows[:at]):
        above, body = _find_body(rows[at + 1 :], places, dialect._replace(skip=header.line))
        broken = [row for row in above if not is_title(row, places, shape)]
    else:
        above, body = _find_body(rows, places, dialect)
        header, broken = find_header(above, places, shape)
    below = count_footers(body, places, shape, delimiter)
    body = body[: len(body) - below]
    names = _names(header, body, shape) if header else []
    most = max(len(row.cells) for row in body)
    # With more names than cells, some name must have a space in it.
    if header and delimiter == " " and len(names) > most:
        if dialect.by_name:
            raise header.fault(most, "more names than any row has cells: give columns by number")
        names = [names[0], *[""] * (most - 1)]
    width = max(len(shape), len(names))
    if long := next((row for row in body if len(row.cells) > width), None):
        raise long.fault(width, f"the row has {len(long.cells)} cells, but the others have {width}")
    require_no_totals(body[-1])
    count = len(broken) + len(body)
    body = _complete(broken + body, places, dialect)

    if header and len(names) < len(shape) and len(names) != len(numeric):
        advice = f"choose the columns by number with {dialect.flag('columns')}"
        if wanted and not columns.named(wanted):
            names = []
        elif len(names) <= places[-1]:
            raise header.fault(len(header.cells), f"{TOO_FEW_NAMES}: {advice}")
        else:
            doubts.append(f"line {header.line} has too few names, taken from the left: {advice}")
    if dialect.skip is None and not header:
        doubts += _first_row_doubts(body, places, dialect)
    if dialect.delimiter is None and delimiter == ",":
        require_commas_to_separate(above[-1] if above else header, body)
    if not wanted:
        _require_names_elsewhere(body, places, dialect)
    indexed = len(names) == width and places[0] == 0 and numbers_the_rows(names[0], True, False)
    telling = places[1:] if indexed and len(places) > 1 else places
    decimal = (dialect.decimal, True) if dialect.decimal else decimal_mark(body, telling, delimiter)
    line = header.line if header else 0
    dropped = count - len(body)
    return Layout(body, places, width, line, names, *decimal, dropped, below, doubts)


def _usual_shape(rows: list[Row], dialect: Dialect) -> tuple[bool, ...]:
    """Return, for each cell of the commonest row that has a number, whether it is one."""
    with_digits = (row for row in reversed(rows) if any(map(is_number, row.cells)))
    sample = list(itertools.islice(with_digits, SAMPLE))
    if not sample:
        where = f": line {rows[-1].line} begins with {rows[-1].text.strip()[:40]!r}" if rows else ""
        raise ValueError(f"it holds no numbers{where}")
    shapes = Counter(tuple(map(is_number, row.cells)) for row in sample)
    usual = max(shapes, key=lambda shape: (shapes[shape], sum(shape)))
    # Most rows may have a gap somewhere, so the fullest shape is taken.
    if dialect.drop_incomplete:
        fuller = (s for s in shapes if len(s) >= len(usual) and all(map(operator.ge, s, usual)))
        return max(fuller, key=sum)
    return usual


def _names(header: Row, body: list[Row], shape: tuple[bool, ...]) -> list[str]:
    names = names_in(header, len(shape))
    return ["", *names] if omits_row_names(names, body, shape) else names


def _header_with(needed: list[str], rows: list[Row], shape: tuple[bool, ...]) -> Row | None:
    """Return the top row that has most of the names `needed`, or else the fullest row of text."""

    def fit(row: Row) -> tuple[int, bool, int]:
        found = {*needed}.intersection(map(str.casefold, names_in(row, len(shape))))
        return len(found), not any(map(is_number, row.cells)), len(row.cells)

    best = max(rows[:SAMPLE], key=fit) if needed else None
    return best if best and any(fit(best)[:2]) else None


def _wanted(rows: list[Row], header: Row | None, spec: str, shape: tuple[bool, ...]) -> list[int]:
    body = [row for row in rows[:SAMPLE] if has_shape(row, shape)] or rows[-1:]
    names = _names(header, body, shape) if header else []
    return np.unique(columns.find(spec, names, np.arange(max(len(shape), len(names))))).tolist()


def _find_body(rows: list[Row], places: list[int], dialect: Dialect) -> tuple[list[Row], list[Row]]:
    """Split the rows before the first whole row of numbers from the rest, less its comments."""
    for first, row in enumerate(rows):
        if all(is_number(row.cell(j)) for j in places):
            last = next(row for row in reversed(rows) if is_number(row.cell(places[0])))
            odd = len(places) == 1 and len(row.cells) != len(last.cells) and first == 0
            if odd and dialect.skip is None:
                raise row.fault(
                    places[0], f"this may be a title or data: {_either(row, 'title', dialect)}"
                )
            return rows[:first], [row for row in rows[first:] if not is_comment(row, places)]
    place = next(j for j in places if not is_number(rows[-1].cell(j)))
    raise no_number(rows[-1], place)


def _either(row: Row, kind: str, dialect: Dialect) -> str:
    skip = dialect.flag("skip")
    return f"pass {skip} {row.line} if it is a {kind}, or {skip} {row.line - 1} if it is data"


def _complete(rows: list[Row], places: list[int], dialect: Dialect) -> list[Row]:
    """Return the rows with no gap. Any other row is an error, unless such rows may be dropped."""
    kept = []
    for row in rows:
        wrong = [j for j in places if not is_number(row.cell(j))]
        spoilt = [j for j in wrong if not is_gap(row.cell(j))]
        if not wrong:
            kept.append(row)
        elif spoilt or not dialect.drop_incomplete:
            advice = ""
            ragged = wrong[-1] >= len(row.cells) and row.text.rstrip(" \r\n")[-1] not in ',;|\t"'
            if not spoilt and not ragged and dialect.drop_incomplete is not None:
                advice = ": mend it, or leave such rows out with --drop-incomplete"
            elif row is rows[0] and len(row.cells) == 1 and len(wrong) == len(places) > 1:
                advice = f": if it is a title, pass {dialect.flag('skip')} {row.line}"
            raise no_number(row, (spoilt or wrong)[0], advice)
    return kept


def _first_row_doubts(body: list[Row], places: list[int], dialect: Dialect) -> list[str]:
    first = body[0]
    either = _either(body[0], "header", dialect)
    counts = len(places) > 1 and first.cells == [str(j) for j in range(len(places))]
    if counts and any(not cell.lstrip("-").isdigit() for row in body for cell in row.cells):
        raise first.fault(0, f"0, 1, ... may be a header or data: {either}")
    if may_be_header(body, places):
        return [f"line {first.line} is taken as data, but may be a header: {either}"]
    return []


def _require_names_elsewhere(body: list[Row], places: list[int], dialect: Dialect) -> None:
    """Refuse to leave out a column that holds no names, whose numbers could not be read."""
    choose = f"mend it, or choose the columns with {dialect.flag('columns')}"
    for j in sorted(set(range(max(len(row.cells) for row in body))) - set(places)):
        filled = [row for row in body if row.cell(j)]
        if numeric := next((row for row in filled if is_number(row.cell(j))), None):
            other = next(row for row in body if not is_number(row.cell(j)))
            raise no_number(other, j, f", but line {numeric.line} has one there: {choose}")
        if filled and not any(is_name(row.cell(j)) for row in filled):
            raise no_number(filled[0], j, f": {choose}")
