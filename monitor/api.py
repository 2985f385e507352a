"""Estimates for one table, with no settings file and no database."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from monitor.counts.days import to_day
from monitor.errors import FeedError
from monitor.feeds.parse.context import ReadContext
from monitor.feeds.population import read_population
from monitor.feeds.read import errors_naming, read_feed
from monitor.feeds.table import Table, table_from
from monitor.outbreak.from_table import estimates_frame, outbreak_of_feed, required_inputs, split_settings
from monitor.settings.sources import TableSettings


def estimate(
    table: pd.DataFrame,
    *,
    methods: Sequence[str] | str | None = None,
    history: bool = False,
    population: pd.DataFrame | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Estimates from a table of counts, with the columns of the `latest_estimates` view.

    `settings` are the keys of a source and of an outbreak, such as counts="cumulative" or
    delay="gamma:mean=18.8,cv=0.45". `history` gives every day rather than the last. What was noticed in the
    table is issued as a UserWarning; bad input raises MonitorError.
    """
    source, outbreak = split_settings({"location": "table", **settings}, "estimate()")
    with errors_naming("table"):
        feed = read_feed(_as_table(table), source, ReadContext(to_day(date.today())))
    inputs = required_inputs(source, outbreak)
    if population is not None:
        with errors_naming("population"):
            people = read_population(_as_table(population), TableSettings(location="population"))
        inputs = replace(inputs, people=people)
    for note in feed.notes:
        warnings.warn(note, stacklevel=2)
    methods = [methods] if isinstance(methods, str) else methods
    return estimates_frame(outbreak_of_feed(feed, source, outbreak, inputs), methods, history)


def _as_table(frame: pd.DataFrame) -> Table:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise FeedError("it must be a pandas DataFrame with at least one row.")
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    return table_from(frame, list(frame.columns), 1)
