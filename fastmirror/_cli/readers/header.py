"""What stands above a table's numbers: titles, and a header that may itself look like data."""

import re
from itertools import pairwise

from .cells import SAMPLE, Row, is_name, is_number, parse

# These words head a column of names, and would not be one of the names.
_HEADINGS = re.compile(
    r"(row ?)?(names?|labels?)|id|index|class|group|category|type|target|species|sample|site"
    r"|station|town|city|place|location|region|state|country( name)?|year|date|unnamed: \d+",
    re.I,
)
# These headings mark a column of whole numbers as row numbers: in any place, in the leftmost place,
# or if the column counts upward.
_ANYWHERE = re.compile(
    r"(.*[_ .]|object|f)?id|unnamed: \d+(\.\d+)?|(__index_)?level_\d+_*|row[_ .]?names?|\.{3}\d+",
    re.I,
)
_AT_THE_LEFT = re.compile(r"|#|n[or]\.?|name|index|row", re.I)
_IF_COUNTING = re.compile(r"n°|(.*[_ .])?(index|idx)|(row|line)[_ .]?(id|n(o|r|um|umber))?", re.I)
# A first row of this many ordered numbers may be a header. Chance orders them once in 360 times.
_LONG_RUN = 6

TOO_FEW_NAMES = "a header with too few names"


def numbers_the_rows(name: str, leftmost: bool, counts: bool) -> bool:
    """Return whether the heading `name` marks a column of whole numbers as row numbers.

    `counts` says whether the column counts upward in steps of 1.
    """
    if _ANYWHERE.fullmatch(name) or (counts and _IF_COUNTING.fullmatch(name)):
        return True
    return (counts or leftmost) and _AT_THE_LEFT.fullmatch(name) is not None


def is_comment(row: Row, places: list[int]) -> bool:
    """Return whether the row is a comment, and not data whose name begins with #."""
    named = places[0] > 0 and any(is_number(row.cell(j)) for j in places)
    return row.cells[0].startswith("#") and is_name(row.cells[0]) and not named


def is_title(row: Row, places: list[int], shape: tuple[bool, ...]) -> bool:
    """Return whether the row is a `KEY : value` line, or one word where a number would be."""
    word = row.cells[0]
    keyed = row.cell(1) in (":", "=") or (word.endswith(":") and f"{word} " in row.text)
    alone = len(row.cells) == 1 < len(shape) and shape[0]
    return is_comment(row, places) or ((alone or keyed) and is_name(word))


def _rising(cells: list[str]) -> list[int] | None:
    """Return the cells' values, if they are whole numbers that rise."""
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    rise = len(numbers) == len(cells) and all(a < b for a, b in pairwise(numbers))
    return numbers if rise else None


def has_shape(row: Row, shape: tuple[bool, ...]) -> bool:
    return tuple(map(is_number, row.cells)) == shape


def numeric_header(rows: list[Row], shape: tuple[bool, ...], from_top: bool) -> Row | None:
    """Return the first full row with numbers, if they rise and its other cells make it a header.

    With `from_top` the user has said that no line is to be passed over.
    """
    top = [row for row in rows[: 2 * SAMPLE] if len(row.cells) == len(shape)]
    first = next((row for row in top if any(map(is_number, row.cells))), None)
    rest = [
        row for row in top[:SAMPLE] if first and row.line > first.line and has_shape(row, shape)
    ]
    if not first or not rest:
        return None
    numeric = [j for j, number in enumerate(shape) if number and (j or first.cell(0))]
    if not (numbers := _rising([first.cell(j) for j in numeric])):
        return None
    # pandas writes this header for columns that have no names.
    if not first.cell(0) and numbers == list(range(len(shape) - 1)):
        return first
    if from_top or first is not top[0]:
        return None
    if not first.cell(0):  # An empty first cell stands above an index column.
        column = [row.cell(0) for row in rest]
        counts = column == [str(i) for i in range(len(column))]
        return first if all(column) and (counts or not shape[0]) else None
    texts = [cell for cell, number in zip(first.cells, shape, strict=True) if not number]
    unique = not any(text in row.cells for text in texts for row in rest)
    return first if texts and unique and all(map(_HEADINGS.fullmatch, texts)) else None


def may_be_header(body: list[Row], places: list[int]) -> bool:
    """Return whether the first row of numbers looks like numbered columns, years or wavelengths."""
    first, *rest = body[:SAMPLE]
    if _lacks_a_label(first, rest, places) or _are_headings(first, rest, places):
        return True
    ordered = len(places) >= _LONG_RUN and _ordered(first, places)
    return ordered and not any(_ordered(row, places) for row in rest)


def _lacks_a_label(first: Row, rest: list[Row], places: list[int]) -> bool:
    """Return whether `first` has nothing, or a heading, where every other row has a label."""
    for j in set(range(len((rest[0] if rest else first).cells))).difference(places):
        cell = first.cell(j)
        labels = {row.cell(j) for row in rest}
        if all(labels) and cell not in labels and (not cell or _HEADINGS.fullmatch(cell)):
            return True
    return False


def _ordered(row: Row, places: list[int]) -> bool:
    """Return whether the row's numbers rise all the way, or fall."""
    numbers = [parse(row.cell(j), ".") or parse(row.cell(j), ",") or 0.0 for j in places]
    return all(a < b for a, b in pairwise(numbers)) or all(a > b for a, b in pairwise(numbers))


def _are_headings(first: Row, rest: list[Row], places: list[int]) -> bool:
    """Return whether `first` counts columns or years, or alone has whole numbers, in order."""
    cells = [first.cell(j) for j in places]
    if not (numbers := _rising(cells) or _rising(cells[::-1])):
        return False
    steps = {b - a for a, b in pairwise(numbers)}
    if steps == {1} and (cells[0] == "0" or numbers[0] > 1800):
        return True
    unlike = not any(row.cell(j).lstrip("-").isdecimal() for row in rest for j in places)
    return bool(rest) and unlike and (len(numbers) > 1 or numbers == [0])


def _has_only_names(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(is_name, row.cells))


def find_header(
    above: list[Row], places: list[int], shape: tuple[bool, ...]
) -> tuple[Row | None, list[Row]]:
    """Return the header among the rows above the numbers, and any broken data below it."""

    def heads(row: Row) -> bool:
        named = [is_name(row.cell(j)) for j in places if j or row.cell(0) or len(places) == 1]
        full = all(named) and len(row.cells) > places[-1]
        if is_comment(row, places):
            return full
        short = len(row.cells) == len(shape) - 1 and _has_only_names(row)
        return (full or (short and row is above[-1])) and not is_title(row, places, shape)

    header = next(filter(heads, reversed(above)), None)
    if header and len(shape) == 1 and re.search(r"\s[-+]?[.,\d]+$", " ".join(header.cells)):
        # With one column, nothing else tells a header from a spoilt number.
        raise header.fault(0, f"{' '.join(header.cells)[:40]!r} is not a number")
    broken = []
    for row in above:
        if is_title(row, places, shape) or (header and row.line <= header.line):
            continue
        if not header and row is above[-1] and _has_only_names(row):
            # A header may have names for the numeric columns alone.
            if len(row.cells) != sum(shape):
                raise row.fault(len(row.cells), TOO_FEW_NAMES)
        elif header or any(row.cell(j) and not is_name(row.cell(j)) for j in places):
            broken.append(row)
    return header, broken


def names_in(header: Row, width: int) -> list[str]:
    """Return the header's cells, less the mark with which NumPy makes it a comment."""
    first, *rest = header.cells
    return rest if first == "#" and len(rest) >= width else [first.removeprefix("# "), *rest]


def omits_row_names(names: list[str], body: list[Row], shape: tuple[bool, ...]) -> bool:
    """Return whether the header is one name short because, as in R, the row names have none."""
    if len(names) != len(shape) - 1:
        return False
    if not shape[0]:
        return shape[-1] or all(row.text.startswith('"') for row in body)
    quoted = all(
        row.text.startswith('"') and row.text.count('"') < 2 * len(row.cells) for row in body
    )
    column = [row.cell(0) for row in body]
    return quoted or (shape[-1] and len(body) > 1 and bool(_rising(column)))
