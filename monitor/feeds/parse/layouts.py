"""Long tables, wide tables and line lists, each to rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.counts.arrays import Floats, Ints, Mask
from monitor.counts.days import UNDATED
from monitor.counts.measures import MEASURES, SUPPRESSED
from monitor.errors import FeedError, shorten
from monitor.feeds.cells.dates import is_date, parse_dates
from monitor.feeds.cells.labels import parse_outcomes
from monitor.feeds.cells.vocabulary import PERIOD_WORDS, TOTALS, fold
from monitor.feeds.parse.roles import Roles, assign_roles, check_none_lost, source_roles, unmapped
from monitor.feeds.parse.rows import Labelled, Rows, as_labels, chosen_rows, read_counts, read_strata
from monitor.feeds.parse.split_dates import with_split_date_joined
from monitor.feeds.table import CellError, Column, Table, text_of
from monitor.settings.sources import SourceSettings


@dataclass(frozen=True)
class ReadContext:
    """What is known of a file besides its bytes."""

    today: int
    published: int | None = None
    earlier_columns: Mapping[str, str] = field(default_factory=dict)
    stored_regions: Collection[str] = ()


def read_long(table: Table, source: SourceSettings, context: ReadContext) -> tuple[Rows, Roles]:
    table = with_split_date_joined(table)
    roles = source_roles(table, source, context.earlier_columns)
    if "date" in roles and (is_total := roles["date"].where(_says_total)).any():
        table.notes.append(f"Row {table.rows[is_total.argmax()]} totals all dates and was not counted.")
        return read_long(table.take(~is_total), source, context)
    measures = [measure for measure in MEASURES if measure in roles]
    values: dict[str, Floats] = {}
    for measure, (counts, hidden) in zip(
        measures, read_counts([roles[m] for m in measures], table, source), strict=True
    ):
        chosen = chosen_rows(table, source, measure)
        if (blank := np.isnan(counts) & chosen).any() and not blank.all():
            fate = "the count before is carried forward" if source.cumulative else "they count as zero"
            table.notes.append(
                f"{blank.sum():,} row(s) give no {measure} (first: row {table.rows[blank.argmax()]}); {fate}."
            )
        values[measure] = counts if chosen.all() else np.where(chosen, counts, np.nan)
        if hidden is not None:
            values[SUPPRESSED] = np.maximum(values.get(SUPPRESSED, 0.0), hidden * chosen)
    days = _days(roles["date"], source, context) if "date" in roles else _publication_days(table, context)
    strata = read_strata(table, roles, source, context.stored_regions)
    rows = Rows(table.rows, *strata, days, values, as_labels(unmapped(table.columns, roles)))
    return _without_sum_row(rows, table.notes), roles


def read_wide(table: Table, source: SourceSettings, context: ReadContext) -> tuple[Rows, Roles]:
    dated, labels = split_wide(table, source)
    roles = assign_roles(labels, source, ["age", "sex", "region"])
    check_none_lost(roles, table, context.earlier_columns)
    days = _heading_days(dated, source, context)
    parsed = read_counts(dated, table, source)
    values = {str(source.measure): np.concatenate([counts for counts, _ in parsed])}
    if any(hidden is not None for _, hidden in parsed):
        values[SUPPRESSED] = np.concatenate([np.zeros(len(c)) if hidden is None else hidden for c, hidden in parsed])
    count = len(table.rows)
    others = [("row", Labelled(np.arange(count), list(map(str, table.rows)))), *as_labels(unmapped(labels, roles))]
    strata = read_strata(table, roles, source, context.stored_regions)
    once = Rows(table.rows, *strata, np.zeros(count, int), {}, others).take(np.tile(np.arange(count), len(days)))
    return Rows(once.numbers, once.region, once.age, once.sex, np.repeat(days, count), values, once.others), roles


def split_wide(table: Table, source: SourceSettings) -> tuple[list[Column], list[Column]]:
    """The columns that are days, and the rest."""
    is_day = [is_date(c.heading, source.date_format, source.period == "week", serials=True) for c in table.columns]
    if not any(is_day):
        raise FeedError('header: no heading is a date, as layout = "wide" expects. Correct `layout` or `date_format`.')
    first = is_day.index(True)
    for position, column in enumerate(table.columns[first:], first):
        if not is_day[position] and (any(is_day[position:]) or column.name[:1].isdigit()) and column.values != [""]:
            raise FeedError(f"header: '{shorten(column.name)}' stands among dates but is not one. Correct it.")
    pairs = list(zip(table.columns, is_day, strict=True))
    return [column for column, day in pairs if day], [column for column, day in pairs if not day]


def read_line_list(table: Table, source: SourceSettings, context: ReadContext) -> tuple[Rows, Roles]:
    roles = source_roles(table, source, context.earlier_columns)
    if "date" not in roles or not roles.keys() & {"death_date", "outcome"}:
        raise FeedError("header: a line list needs `columns.date`, and `columns.death_date` or `columns.outcome`.")
    case_days = _days(roles["date"], source, context)
    outcomes = np.full(len(case_days), "open")
    if column := roles.get("outcome"):
        outcomes = np.array(column.read(lambda cells: parse_outcomes(cells, source.labels.outcome)))[column.codes]
    death_days, died = case_days, outcomes == "died"
    if "death_date" in roles:
        death_days = _days(roles["death_date"], source, context)
        died = died | (death_days != UNDATED)
    events = [("cases", np.ones(len(died), bool), case_days), ("deaths", died, death_days)]
    if (recovered := (outcomes == "recovered") & ~died).any():
        events.append(("recovered", recovered, np.full(len(died), UNDATED)))
    people = Rows(table.rows, *read_strata(table, roles, source, context.stored_regions), case_days, {})
    return _event_rows(people, events), roles


def _event_rows(people: Rows, events: Sequence[tuple[str, Mask, Ints]]) -> Rows:
    rows = people.take(np.concatenate([np.flatnonzero(who) for _, who, _ in events]))
    kinds = np.repeat(np.arange(len(events)), [who.sum() for _, who, _ in events])
    values: dict[str, Floats] = {measure: (kinds == kind) * 1.0 for kind, (measure, _, _) in enumerate(events)}
    days = np.concatenate([days[who] for _, who, days in events])
    return Rows(rows.numbers, rows.region, rows.age, rows.sex, days, values)


def _without_sum_row(rows: Rows, notes: list[str]) -> Rows:
    """A spreadsheet's last row often holds the column sums, under no label."""
    sums = [(np.nansum(values[:-1]), values[-1]) for values in rows.values.values() if rows.days[-1] == UNDATED]
    if len(rows.days) < 3 or not sums or not all(np.isclose(above, last) for above, last in sums) or not sums[0][0]:
        return rows
    notes.append(f"Row {rows.numbers[-1]} is the sum of the rows above it and was not counted.")
    return rows.take(np.arange(len(rows.days) - 1))


def _says_total(cell: object) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and fold(cell) in TOTALS


def _days(column: Column, source: SourceSettings, context: ReadContext) -> Ints:
    weekly = source.period == "week"
    days = column.read(lambda cells: parse_dates(cells, source.date_format, weekly, context.published))
    return np.array(days, np.int32)[column.codes]


def _heading_days(dated: Sequence[Column], source: SourceSettings, context: ReadContext) -> Ints:
    headings = [column.heading for column in dated]
    try:
        days = parse_dates(headings, source.date_format, source.period == "week", context.published)
    except CellError as error:
        raise FeedError(f"header: '{text_of(error.cell)}' {error}") from None
    if len(set(days)) < len(days):
        twice = next(heading for heading, day in zip(headings, days, strict=True) if days.count(day) > 1)
        raise FeedError(f"header: the date '{text_of(twice)}' heads two columns. Remove one.")
    return np.array(days, np.int32)


def _publication_days(table: Table, context: ReadContext) -> Ints:
    for column in table.columns:
        if fold(column.name) in PERIOD_WORDS and len(column.values) > 1:
            raise FeedError(
                f"header: rows are dated by '{column.name}', but only days and weeks can be read. Check `columns.date`."
            )
    if context.published is None:
        table.notes.append("It has no date column and no date in its name, so it is taken to be about today.")
    return np.full(len(table.rows), context.today if context.published is None else context.published, np.int32)


LAYOUTS = {"long": read_long, "wide": read_wide, "line_list": read_line_list}
