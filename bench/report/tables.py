"""How the tables of the manual show and check what they measure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

Rows = Iterator[list[str]]


def duration(seconds: float) -> str:
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{factor * seconds:.3g} {unit}"


def two_digits(ratio: float) -> str:
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def beside(theirs: float, ours: float) -> str:
    return f"{duration(theirs)} ({two_digits(theirs / ours)}×)"


def agree(ours: Any, theirs: Any, tolerance: float = 1e-9) -> None:
    if not (error := np.abs(ours - theirs).max()) <= tolerance:
        raise AssertionError(f"the answers differ by {error:g}")


def megabytes(size: float) -> str:
    return f"{size / 1e6:.1f} MB"
