"""Columns as users name them: by header, by number from 1, or as a range."""

import array
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...kernels.runtime.hints import Ints

_RANGE = re.compile(r"(\d+)(?:-(\d+))?")
_LISTED = 8  # A message lists at most this many columns by name.


class Names(Sequence[str]):
    """Headings, kept as one string: a list of 300,000 would outweigh the table's numbers."""

    def __init__(self, names: Iterable[str]) -> None:
        text = io.StringIO(newline="")
        self._ends = array.array("q", [0])
        for name in names:
            self._ends.append(self._ends[-1] + text.write(name))
        self._text = text.getvalue()

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, place: Any) -> Any:
        if not 0 <= place < len(self):
            raise IndexError(place)
        return self._text[self._ends[place] : self._ends[place + 1]]


def named(spec: str) -> list[str]:
    """Return the parts of `spec` that need a header, in lower case."""
    return [
        part.strip().casefold() for part in spec.split(",") if not _RANGE.fullmatch(part.strip())
    ]


def find(spec: str, names: Sequence[str], places: Ints) -> Ints:
    """Return the indices that `spec` names, each of which must be among the sorted `places`."""
    by_name: dict[str, list[int]] = {}
    if named(spec) or not _fits(spec, places):
        for place, name in enumerate(names):
            by_name.setdefault(name.casefold(), []).append(place)
    found = []
    for part in map(str.strip, spec.split(",")):
        alike = by_name.get(part.casefold(), [])
        alike = [place for place in alike if names[place] == part] or alike
        if (match := _RANGE.fullmatch(part)) and (not alike or _fits(part, places)):
            first = int(match[1]) - 1
            last = int(match[2] or match[1]) - 1
        elif len(alike) == 1:
            first = last = alike[0]
        else:
            known = "it has no header"
            if names:
                known = f"there are {describe(range(len(names)), names, 30)}"
            raise ValueError(f"{len(alike) or 'no'} columns are named {part!r}: {known}")
        there = 0 <= first <= last <= places[-1]
        if not there or np.diff(np.searchsorted(places, [first, last + 1])) != last + 1 - first:
            raise ValueError(f"column {part} is not among {describe(places, names)}")
        found.append(np.arange(first, last + 1))
    return np.concatenate(found)


def _fits(spec: str, places: Ints) -> bool:
    """Return whether the numbers in `spec` can be columns. If not, they may be names, like 2019."""
    return all(int(number) <= places[-1] + 1 for number in re.findall(r"\d+", spec))


def describe(places: Sequence[int] | Ints, names: Sequence[str], most: int = _LISTED) -> str:
    def one(place: int) -> str:
        name = names[place] if place < len(names) else ""
        return f"{place + 1} ({name})" if name else f"{place + 1}"

    if len(places) > most:
        return f"{len(places):,} columns, from {one(places[0])} to {one(places[-1])}"
    return ("columns " if len(places) > 1 else "column ") + ", ".join(map(one, places))
