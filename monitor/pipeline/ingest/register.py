"""Brings the stored list of sources into line with the settings."""

from datetime import datetime

from monitor.alerts.model import Closing
from monitor.pipeline.ingest.totals import refresh_totals
from monitor.pipeline.service import Service
from monitor.reports.wording.alerts import CLOSINGS
from monitor.store import alerts, current_counts, loads, runs, state


def register_sources(service: Service, now: datetime) -> None:
    settings = service.settings
    with service.database.write() as connection:
        outbreak_of = {name: source.outbreak for name, source in settings.sources.items()}
        for outbreak in loads.register(connection, outbreak_of):
            current_counts.forget_totals(connection, outbreak)
            refresh_totals(connection, outbreak, current_counts.region_names(connection, outbreak))
            if outbreak not in settings.outbreaks:
                runs.retire_outbreak(connection, outbreak)
                alerts.forget_outbreak(connection, outbreak, CLOSINGS[Closing.OUTBREAK_RENAMED], now)
            state.raise_assessment_number(connection)
