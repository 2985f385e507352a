"""Results on standard output, as a table, CSV or JSON; progress on standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from math import isfinite
from typing import Annotated, Any, TypeVar

import typer

from monitor.cli.logs import printable
from monitor.reports.spreadsheet import write_csv

T = TypeVar("T")


class RowFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[RowFormat, typer.Option("--format", help="How to print the rows.")]


def print_rows(headings: Sequence[str], rows: Iterable[Sequence[Any]], form: RowFormat) -> None:
    plain = ([_plain(cell) for cell in row] for row in rows)
    if form == RowFormat.CSV:
        write_csv(sys.stdout, [headings], "\n")
        write_csv(sys.stdout, plain, "\n")
    elif form == RowFormat.JSON:
        print("[" + ",\n ".join(json.dumps(dict(zip(headings, row, strict=True))) for row in plain) + "]")
    else:
        _print_table(headings, list(plain))


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def progress(files: Sequence[T], name: str) -> Iterable[T]:
    if not sys.stderr.isatty():
        yield from files
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        # One file has no steps to count, so its bar pulses.
        task = bar.add_task(f"Loading {name}", total=len(files) if len(files) > 1 else None)
        for file in files:
            yield file
            bar.advance(task)


def _plain(cell: Any) -> Any:
    if isinstance(cell, Decimal):
        cell = float(cell)
    if isinstance(cell, float):
        return None if not isfinite(cell) else int(cell) if cell.is_integer() and abs(cell) < 1e15 else cell
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, dict | list):
        return json.dumps(cell)
    return cell if cell is None or isinstance(cell, int | str) else str(cell)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.1f}" if abs(cell) >= 1000 else f"{cell:.4g}"
    return "" if cell is None else printable(str(cell))


def _print_table(headings: Sequence[str], rows: list[list[Any]]) -> None:
    texts = [list(headings), *([_text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    numeric = [any(isinstance(row[i], int | float) for row in rows) for i in range(len(headings))]
    for row in texts:
        cells = (
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(cells).rstrip())
