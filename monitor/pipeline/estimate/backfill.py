"""Estimates for past days, from today's data."""

import logging
from dataclasses import replace
from datetime import datetime

import numpy as np

from monitor.estimators.registry import estimate_columns
from monitor.outbreak.inputs import read_inputs
from monitor.pipeline.assess import new_run
from monitor.pipeline.loaded_outbreak import stored_outbreak
from monitor.pipeline.service import Service
from monitor.store import current_counts, runs

log = logging.getLogger(__name__)


def backfill(service: Service, now: datetime, first: int | None = None, last: int | None = None) -> int:
    """Fills the days that have no estimate yet. Returns how many region-days that was."""
    filled = 0
    for name in service.settings.outbreaks:
        inputs = read_inputs(service, name)
        with service.database.read() as connection:
            regions = current_counts.region_names(connection, name)
        # A transaction for each region, so that a running daemon gets its turn.
        for region in regions:
            with service.database.write() as connection:
                outbreak = stored_outbreak(connection, service, name, inputs, service.today(now))
                if not (view := outbreak.view(region)):
                    continue
                if view.panel.deaths_by_case:
                    log.warning(
                        "%s: not backfilled, since deaths filed under the case's date would come from the future",
                        region,
                    )
                    continue
                start = view.panel.first_day
                days = start + np.flatnonzero(view.panel.period_ends)
                days = days[
                    (days >= (start if first is None else first)) & (days <= (days[-1] if last is None else last))
                ]
                days = np.setdiff1d(days, list(runs.estimated_days(connection, name, region)))
                if len(days):
                    run = replace(new_run(outbreak, view, runs.BACKFILL, now), day=int(days[-1]), is_current=False)
                    runs.save_run(
                        connection, run, estimate_columns(view.curves.at(days.astype(int) - start), view.given)
                    )
                    filled += len(days)
    return filled
