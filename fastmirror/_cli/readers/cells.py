"""From a text file's bytes to rows of cells, and from a cell to a number."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .sources import unreadable


class Dialect(NamedTuple):
    """What the user said about a table; None leaves it to be found out."""

    delimiter: str | None = None
    decimal: str | None = None
    skip: int | None = None
    # This is None if the command has no such flag for this file.
    drop_incomplete: bool | None = None
    prefix: str = ""  # The prefix of this file's own flags, such as "row-".
    by_name: bool = False  # Whether some column is asked for by its heading.

    def flag(self, name: str) -> str:
        return f"--{self.prefix}{name}"


class Row(NamedTuple):
    line: int
    cells: list[str]  # The cells, stripped of spaces and with no empty one at the end.
    text: str  # The line as it was written.

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def fault(self, place: int, problem: str) -> ValueError:
        return ValueError(f"line {self.line}, column {place + 1}: {problem}")


_MARKS = [  # UTF-32 comes first, because its byte order marks begin like those of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
SAMPLE = 50  # A table's form is judged by this many lines at its end.


def marked_encoding(data: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if the bytes show one."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 4 * data.count(0) > len(data):
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return encoding


def decode(data: bytes) -> list[str]:
    """Return the lines of a text file, given its bytes."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Legacy code pages agree on digits and delimiters: only names can come out wrong.
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise unreadable("binary or damaged")
    return io.StringIO(text.replace("\ufeff", "").removesuffix("\x1a"), newline=None).readlines()


def _delimiter(lines: list[str]) -> str:
    """Return the first mark that most lines with digits have; a comma may be a decimal mark."""
    sample = [line for line in lines[-SAMPLE:] if re.search(r"\d", line)]
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" \r\n") for line in sample]
    return next(
        (mark for mark in "\t;|," if 2 * sum(mark in line for line in bare) > len(bare)), " "
    )


def split(lines: list[str], dialect: Dialect) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the delimiter."""
    skip = max(dialect.skip or 0, 0)
    delimiter = {"tab": "\t", "space": " "}.get(dialect.delimiter or "", dialect.delimiter)
    # Excel may declare the delimiter in a first line such as sep=;
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        delimiter = delimiter or declared[1]
        skip = max(skip, 1)
    lines = lines[skip:]
    delimiter = delimiter or _delimiter([line for line in lines if line.strip()])
    if delimiter == " ":
        lines = [line.replace("\t", " ").lstrip(" ") for line in lines]
    return list(_rows(lines, delimiter, skip)), delimiter


def _rows(lines: list[str], delimiter: str, skipped: int) -> Iterator[Row]:
    is_literal = delimiter in " \t" and any(map(_has_quote_as_label, lines))
    quoting: Any = csv.QUOTE_NONE if is_literal else csv.QUOTE_MINIMAL
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    before = 0
    try:
        for record in reader:
            row = Row(skipped + before + 1, [cell.strip() for cell in record], lines[before])
            # An unclosed quote would swallow the lines after it without a trace.
            quotes = sum(line.count('"') for line in lines[before : reader.line_num])
            if reader.line_num > before + 1 and (quotes % 2 or _holds_a_row(row, delimiter)):
                raise ValueError(f"line {row.line}: a quote is not closed")
            before = reader.line_num
            while row.cells and not row.cells[-1]:
                row.cells.pop()
            # A table of one column writes a missing value as two quotes.
            if row.text.strip() == '""':
                row.cells.append("")
            if row.cells:
                yield row
    except csv.Error as error:
        raise ValueError(f"line {skipped + before + 1}: {error}") from None


def _has_quote_as_label(line: str) -> bool:
    """Return whether a word with one quote is followed by numbers alone, as in word vectors."""
    if not line.startswith('"') or line.count('"') % 2 == 0:
        return False
    label, *others = line.split()
    return not is_number(label.strip('"')) and bool(others) and all(map(is_number, others))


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
_GAP = re.compile(r"(nan?|n/a|<na>|null|none|#\w.*[!?]|#n/a|[-–—?.]*)$", re.I)
_ALMOST = re.compile(r"[^\w#]*\d|([-+]?inf(inity)?|###+)$", re.I)


def parse(cell: str, decimal: str) -> float | None:
    return float(cell.translate(_PLAIN[decimal])) if _PATTERNS[decimal].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Return whether the cell is empty, or holds a mark for a missing value."""
    return bool(_GAP.match(cell))


def is_name(cell: str) -> bool:
    """Return whether the cell is text, and not a number, one with a unit, or a gap."""
    return not is_gap(cell) and not _ALMOST.match(cell)


def no_number(row: Row, place: int, advice: str = "") -> ValueError:
    cell = row.cell(place)
    return row.fault(
        place, (f"{cell[:40]!r} is not a number" if cell else "a number is missing") + advice
    )
