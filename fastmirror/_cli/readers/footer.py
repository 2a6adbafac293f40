"""What stands below a table's numbers: notes, which are passed over, and totals, which are not."""

import re

from .cells import Row, is_gap, is_name, is_number

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?", re.I)
_NOTE = re.compile(r"[*(†]|(notes?|sources?|quelle)\b|.*: |(\S+ ){3}", re.I)


def count_footers(
    body: list[Row], places: list[int], shape: tuple[bool, ...], delimiter: str
) -> int:
    """Count the last rows that are only text, and could not be a row with its numbers missing."""

    def is_footer(row: Row, before: Row) -> bool:
        cells = [row.cell(j) for j in places]
        text = " ".join(row.cells)
        if text == "```":  # This line closes a block of code in Markdown.
            return True
        if not re.search(r"[^\W\d_]{2}", text) or any(map(_SUMMARY.fullmatch, row.cells)):
            return False
        noted = bool(_NOTE.match(text)) or row.line > before.line + 1
        if len(row.cells) == 1 < len(shape):
            padded = row.text.count(delimiter) >= len(shape) - 1 and delimiter != " "
            return not is_gap(text) and (noted or (is_name(text) and (shape[0] or not padded)))
        if delimiter == " " and len(row.cells) != len(shape) > 1 and not is_number(cells[0]):
            return noted or all(map(is_name, row.cells))
        wordy = shape[0] and is_name(row.cells[0]) and not any(map(is_number, row.cells))
        return all(is_name(cell) or not cell for cell in cells) and (noted or wordy)

    count = 0
    while count + 1 < len(body) and is_footer(body[-1 - count], body[-2 - count]):
        count += 1
    return count


def require_no_totals(last: Row) -> None:
    for place, cell in enumerate(last.cells):
        if _SUMMARY.fullmatch(cell):
            raise last.fault(place, f"{cell!r} looks like a summary of the rows: remove it")
