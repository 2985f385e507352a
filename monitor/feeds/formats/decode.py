"""Tells a file's format from its content and reads it as a table."""

import io
import json
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from monitor.errors import FeedError, SuspectFeedError, listing
from monitor.feeds.formats.delimited import check_row_count, read_delimited
from monitor.feeds.formats.encoding import to_utf8
from monitor.feeds.formats.table_bounds import MARGIN_ROWS, footnote_count, header_index
from monitor.feeds.formats.unpack import check_unpacked_size, unpack
from monitor.feeds.parse.roles import is_heading
from monitor.feeds.table import Table, clean, table_from, text_of
from monitor.settings.sources import TableSettings

_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml|head|body|!--|meta|div|title|h1|p>)", re.IGNORECASE)
_JSON = re.compile(rb"\s*(\{\s*[\"}]|\[\s*[{\]])")


def decode(data: bytes, settings: TableSettings) -> Table:
    notes: list[str] = []
    table = _read(unpack(data, settings), settings, notes)
    if not len(table.rows):
        raise SuspectFeedError("it has no rows. Check the source.")
    return replace(table, notes=notes)


def _read(data: bytes, settings: TableSettings, notes: list[str]) -> Table:
    if data.startswith(b"PAR1"):
        return _read_parquet(data, settings)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(data, settings, notes)
    text = to_utf8(data, settings.encoding, notes)
    if not text or text.isspace():
        raise SuspectFeedError("it is empty. Check the source.")
    if _WEB_PAGE.match(text):
        raise SuspectFeedError("it is a web page, not a table: perhaps an error or a login page. Check `location`.")
    return _read_json(text, settings) if _JSON.match(text) else read_delimited(text, settings, notes)


def _read_parquet(data: bytes, settings: TableSettings) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_row_count(file.metadata.num_rows, settings)
        check_unpacked_size(file.metadata.num_rows * file.metadata.num_columns * 4, settings)
        frame = file.read().to_pandas(ignore_metadata=True)
    except (pyarrow.ArrowException, OSError):
        raise SuspectFeedError("the Parquet file is damaged or cut off. Fetch it again.") from None
    return table_from(frame, list(frame.columns), 1)


def _read_workbook(data: bytes, settings: TableSettings, notes: list[str]) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if settings.sheet and settings.sheet not in workbook.sheet_names:
            raise FeedError(
                f"there is no sheet '{settings.sheet}', only {listing(workbook.sheet_names)}. Correct `sheet`."
            )
        sheets = {}
        for name in [settings.sheet] if settings.sheet else workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            check_row_count(sheet.height, settings)
            sheets[name] = [[clean(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
            _fill_merged(sheets[name], sheet.merged_cell_ranges or [])
    except CalamineError as error:
        raise FeedError(f"the workbook cannot be opened ({error}). Save it again as xlsx or CSV.") from None
    rows = _table_sheet(sheets, settings)
    header = header_index(rows[:MARGIN_ROWS], settings)
    body = rows[header + 1 :]
    body = body[: len(body) - footnote_count(body[-MARGIN_ROWS:], len(rows[header]), notes)]
    return table_from(pd.DataFrame(body, columns=range(len(rows[header])), dtype=object), rows[header], header + 2)


def _fill_merged(rows: list[list[Any]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A label merged over several rows belongs to each. A merged number is still one count."""
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]) and not isinstance(label := rows[top][left], float):
            for row in rows[top : bottom + 1]:
                row[left] = label


def _table_sheet(sheets: dict[str, list[list[Any]]], settings: TableSettings) -> list[list[Any]]:
    def has_headings(rows: list[list[Any]]) -> bool:
        return any(sum(is_heading(text_of(cell), settings) for cell in row) > 1 for row in rows[:MARGIN_ROWS])

    tables = {name: rows for name, rows in sheets.items() if len(rows) > 1 and len(rows[0]) > 1}
    tables = {name: rows for name, rows in tables.items() if has_headings(rows)} or tables
    if not tables:
        raise SuspectFeedError("the workbook holds no table. Check the source.")
    if len(tables) > 1:
        raise FeedError(f"the sheets {listing(tables)} each hold a table. Choose one with `sheet`.")
    return next(iter(tables.values()))


def _read_json(text: bytes, settings: TableSettings) -> Table:
    try:
        one_a_line = re.match(rb"\s*\{.*\}\s*\n\s*\{", text)
        document = [json.loads(line) for line in text.splitlines() if line.strip()] if one_a_line else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SuspectFeedError(f"the JSON is damaged or cut off ({error}). Fetch it again.") from None
    records = max(_record_lists(document), key=len, default=[])
    if not records:
        raise SuspectFeedError('the JSON holds no list of records such as [{"date": …}]. Check `location`.')
    check_row_count(len(records), settings)
    frame = pd.json_normalize(records)
    leaves = [str(name).rpartition(".")[2] for name in frame.columns]
    return table_from(frame, leaves if len(set(leaves)) == len(leaves) else list(frame.columns), 1)


def _record_lists(document: Any) -> list[list[Any]]:
    if isinstance(document, dict):
        return [records for value in document.values() for records in _record_lists(value)]
    return [document] if isinstance(document, list) and all(isinstance(item, dict) for item in document) else []
