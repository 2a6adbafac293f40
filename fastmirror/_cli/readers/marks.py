"""Which of the point and the comma is the decimal mark."""

import re

from .cells import Row, parse


def require_commas_to_separate(above: Row | None, body: list[Row]) -> None:
    """Refuse lines like 1,5 if something suggests that they hold one number and not two."""
    if not all(re.fullmatch(r"[-+]?\d+,\d+", ",".join(row.cells)) for row in body):
        return
    padded = any(re.match(r"0\d", row.cells[1]) for row in body)
    if (len(above.cells) == 1 if above else padded) and len(body[0].cells) == 2:
        raise body[0].fault(
            0,
            f"{','.join(body[0].cells)!r} may be one number or two: "
            "pass --delimiter ';' --decimal , for one, or --delimiter , for two",
        )


def decimal_mark(body: list[Row], places: list[int], delimiter: str) -> tuple[str, bool]:
    """Return the decimal mark, and whether some cell settles it.

    If none does, the mark is the usual one for this delimiter.
    """
    usual = "," if delimiter == ";" else "."
    twofold = []
    whole = False
    for row in body:
        for j in places:
            point = parse(row.cell(j), ".")
            comma = parse(row.cell(j), ",")
            if (point is None) != (comma is None):
                return "," if point is None else ".", True
            if point == comma:
                whole = True
            else:
                twofold.append((row, j))
    # 1.250 is read in the usual way, unless it stands among whole numbers in a table whose
    # delimiter would allow decimal commas.
    for row, j in twofold:
        if usual not in row.cell(j) or (whole and delimiter not in ",;"):
            readings = " or ".join(f"{parse(row.cell(j), mark):g}" for mark in ".,")
            raise row.fault(j, f"{row.cell(j)!r} may be {readings}: give the mark with --decimal")
    return usual, False
