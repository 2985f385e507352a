"""A table and its source's settings to new counts."""

import csv
import io
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.counts.days import UNDATED, to_date
from monitor.counts.model import Regions
from monitor.counts.strata import MEASURES
from monitor.errors import FeedError, SuspectFeedError
from monitor.feeds.cells.dates import is_week_label
from monitor.feeds.fetch.download import fetch_newest
from monitor.feeds.formats.decode import decode
from monitor.feeds.parse.layouts import Context, read_line_list, read_long, read_wide
from monitor.feeds.parse.rows import filtered
from monitor.feeds.reconcile.checks import check_dates, check_for_codes, check_kind_of_counts, note_omissions
from monitor.feeds.reconcile.gather import gather
from monitor.feeds.reconcile.subdivisions import dividing_columns, without_subdivisions
from monitor.feeds.table import Table
from monitor.feeds.whole import naming
from monitor.settings.sources import SourceSettings

_LAYOUTS = {"long": read_long, "wide": read_wide, "line_list": read_line_list}


@dataclass(frozen=True)
class Feed:
    regions: Regions
    columns: dict[str, str]
    notes: list[str]
    weekly: bool
    deaths_by_case: bool
    increment: bool
    summed_over: dict[str, list[str]]


def read_feed(table: Table, source: SourceSettings, context: Context) -> Feed:
    notes = table.notes
    rows, roles = _LAYOUTS[source.layout](_without_repeats(filtered(table, source), source), source, context)
    if not len(rows.days):
        raise SuspectFeedError("it has no rows of counts. Check the source.")
    check_dates(rows, source, context.today, notes)
    check_for_codes(rows, source)
    note_omissions(rows, source, notes)
    # A running total for a single day cannot be the whole history.
    one_day = rows.days.min() == rows.days.max() and (
        source.cumulative or (source.layout == "long" and "date" not in roles)
    )
    increment = source.files == "increments" or (one_day and source.layout != "line_list")
    if increment and not source.cumulative and rows.days.min() == UNDATED:
        notes.append("In an increment, undated rows are filed under its newest day.")
        rows = replace(rows, days=np.where(rows.days == UNDATED, rows.days.max(), rows.days))
    rows = without_subdivisions(rows, source.cumulative, notes)
    regions = gather(rows, source, notes)
    if not regions:
        raise SuspectFeedError("all its counts are blank. Check the source.")
    if source.parent in regions:
        raise FeedError(f"'{source.parent}' is both `parent` and a region in the file. Remove its rows with `drop`.")
    headings = {role: column.name for role, column in roles.items()}
    check_kind_of_counts(regions, headings, source)
    dates = roles["date"].values if "date" in roles else [column.heading for column in table.columns]
    return Feed(
        regions,
        columns=headings,
        notes=notes,
        weekly=source.period == "week" or any(map(is_week_label, dates[-3:])),
        deaths_by_case=source.deaths_dated == "case" or (source.layout == "line_list" and "death_date" not in roles),
        increment=increment,
        summed_over={rows.others[i][0]: rows.others[i][1].names for i in dividing_columns(rows)},
    )


def read_newest(source: SourceSettings, folder: Path, today: int) -> Feed:
    publication, data = fetch_newest(source, folder)
    with naming(publication.name):
        return read_feed(decode(data, source), source, Context(today, publication.day))


def counts_as_csv(regions: Regions) -> bytes:
    """What is archived of a line list, in place of its personal rows."""
    measures = [measure for measure in MEASURES if any(measure in counts.values for counts in regions.values())]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["date", "region", "age", "sex", *measures])
    for region, counts in regions.items():
        values = np.nan_to_num([counts.measure(measure) for measure in measures])
        for column, row in zip(*np.nonzero(counts.given.T), strict=True):
            day = "" if counts.days[column] == UNDATED else to_date(counts.days[column])
            writer.writerow([day, region, *counts.strata[row], *(int(n) for n in values[:, row, column])])
    return text.getvalue().encode()


def _without_repeats(table: Table, source: SourceSettings) -> Table:
    if source.layout == "line_list" or not (repeats := table.repeats()).any():
        return table
    fate = "counted once" if source.cumulative else "counted again"
    table.notes.append(
        f"{repeats.sum():,} row(s) repeat an earlier row (first: row {table.rows[repeats.argmax()]}) and were {fate}."
    )
    return table.take(~repeats) if source.cumulative else table
