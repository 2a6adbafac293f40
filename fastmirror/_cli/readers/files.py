"""The chosen columns of a file in any format."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...kernels.runtime.hints import Ints
from .arrays import read_array
from .cells import Dialect
from .columns import Names, describe, find, named
from .sources import markup, plain_file, unreadable
from .text import Table, read_table


class Selection(NamedTuple):
    matrix: Any
    names: Sequence[str]  # The headings of the matrix's columns, if it has them.
    extra: Any
    summary: str
    doubts: list[str]


def read(
    path: Path, columns: str | None, extra: str | None, dialect: Dialect, dense: bool
) -> Selection:
    """Return the chosen columns of a file, its `extra` column, and a line on what was taken."""
    try:
        with plain_file(path) as plain:
            table = _load(plain, columns, extra, dialect, dense)
        matrix, places, names, remark, dropped, doubts = table
        special = find(extra, names, places) if extra else places[:0]
        if len(special) > 1:
            raise ValueError(f"{extra!r} must name one column")
        taken = find(columns, names, places) if columns else places
        taken = taken[taken != special[0]] if extra else taken
        if not len(taken):
            raise ValueError("no column is left for the coordinates")
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path}: {error}") from None

    def pick(which: Ints) -> Any:
        if np.array_equal(which, places):
            return matrix
        chosen = np.searchsorted(places, which)
        return matrix[:, chosen] if scipy.sparse.issparse(matrix) else matrix.take(chosen, axis=1)

    column = pick(special) @ np.ones(1) if extra else None
    summary = f"took {matrix.shape[0]:,} rows and {describe(taken, names)}{remark}"
    if dialect.drop_incomplete:
        summary += f"; dropped {dropped:,} incomplete {'row' if dropped == 1 else 'rows'}"
    headers = names if len(names) > taken.max() else []
    if headers and not np.array_equal(taken, np.arange(len(names))):
        headers = Names(names[place] for place in taken)
    raised = [f"{path}: {doubt}" for j, doubt in doubts.items() if j is None or j in taken]
    return Selection(pick(taken), headers, column, summary, raised)


def _load(
    path: Path, columns: str | None, extra: str | None, dialect: Dialect, dense: bool
) -> Table:
    asked = ",".join(filter(None, [columns, extra]))
    wanted = columns and asked
    dialect = dialect._replace(by_name=any(named(asked)))
    if (matrix := read_array(path, dense)) is not None:
        places = np.arange(matrix.shape[1])
        dropped = 0
        if dialect.drop_incomplete:
            whole = ~np.isnan(matrix[:, find(wanted, [], places)] if wanted else matrix).any(axis=1)
            matrix = matrix[whole]
            dropped = int((~whole).sum())
        return Table(matrix, places, [], "", dropped, {})
    try:
        return read_table(path, wanted, dialect)
    except ValueError:
        if kind := markup(path):
            raise unreadable(kind) from None
        raise
