"""From a text file's bytes to rows of cells, and from a cell to a number."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple


class Dialect(NamedTuple):
    """What the user said about a table; None leaves it to be found out."""

    delimiter: str | None = None
    decimal: str | None = None
    skip: int | None = None


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and with no empty one at the end

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def fault(self, place: int, problem: str) -> ValueError:
        return ValueError(f"line {self.line}, column {place + 1}: {problem}")


_MARKS = [  # UTF-32's marks begin like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
SAMPLE = 50  # lines, from the end, that a table's form is judged by


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 4 * data.count(0) > len(data):
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Legacy code pages agree on digits and delimiters: only names can come out wrong.
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("it is not whole text, .npy, sparse .npz or Matrix Market")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _delimiter(lines: list[str]) -> str:
    """Return the first mark that most lines with digits have; a comma may be a decimal mark."""
    sample = [line for line in lines[-SAMPLE:] if re.search(r"\d", line)]
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" \r\n") for line in sample]
    return next(
        (mark for mark in "\t;|," if 2 * sum(mark in line for line in bare) > len(bare)), " "
    )


def split(data: bytes, dialect: Dialect) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the delimiter."""
    lines = io.StringIO(_decode(data), newline=None).readlines()
    skip = max(dialect.skip or 0, 0)
    delimiter = {"tab": "\t", "space": " "}.get(dialect.delimiter or "", dialect.delimiter)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):  # Excel's convention
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    lines = lines[skip:]
    delimiter = delimiter or _delimiter([line for line in lines if line.strip()])
    if delimiter == " ":
        lines = [line.replace("\t", " ").lstrip(" ") for line in lines]
    return list(_rows(lines, delimiter, skip)), delimiter


def _rows(lines: list[str], delimiter: str, skipped: int) -> Iterator[Row]:
    reader, before = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for record in reader:
            row = Row(skipped + before + 1, [cell.strip() for cell in record])
            # An unclosed quote would swallow the lines after it without a trace.
            quotes = sum(line.count('"') for line in lines[before : reader.line_num])
            if reader.line_num > before + 1 and (quotes % 2 or _holds_a_row(row, delimiter)):
                raise ValueError(f"line {row.line}: a quote is not closed")
            if lines[before].strip() == '""':  # how a table of one column spells a gap
                raise row.fault(0, "a number is missing")
            before = reader.line_num
            while row.cells and not row.cells[-1]:
                row.cells.pop()
            if row.cells:
                yield row
    except csv.Error as error:
        raise ValueError(f"line {skipped + before + 1}: {error}") from None


def _holds_a_row(row: Row, delimiter: str) -> bool:
    return any(re.search(rf"{re.escape(delimiter)}\s*[-+.,\d]+\n", cell) for cell in row.cells)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}' ’\u00a0\u202f\u2009]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + "' ’\u00a0\u202f\u2009"))
    for mark, other in (".,", ",.")
}
_ALMOST = re.compile(
    r"[^\w#]*\d|(nan?|n/a|null|none|[-+]?inf(inity)?|#\w.*[!?]|#n/a|###+|[-–—?.]+)$", re.I
)


def parse(cell: str, decimal: str) -> float | None:
    return float(cell.translate(_PLAIN[decimal])) if _PATTERNS[decimal].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))


def is_name(cell: str) -> bool:
    """Return whether the cell is text, and not a number, one with a unit, or a gap's marker."""
    return bool(cell) and not _ALMOST.match(cell)
