"""Estimates for one table, with no settings file and no database."""

import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from monitor.counts.days import to_day
from monitor.counts.model import NO_COUNTS, parent_of
from monitor.counts.strata import ALL
from monitor.detection.analysis import View
from monitor.errors import FeedError, SettingsError
from monitor.estimators.assumptions import MAIN
from monitor.estimators.registry import METHODS, check_method, estimate_columns
from monitor.estimators.result import EstimateRow
from monitor.feeds.parse.layouts import Context
from monitor.feeds.population import read_population
from monitor.feeds.read import Feed, read_feed
from monitor.feeds.reconcile.checks import newest_day
from monitor.feeds.table import Table, table_from
from monitor.feeds.whole import naming
from monitor.outbreak.inputs import Inputs, inputs_for
from monitor.panel.completeness import tail_of
from monitor.panel.model import Supply
from monitor.pipeline.loaded_outbreak import Outbreak, SourceState
from monitor.settings.load import validated
from monitor.settings.outbreaks import OutbreakSettings
from monitor.settings.root import DEFAULT_OUTBREAK
from monitor.settings.sources import SourceSettings, TableSettings

COLUMNS = ("outbreak", "region", "date", *EstimateRow._fields[1:])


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
    with naming("table"):
        feed = read_feed(_as_table(table), source, Context(to_day(date.today())))
    inputs = required_inputs(source, outbreak)
    if population is not None:
        with naming("population"):
            inputs.people = read_population(_as_table(population), TableSettings(location="population"))
    for note in feed.notes:
        warnings.warn(note, stacklevel=2)
    return estimates_of(
        as_outbreak(feed, source, outbreak, inputs), [methods] if isinstance(methods, str) else methods, history
    )


def split_settings(settings: dict[str, Any], place: str) -> tuple[SourceSettings, OutbreakSettings]:
    of_outbreak = {
        key: value for key, value in settings.items() if key in OutbreakSettings.model_fields and value is not None
    }
    of_source = {key: value for key, value in settings.items() if key not in OutbreakSettings.model_fields}
    return validated(SourceSettings, of_source, place), validated(OutbreakSettings, of_outbreak, place)


def required_inputs(source: SourceSettings, outbreak: OutbreakSettings) -> Inputs:
    inputs = inputs_for(source.outbreak or DEFAULT_OUTBREAK, outbreak, Path())
    if inputs.problems:
        raise FeedError(inputs.problems[0])
    return inputs


def as_outbreak(
    feed: Feed, source: SourceSettings, settings: OutbreakSettings, inputs: Inputs, today: int | None = None
) -> Outbreak:
    regions, last = feed.regions | parent_of(feed.regions, source.parent), newest_day(feed.regions)
    traits = (source.cumulative, feed.weekly, feed.deaths_by_case, source.incomplete_days or 0)
    tail = tail_of(feed.regions)
    state = SourceState(
        Supply("table", NO_COUNTS, last, *traits, tail.reported), source, parent_waits=tail.days_without_laggard
    )
    digests = {region: {0: ""} for region in regions}
    outbreak = Outbreak(
        source.outbreak or DEFAULT_OUTBREAK,
        settings,
        inputs,
        last if today is None else today,
        {0: state},
        digests,
        lambda region: {0: regions[region]},
    )
    if problems := outbreak.problems():
        raise SettingsError(problems[0])
    return outbreak


def estimates_of(outbreak: Outbreak, methods: Sequence[str] | None, history: bool) -> pd.DataFrame:
    for name in methods or ():
        check_method(name, "method")
    blocks = [
        block
        for region in outbreak.digests
        if (view := outbreak.view(region))
        for block in _blocks(view, methods, history)
    ]
    columns = {
        name: np.concatenate([block[name] for block in blocks] or [[]]) for name in ("region", *EstimateRow._fields)
    }
    columns |= {
        "outbreak": np.full(len(columns["day"]), outbreak.name, object),
        "date": columns["day"].astype(int).astype("datetime64[D]"),
    }
    return pd.DataFrame({name: columns[name] for name in COLUMNS})


def _blocks(view: View, methods: Sequence[str] | None, history: bool) -> list[dict[str, Any]]:
    curves = view.curves.at(np.flatnonzero(view.panel.period_ends)) if history else view.curves
    blocks = [estimate_columns(curves, view.given, methods or None)]
    for name in methods or ():
        lacking = (
            METHODS[name].lacks(curves, view.given) if METHODS[name].compute else ["a seir table in a settings file"]
        )
        if lacking:
            note = f"Needs {' and '.join(lacking)}."
            row = EstimateRow(view.panel.last_day, name, MAIN, ALL, ALL, np.nan, np.nan, np.nan, np.nan, np.nan, note)
            blocks.append({field: np.array([value]) for field, value in row._asdict().items()})
    return [
        block | {"region": np.full(len(block["day"]), view.region, object)} for block in blocks if len(block["day"])
    ]


def _as_table(frame: pd.DataFrame) -> Table:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise FeedError("it must be a pandas DataFrame with at least one row.")
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    return table_from(frame, list(frame.columns), 1)
