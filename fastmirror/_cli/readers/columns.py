"""Columns as users name them: by header, by number from 1, or as a range."""

import re
from collections.abc import Sequence

_RANGE = re.compile(r"(\d+)(?:-(\d+))?")


def named(spec: str) -> list[str]:
    """Return the parts of `spec` that need a header."""
    return [part.strip() for part in spec.split(",") if not _RANGE.fullmatch(part.strip())]


def find(spec: str, names: Sequence[str], places: Sequence[int]) -> list[int]:
    """Return the indices that `spec` names, each of which must be among `places`."""
    found: list[int] = []
    for part in map(str.strip, spec.split(",")):
        if match := _RANGE.fullmatch(part):
            which = range(int(match[1]) - 1, int(match[2] or match[1]))
        elif names.count(part) == 1:
            which = range(names.index(part), names.index(part) + 1)
        else:
            raise ValueError(f"{names.count(part) or 'no'} columns are named {part!r}")
        if not which or any(place not in places for place in which):
            raise ValueError(f"column {part} is not among {describe(places, names)}")
        found += which
    return found


def describe(places: Sequence[int], names: Sequence[str]) -> str:
    def one(place: int) -> str:
        return (
            f"{place + 1} ({names[place]})"
            if place < len(names) and names[place]
            else f"{place + 1}"
        )

    if len(places) > 8:
        return f"{len(places):,} columns, from {one(places[0])} to {one(places[-1])}"
    return f"column{'s' * (len(places) > 1)} {', '.join(map(one, places))}"
