"""What the global options come to: where the settings are, and what time it is."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from monitor.pipeline.service import Service
    from monitor.store.database import Database

_NOON = 12


@dataclass(frozen=True)
class Invocation:
    config: Path | None
    as_of: datetime | None

    @property
    def path(self) -> Path:
        from monitor.settings.load import settings_path

        return settings_path(self.config)

    def open(self) -> "Service":
        from monitor.pipeline.service import Service, checked_settings

        return Service.open(checked_settings(self.path))

    @contextmanager
    def open_database(self) -> Iterator["Database"]:
        """Lighter than `open`: it imports no estimator."""
        from monitor.settings.load import load_settings
        from monitor.store.database import Database
        from monitor.store.migrate import upgrade

        settings = load_settings(self.path)
        with closing(Database(settings.database, settings.folder)) as database:
            upgrade(database)
            yield database

    def now(self, service: "Service | None" = None) -> datetime:
        """A bare date is noon of that day, in the settings' zone."""
        if not self.as_of:
            return datetime.now(UTC)
        moment = self.as_of.replace(hour=_NOON) if self.as_of.time() == time() and not self.as_of.tzinfo else self.as_of
        return moment.replace(tzinfo=moment.tzinfo or (service.settings.zone if service else UTC)).astimezone(UTC)


def invocation(context: typer.Context) -> Invocation:
    return context.obj
