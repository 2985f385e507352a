"""Dates that come in several columns: year and week, or year, month and day."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from monitor.feeds.cells.cell import Cell, text_of
from monitor.feeds.cells.vocabulary import MONTH_WORDS, ROLE_WORDS, YEAR_WORDS, tokens
from monitor.feeds.table import Column, Table, combine

_WEEK_WORDS = ROLE_WORDS["date"][ROLE_WORDS["date"].index("week") :]
_DAY_WORDS = ROLE_WORDS["date"][ROLE_WORDS["date"].index("day") : ROLE_WORDS["date"].index("week")]


def with_split_date_joined(table: Table) -> Table:
    """The week or day column is given whole dates, under its own heading."""
    year, month = _numbers(table, YEAR_WORDS, 1900, 2999), _numbers(table, MONTH_WORDS, 1, 12)
    week, day = _numbers(table, _WEEK_WORDS, 1, 53), _numbers(table, _DAY_WORDS, 1, 31)
    if year and month and day:
        return _joined(table, [year, month, day], "{}-{}-{}")
    return _joined(table, [year, week], "{}-W{}") if year and week else table


def _numbers(table: Table, names: Collection[str], least: int, most: int) -> Column | None:
    def holds_them(column: Column) -> bool:
        return all(text.isdecimal() and least <= int(text) <= most for text in map(text_of, column.values))

    headed = (c for c in table.columns if len(words := tokens(c.name)) <= 2 and any(word in names for word in words))
    return next(filter(holds_them, headed), None)


def _joined(table: Table, parts: list[Column], pattern: str) -> Table:
    codes = combine(part.codes for part in parts)
    examples = np.unique(codes, return_index=True)[1]
    values: list[Cell] = [
        pattern.format(*(text_of(part.values[part.codes[row]]) for part in parts)) for row in examples
    ]
    joined = replace(parts[-1], codes=codes, values=values)
    return replace(table, columns=[joined if column is parts[-1] else column for column in table.columns])
