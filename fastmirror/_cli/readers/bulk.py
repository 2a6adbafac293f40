"""Large tables: the layout comes from both ends of the file, and NumPy parses the body in pieces.

Anything unusual raises ValueError, and the caller then reads the file cell by cell.
"""

import csv
import io
import itertools
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...kernels.runtime.hints import Floats
from ..memory import require_room
from . import cells
from .cells import Dialect, Row
from .columns import Names
from .layout import Layout, find_layout

_ENDS = 2 * cells.SAMPLE  # The layout is judged from this many lines at each end of the file.
_PIECE = 2**17  # This many characters are parsed at once.
# A line longer than _WIDE characters is judged by its _FIRST_CELLS. The rest must be numbers.
_WIDE = 2**11
_FIRST_CELLS = 16
# This turns decimal commas into points, and makes any number with a point unreadable.
_SWAP = str.maketrans(",.", "._")


class _ShortHeader(ValueError):
    """The header of a wide table has a name too few."""


def read_in_bulk(path: Path, wanted: str | None, dialect: Dialect) -> tuple[Layout, Floats]:
    with path.open("rb") as raw:
        start = raw.read(2**16)
    encoding = cells.marked_encoding(start) or "utf-8-sig"
    if encoding == "utf-8-sig" and "\ufffd" in start.decode(encoding, "replace")[:-1]:
        encoding = "cp1252"
    with path.open(encoding=encoding, errors="replace") as file:
        head, tail, count, wide = _survey(file, _ENDS + max(dialect.skip or 0, 0))
        rows, delimiter = cells.split(head + tail, dialect)
        unseen = count - len(head) - len(tail)
        rows = [r._replace(line=r.line + unseen) if r.line > len(head) else r for r in rows]

        def layout(rows: list[Row], wanted: str | None) -> Layout:
            found = find_layout(rows, delimiter, wanted, dialect)
            first = found.body[0].line
            last = found.body[-1].line
            if found.dropped or first > len(head) or (tail and last <= len(head)):
                raise ValueError("the ends are not typical")
            file.seek(0)
            return found

        if not wide:
            return _read_tall(file, layout(rows, wanted), delimiter)
        rows = [row._replace(cells=row.cells[:_FIRST_CELLS]) for row in rows]
        try:
            found = layout(rows, None)
            return _read_wide(file, found, delimiter)
        except _ShortHeader:  # Cutting the rows short had hidden that the header lacks a name.
            next(row for row in rows if row.line == found.header).cells.pop()
            return _read_wide(file, layout(rows, None), delimiter)


def _line_pieces(file: IO[str]) -> Iterator[str]:
    while piece := file.readline(_PIECE):
        yield piece
        if piece.endswith("\n"):
            return


def _survey(file: IO[str], ends: int) -> tuple[list[str], list[str], int, bool]:
    """Return the first lines and the last, cut short if they are wide, and the number of lines."""

    def starts() -> Iterator[str]:
        while start := next(pieces := _line_pieces(file), ""):
            deque(pieces, 0)
            start = start[:_WIDE]
            cut_in_quotes = len(start) == _WIDE and start.count('"') % 2
            yield start[: start.rindex('"')] if cut_in_quotes else start

    head = list(itertools.islice(starts(), ends))
    if any(not line.endswith("\n") for line in head[:-1]) or max(map(len, head)) == _WIDE:
        numbered = deque(enumerate(starts(), len(head) + 1), _ENDS)
        count = numbered[-1][0] if numbered else len(head)
        return head, [line for _, line in numbered], count, True
    count = len(head)
    last = ""
    while piece := file.read(_PIECE):
        count = count + piece.count("\n")
        last = last[-_PIECE:] + piece
    tail = io.StringIO(last).readlines()[len(last) > _PIECE :][-_ENDS:]
    return head, tail, count + bool(last and not last.endswith("\n")), False


def _parse(lines: list[str], layout: Layout, delimiter: str, dtype: Any) -> Any:
    """Return a row for each line that is not empty."""
    # With the decimal mark unsettled, either every number must have it or none.
    if not layout.settled and delimiter != ",":
        text = "".join(lines)
        if marks := text.count(layout.decimal):
            numbers = len(layout.places) * (len(lines) - lines.count("\n"))
            # Every cell is a number, including those beyond a wide table's first cells.
            if dtype is float:
                numbers = len(text.replace(delimiter, " ").split())
            if marks != numbers:
                raise ValueError("the decimal mark is in doubt")
    if layout.decimal == ",":
        lines = [line.translate(_SWAP) for line in lines]
    with warnings.catch_warnings(action="ignore"):  # NumPy warns about a piece that holds no data.
        between = None if delimiter == " " else delimiter
        parsed = np.loadtxt(
            lines, dtype, None, between, quotechar='"', ndmin=2 if dtype is float else 1
        )
    if len(parsed) != len(lines) - lines.count("\n") or lines[-1].count('"') % 2:
        raise ValueError("a quote spans lines")
    return parsed


def _finite(values: Floats) -> Floats:
    if not np.isfinite([values.min(), values.max()]).all():
        raise ValueError("a number is not finite")
    return values


def _read_tall(file: IO[str], layout: Layout, delimiter: str) -> tuple[Layout, Floats]:
    first = layout.body[0].line
    left = layout.body[-1].line - first + 1
    trails = delimiter != " " and layout.body[0].text.rstrip("\n").endswith(delimiter)
    width = layout.width + 1 if trails else layout.width
    places = set(layout.places)
    values = _room(left, len(layout.places))
    filled = 0
    fields = [(str(j), float if j in places else "U1") for j in range(width)]
    dtype = float if len(places) == width else np.dtype(fields)
    deque(itertools.islice(file, first - 1), 0)
    while left and (lines := file.readlines(_PIECE)[:left]):
        parsed = _parse(lines, layout, delimiter, dtype)
        left = left - len(lines)
        if dtype is not float:
            if width > layout.width and parsed[str(width - 1)].astype(bool).any():
                raise ValueError("a row is too long")
            parsed = np.stack([parsed[str(j)] for j in layout.places], axis=1)
        if len(parsed) and parsed.shape[1] != len(places):
            raise ValueError("the rows are ragged")
        values[filled : filled + len(parsed)] = parsed
        filled += len(parsed)
    return layout, _finite(values[:filled])


def _room(rows: int, columns: int) -> Floats:
    require_room("the table", 8 * rows * columns)
    return np.empty((rows, columns))


def _read_wide(file: IO[str], layout: Layout, delimiter: str) -> tuple[Layout, Floats]:
    labels = layout.places[0]
    first = layout.body[0].line
    last = layout.body[-1].line
    if layout.places != list(range(labels, _FIRST_CELLS)):
        raise ValueError("the first columns are not names and then numbers")
    names: Sequence[str] = []
    for line in range(1, first):
        pieces = _whole_cells(file, delimiter)
        if layout.header == line:
            written = (name.strip() for piece in pieces for name in _cells(piece, delimiter))
            # The layout's names differ from those written by a mark or an empty corner at most.
            start = list(itertools.islice(written, _FIRST_CELLS + 1))
            more = start[start.index(layout.names[-1], _FIRST_CELLS - 2) + 1 :]
            names = Names(itertools.chain(layout.names, more, written))
        deque(pieces, 0)

    def numbers() -> Floats:
        pieces = _whole_cells(file, delimiter)
        start = next(pieces, "")
        if labels and start:
            start = delimiter.join(_cells(start, delimiter)[labels:])
        parsed = [
            _parse([p], layout, delimiter, float) for p in itertools.chain([start], pieces) if p
        ]
        return np.concatenate([np.empty(0), *(part[0] for part in parsed)])

    row = numbers()
    width = labels + row.size
    if names and len(names) != width:
        raise (_ShortHeader if len(names) == width - 1 else ValueError)("the header does not fit")
    values = _room(last - first + 1, row.size)
    filled = 0
    for line in range(first, last + 1):
        row = numbers() if line > first else row
        if row.size and row.size != values.shape[1]:
            raise ValueError("the rows are ragged")
        if row.size:
            values[filled] = row
            filled = filled + 1
    layout = layout._replace(places=np.arange(labels, width), width=width, names=names)
    return layout, _finite(values[:filled])


def _whole_cells(file: IO[str], delimiter: str) -> Iterator[str]:
    """Yield a line in pieces that end between cells."""
    rest = ""
    for piece in _line_pieces(file):
        if len(piece) < _PIECE or piece.endswith("\n"):
            rest += piece
        else:
            whole, _, rest = (rest + piece).rpartition(delimiter)
            yield whole
    yield rest.rstrip("\n")


def _cells(text: str, delimiter: str) -> list[str]:
    if text.count('"') % 2:
        raise ValueError("a quote spans pieces")
    return next(csv.reader([text.lstrip(" ")], delimiter=delimiter, skipinitialspace=True), [])
