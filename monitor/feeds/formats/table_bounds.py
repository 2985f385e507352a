"""Finds the table among title rows and footnotes."""

import re
from collections.abc import Sequence

from monitor.feeds.cells.dates import is_date
from monitor.feeds.cells.numbers import is_number
from monitor.feeds.parse.roles import is_heading
from monitor.feeds.table import Cell, text_of
from monitor.settings.sources import TableSettings

MARGIN_ROWS = 60
Row = Sequence[Cell]


def header_index(head: Sequence[Row], settings: TableSettings) -> int:
    filled = [sum(cell != "" for cell in row) for row in head]
    widest = max(filled)
    full = [index for index, count in enumerate(filled) if count >= max(0.6 * widest, min(widest, 2))]
    numeric = (i for i in full if filled[i] >= max(widest - 1, min(widest, 3)) and any(map(is_number, head[i])))
    first_data = next(numeric, full[-1])

    def merit(index: int) -> tuple[int, bool, int]:
        headings = sum(is_heading(text_of(cell), settings) for cell in head[index][:100])
        return headings, filled[index] >= widest - 1, -index

    return max((index for index in full if index <= first_data), key=merit)


def footnote_count(tail: Sequence[Row], width: int, notes: list[str]) -> int:
    """How many of the last rows are blank or prose."""
    count = next((n for n, row in enumerate(reversed(tail)) if not _is_footnote(row, width)), len(tail))
    if prose := sum(any(cell != "" for cell in row) for row in tail[len(tail) - count :]):
        notes.append(f"{prose} line(s) of text below the table were skipped.")
    return count


def _is_footnote(row: Row, width: int) -> bool:
    cells = [cell for cell in row if cell != ""]
    if not cells:
        return True
    first = cells[0]
    if not isinstance(first, str) or list(row[: len(cells)]) != cells or is_date(first) or is_number(first):
        return False
    if re.match(r"[*#†©]|\(\w\)|[^\d:]{3,30}:( |$)", first):
        return len(cells) < width or not is_number(cells[-1])
    sparse = len(cells) == 1 or (" " in first and len(cells) < width)
    return sparse and bool(re.search(r"[^\W\d]{3}", first)) and not any(is_number(c) or is_date(c) for c in cells)
