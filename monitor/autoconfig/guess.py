"""Works out a source's settings from its newest file, and says what it understood."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.counts.days import long_date
from monitor.counts.measures import MEASURES
from monitor.counts.model import days_of, newest_day
from monitor.counts.strata import ALL, UNKNOWN, bands_in
from monitor.errors import FeedError, listing
from monitor.feeds.cells.dates import is_date
from monitor.feeds.cells.vocabulary import NEW_WORDS, ROLE_WORDS, TOTALS, tokens
from monitor.feeds.fetch.download import fetch_newest
from monitor.feeds.formats.decode import decode
from monitor.feeds.parse.layouts import ReadContext
from monitor.feeds.parse.roles import assign_roles
from monitor.feeds.read import Feed, errors_naming, read_feed
from monitor.feeds.reconcile.checks import running_totals
from monitor.feeds.table import Table
from monitor.settings.load import validated
from monitor.settings.sources import SourceSettings

_FLAG_OR_KIND = 6


@dataclass(frozen=True)
class Survey:
    keys: dict[str, Any]
    source: SourceSettings
    feed: Feed
    cautions: list[str]


def survey(given: dict[str, Any], today: int) -> Survey:
    """`given` holds the location and whatever keys the user has settled."""
    source = validated(SourceSettings, given, "--set")
    publication, data = fetch_newest(source, Path())
    with errors_naming(publication.name):
        table = decode(data, source)
        keys = _shape(table, source, publication.name) | given

        def read(**more: Any) -> Feed:
            fresh = Table(table.columns, table.rows, table.delimiter, list(table.notes))
            return read_feed(
                fresh, validated(SourceSettings, more | keys, "--set"), ReadContext(today, publication.day)
            )

        if keys.get("layout") != "line_list" and "counts" not in keys:
            keys["counts"] = "cumulative" if _is_cumulative(read(check_counts=False)) else "daily"
        if "period" not in keys and _is_weekly(read()):
            keys["period"] = "week"
        feed = read()
    return Survey(keys, validated(SourceSettings, keys, "--set"), feed, _cautions(table, feed, keys))


def describe(feed: Feed, source: SourceSettings) -> list[str]:
    days = np.unique(np.concatenate([counts.dated_days for counts in feed.regions.values()]))
    strata = {stratum for counts in feed.regions.values() for stratum in counts.strata}
    ages = [band.label for band in bands_in(strata)] + [UNKNOWN] * any(stratum.age == UNKNOWN for stratum in strata)
    given = [m for m in MEASURES if any(m in counts.values for counts in feed.regions.values())]
    totals = [f"{sum(counts.total(m) for counts in feed.regions.values()):,.0f} {m.replace('_', ' ')}" for m in given]
    kind = (
        "cumulative" + ", by week" * feed.traits.weekly
        if source.cumulative
        else "weekly"
        if feed.traits.weekly
        else "daily"
    )
    kind = "one row a person" if source.layout == "line_list" else kind
    return [
        "Columns: " + (", ".join(f"{role} = {name}" for role, name in feed.columns.items()) or "dates across"),
        f"Dates:   {long_date(days[0])} to {long_date(newest_day(feed.regions))}",
        f"Regions: {listing(feed.regions) if list(feed.regions) != [ALL] else 'one, called all'}",
        f"Ages:    {listing(ages, 12) or 'none'}",
        f"Sexes:   {listing(sorted({stratum.sex for stratum in strata} - {ALL})) or 'none'}",
        f"Counts:  {kind}",
        *(f"Summed:  over {name} ({listing(values, 6)})" for name, values in list(feed.summed_over.items())[:4]),
        f"Totals:  {', '.join(totals)}",
        *(f"Note:    {note}" for note in feed.notes),
    ]


def _shape(table: Table, source: SourceSettings, name: str) -> dict[str, Any]:
    if sum(is_date(column.heading, source.date_format) for column in table.columns) >= 3:
        words = set(tokens(re.split(r"[/\\]", name)[-1]))
        return {
            "layout": "wide",
            "measure": next((m for m in ("deaths", "recovered") if words & set(ROLE_WORDS[m])), "cases"),
        }
    if not _has_counts(table, source) and assign_roles(table.columns, source, ["death_date", "outcome"]).keys() & {
        "death_date",
        "outcome",
    }:
        return {"layout": "line_list"}
    return {}


def _has_counts(table: Table, source: SourceSettings) -> bool:
    try:
        roles = assign_roles(table.columns, source, ["cases", "deaths"])
    except FeedError:
        return True
    return bool(roles.keys() & {"cases", "deaths"})


def _is_cumulative(as_daily: Feed) -> bool:
    if running_totals(as_daily.regions, as_daily.columns):
        return True
    # Too short to be sure of: a running total is likelier than a daily count that never once falls.
    words = {word for measure in MEASURES for word in tokens(as_daily.columns.get(measure, ""))}
    steps = [
        np.diff(counts.by_day(m)) for counts in as_daily.regions.values() for m in counts.values.keys() & set(MEASURES)
    ]
    never_falls = all((step >= 0).all() for step in steps)
    return (
        never_falls and not words & NEW_WORDS and (sum((step > 0).sum() for step in steps) >= 8 or bool(words & TOTALS))
    )


def _is_weekly(feed: Feed) -> bool:
    gaps = np.diff(days_of(feed.regions))
    return feed.traits.weekly or (len(gaps) >= 3 and not (gaps % 7).any())


def _cautions(table: Table, feed: Feed, keys: dict[str, Any]) -> list[str]:
    cautions = []
    given = {measure for counts in feed.regions.values() for measure in counts.values}
    if len(days_of(feed.regions)) < 14 and "counts" in keys:
        cautions.append(f"The file is too short to be sure that its counts are {keys['counts']}. Check `counts`.")
    if keys.get("layout") == "wide":
        cautions.append(f"That it counts {keys['measure']} was guessed from its name. Check `measure`.")
    flags = [
        c.name
        for c in table.columns
        if c.name not in feed.columns.values()
        and 1 < len(c.values) <= _FLAG_OR_KIND
        and any(str(v).startswith("-") for v in c.values)
    ]
    if flags:
        cautions.append(f"{listing(flags)} may be flags on rows that must not be summed. See `keep` and `drop`.")
    if missing := [measure for measure in ("cases", "deaths") if measure not in given]:
        cautions.append(f"It gives no {' or '.join(missing)}: estimates need another source for them.")
    return cautions
