"""A few long vectors, read where they lie in the user's arrays."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._model.vectors import add_combination, differences
from .._watch.deadline import check_time
from ..kernels.linalg import gram as kernels
from ..kernels.linalg.gram import Rows, SingleRows
from ..kernels.runtime.dispatch import pin
from ..kernels.runtime.hints import Floats, Ints, Mask, indices, read_only
from ..kernels.runtime.pool import Team

# A kernel call makes about this many multiplications, in some 50 ms, before the clock is read.
_PAIRS_A_CALL = 10**9


def all_rows(entries: Floats, are_points: bool = False) -> Rows:
    kind: Any = SingleRows if entries.dtype == np.float32 else Rows
    return kind(read_only(entries), read_only(indices(len(entries))), are_points)


class LongVectors(NamedTuple):
    """The rows of the `parts`, in order. Points count from the `origin`."""

    parts: list[Rows]
    origin: Floats
    skipped: Mask = np.empty(0, bool)  # The columns that count as 0. It is empty if there are none.

    @property
    def size(self) -> int:
        return sum(part.which.size for part in self.parts)

    def _by_part(self, values: Any) -> Iterator[tuple[Rows, Any]]:
        ends = np.cumsum([part.which.size for part in self.parts])
        return zip(self.parts, np.split(values, ends), strict=False)

    def only(self, chosen: Mask) -> "LongVectors":
        parts = [
            part._replace(which=read_only(part.which[own]))
            for part, own in self._by_part(chosen)
            if own.any()
        ]
        return self._replace(parts=parts)

    def copied(self) -> "LongVectors":
        parts = [all_rows(part.entries[part.which], part.are_points) for part in self.parts]
        return self._replace(parts=parts, origin=self.origin.copy())

    def columns(self, which: Ints, from_origin: bool = True) -> Floats:
        blocks = []
        for entries, rows, are_points in self.parts:
            block = entries[np.ix_(rows, which)].astype(float, copy=False)
            blocks.append(block - self.origin[which] if are_points and from_origin else block)
        return np.vstack(blocks)

    def vector(self, i: int) -> Floats:
        """Return vector i, with the skipped columns too."""
        ((entries, rows, are_points),) = self.only(indices(self.size) == i).parts
        return entries[rows[0]] - self.origin if are_points else entries[rows[0]]

    def combination(self, team: Team, weights: Floats) -> Floats:
        """Return weights @ vectors, with the skipped columns too."""
        total = np.zeros(self.origin.size)
        for (entries, rows, are_points), own in self._by_part(weights):
            by_row: Any = np.bincount(rows, own)
            if are_points:
                total -= differences(team, entries, rows, by_row, self.origin)
            else:
                add_combination(team, entries, rows, by_row, total)
        return total

    def _run(self, kernel: Callable[..., None], team: Team, *args: Any) -> None:
        """Call the kernel on a share of the columns at a time, so that a time limit is kept."""
        n = self.origin.size
        handles = [pin(part) for part in self.parts]
        strips = kernels.make_strips(handles, self.size, self.origin, self.skipped)
        length = max(_PAIRS_A_CALL // strips.size**2, kernels.MOST_BLOCKS * kernels.STRIP)
        for first in range(0, n, length):
            if first:
                check_time()
            kernel(team, strips, first, min(length, n - first), *args)

    def gram(self, team: Team) -> Floats:
        count = self.size
        padded = count + -count % 4
        partial = np.zeros((kernels.block_total(self.origin.size), padded**2))
        self._run(kernels.add_products, team, partial)
        lower = np.tril(partial.sum(axis=0).reshape(padded, padded)[:count, :count])
        return lower + np.tril(lower, -1).T

    def combine(self, team: Team, weights: Floats, kind: int, out: Floats) -> None:
        """Fill `out` from the rows of weights @ vectors, in the way that `kind` names."""
        padded = np.pad(weights, [(0, 0), (0, -self.size % 4)])
        self._run(kernels.combine, team, np.ascontiguousarray(padded), kind, out)


def gram(team: Team, rows: Floats) -> Floats:
    """Return rows @ rows.T."""
    return LongVectors([all_rows(rows)], rows[0]).gram(team)
