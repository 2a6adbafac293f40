"""The numbers in a table as people save it."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...kernels.runtime.hints import Floats, Ints
from ..memory import require_room
from . import cells, columns
from .bulk import read_in_bulk
from .cells import Dialect, Row, no_number
from .header import numbers_the_rows
from .layout import Layout, find_layout

_BULK_FROM = 2**17  # A file of at least this many bytes is read in bulk.
_LOOKED_AT = 16  # This many columns at each side of a table are checked for row numbers.


class Table(NamedTuple):
    values: Any
    places: Ints  # The file's columns that the values come from, in order.
    names: Sequence[str]  # The headings, if there is a header.
    remark: str  # The words that tell the user what was left out.
    dropped: int  # The number of incomplete rows that were left out.
    # Warnings by the column that they concern, or by None for the whole table.
    doubts: dict[int | None, str]


def read_table(path: Path, wanted: str | None, dialect: Dialect) -> Table:
    """Return at least the `wanted` columns, or else all that hold numbers and not labels."""
    found = None
    size = path.stat().st_size
    if size >= _BULK_FROM:
        with contextlib.suppress(ValueError):
            found = read_in_bulk(path, wanted, dialect)
    if not found:
        require_room("the table", 20 * size)
    layout, values = found or _read_cell_by_cell(path, wanted, dialect)

    places = np.asarray(layout.places)
    names = layout.names
    doubts: dict[int | None, str] = {None: "; ".join(layout.doubts)} if layout.doubts else {}
    if not wanted and len(places) > 1:
        labels, counters = _row_numbers(values, places, names if len(names) == layout.width else [])
        for place in counters:
            doubts[place] = (
                f"{columns.describe([place], names)} counts the rows, but is taken as a "
                f"coordinate: choose the columns with {dialect.flag('columns')}"
            )
        if 0 < len(labels) < len(places):
            kept = np.flatnonzero(~np.isin(places, labels))
            values = values.take(kept, axis=1)
            places = places[kept]

    left = np.ones(layout.width, bool)
    left[places] = False
    remark = f", from line {layout.body[0].line} on"
    if left.any():
        remark += f"; left out {columns.describe(np.flatnonzero(left), names)}"
    if layout.below:
        remark += f"; passed over the text after line {layout.body[-1].line}"
    return Table(values, places, names, remark, layout.dropped, doubts)


def _read_cell_by_cell(path: Path, wanted: str | None, dialect: Dialect) -> tuple[Layout, Floats]:
    layout = find_layout(*cells.split(cells.decode(path.read_bytes()), dialect), wanted, dialect)
    values = [[_value(row, j, layout.decimal) for j in layout.places] for row in layout.body]
    return layout, np.array(values)


def _value(row: Row, place: int, decimal: str) -> float:
    value = cells.parse(row.cell(place), decimal)
    if value is None:
        raise no_number(row, place, f" with the decimal mark {decimal!r}")
    if not math.isfinite(value):
        raise row.fault(place, f"{row.cell(place)!r} is too large for a float")
    return value


def _row_numbers(values: Floats, places: Ints, names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return the columns whose names say that they number the rows, and those that only seem to."""
    labels = []
    counters = []
    first = values[0]
    candidates = np.flatnonzero((first >= 0) & (first == np.floor(first)))
    for k in candidates[(candidates < _LOOKED_AT) | (candidates >= len(places) - _LOOKED_AT)]:
        place = int(places[k])
        column = values[:, k]
        if column.min() < 0 or (column != np.floor(column)).any():
            continue
        counts = bool(column[0] <= 1 and len(column) > 2 and (np.diff(column) == 1).all())
        if names and numbers_the_rows(names[place], place == 0, counts):
            labels.append(place)
        elif counts:
            counters.append(place)
    return labels, counters
