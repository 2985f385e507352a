"""Small tables that models take beside the counts: reference CFRs, contacts, and totals by age."""

from collections.abc import Sequence

import numpy as np

from monitor.counts.arrays import Floats
from monitor.counts.reference import Reference, mean_of_regions
from monitor.counts.strata import AgeBand, band_of, bands_from
from monitor.errors import FeedError
from monitor.feeds.cells.ages import is_age, parse_ages
from monitor.feeds.cells.cell import text_of
from monitor.feeds.cells.vocabulary import fold
from monitor.feeds.parse.roles import named_column
from monitor.feeds.parse.rows import read_counts
from monitor.feeds.table import Column, Table
from monitor.settings.sources import TableSettings


def read_reference(table: Table, settings: TableSettings) -> Reference:
    """Columns age and cfr, with either region, or low and high, for the interval."""
    headings = {fold(column.name) for column in table.columns}
    names = ["cfr", *(["low", "high"] if {"low", "high"} <= headings else [])]
    bands, numbers = _bands(table), _numbers([_column(table, name) for name in names], table, settings)
    if (too_large := (numbers > 1).any(axis=0)).any():
        raise FeedError(f"row {table.rows[too_large.argmax()]}: a CFR must be a fraction. Write 0.05 for 5%.")
    distinct = sorted(set(bands))
    if distinct != bands_from([band.low for band in distinct]) or distinct[0].low:
        raise FeedError("the ages must run from 0 without gap or overlap, and end in an open band such as 80+.")
    region = _column(table, "region") if "region" in headings else None
    by_region: dict[str, list[int]] = {}
    for row in sorted(range(len(bands)), key=bands.__getitem__):
        by_region.setdefault(text_of(region.values[region.codes[row]]) if region else "", []).append(row)
    if any([bands[row] for row in rows] != distinct for rows in by_region.values()):
        raise FeedError("each region must give each age band exactly once.")
    if len(by_region) > 1:
        return mean_of_regions(
            "your reference table",
            distinct,
            {name: tuple(numbers[0, rows].tolist()) for name, rows in by_region.items()},
        )
    cfrs, *limits = (tuple(values[rows].tolist()) for rows in by_region.values() for values in numbers)
    return Reference("your reference table", tuple(distinct), cfrs, limits=(limits[0], limits[1]) if limits else None)


def read_age_totals(table: Table, settings: TableSettings) -> tuple[list[AgeBand], Floats]:
    """The bands, youngest first, and their population, cases and deaths."""
    bands = _bands(table)
    numbers = _numbers([_column(table, name) for name in ("population", "cases", "deaths")], table, settings)
    if bands != sorted(set(bands)) or not numbers[0].all():
        raise FeedError("give each age band once, youngest first, with a population above zero.")
    return bands, numbers


def read_contacts(table: Table, settings: TableSettings) -> tuple[list[AgeBand], Floats]:
    """A square matrix, with a row for the band at risk, and its bands if the headings are ages."""
    size = len(table.rows)
    if len(table.columns) not in (size, size + 1):
        raise FeedError(
            f"a contact matrix must be square under a row of headings, not {size} rows by {len(table.columns)} columns."
        )
    columns = table.columns[-size:]
    headings = [column.heading for column in columns]
    labels = parse_ages(headings, {}, []) if all(map(is_age, headings)) else []
    return [band for label in labels if (band := band_of(label))], _numbers(columns, table, settings).T


def _column(table: Table, name: str) -> Column:
    return named_column(table.columns, [name], "the file's header")


def _bands(table: Table) -> list[AgeBand]:
    column = _column(table, "age")
    labels = column.read(lambda cells: parse_ages(cells, {}, table.notes))
    bands = [band for code in column.codes if (band := band_of(labels[code]))]
    if len(bands) < len(table.rows):
        raise FeedError("every row needs an age band. Remove the rows for all or unknown ages.")
    return bands


def _numbers(columns: Sequence[Column], table: Table, settings: TableSettings) -> Floats:
    settings = settings.model_copy(update={"decimal": "." if table.delimiter == "," else None})
    numbers = np.array([values for values, _ in read_counts(columns, table, settings)])
    if (bad := ~(numbers >= 0).all(axis=0)).any():
        raise FeedError(f"row {table.rows[bad.argmax()]}: a number is missing or negative. Correct it.")
    return numbers
