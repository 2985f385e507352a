"""Settings and their database, ready for work."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self

from monitor.counts.days import to_day
from monitor.estimators.registry import check_method
from monitor.pipeline.ingest.totals import refresh_totals
from monitor.settings.load import load_settings
from monitor.settings.root import Settings
from monitor.store import alerts, current_counts, loads, runs
from monitor.store.database import Database
from monitor.store.migrate import upgrade
from monitor.store.outbox import Delivery


@dataclass
class Service:
    settings: Settings
    database: Database
    # Mail that the server took while our database was away. It is recorded later, not sent again.
    unrecorded: list[Delivery] = field(default_factory=list)

    @classmethod
    def open(cls, settings: Settings) -> Self:
        database = Database(settings.database, settings.folder)
        upgrade(database)
        return cls(settings, database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def today(self, now: datetime) -> int:
        return to_day(now.astimezone(self.settings.zone).date())

    def register_sources(self, now: datetime) -> None:
        with self.database.write() as connection:
            outbreak_of = {name: source.outbreak for name, source in self.settings.sources.items()}
            for outbreak in loads.register(connection, outbreak_of):
                current_counts.forget_totals(connection, outbreak)
                refresh_totals(connection, outbreak, current_counts.region_names(connection, outbreak))
                if outbreak not in self.settings.outbreaks:
                    runs.retire_outbreak(connection, outbreak)
                    alerts.forget_outbreak(connection, outbreak, now)


def checked_settings(path: Path) -> Settings:
    """Adds the one check that the settings cannot make alone, since they know no estimator."""
    settings = load_settings(path)
    for name, outbreak in settings.outbreaks.items():
        for watch in outbreak.alerts.watch:
            check_method(watch.method, f"{path}: outbreaks.{name}.alerts.watch")
    return settings
