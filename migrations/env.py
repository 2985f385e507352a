"""Runs migrations on the connection that the program passes, or on the configured database."""

import os
import sys

from alembic import context
from sqlalchemy import Connection

from monitor.errors import MonitorError
from monitor.settings.load import load_settings, settings_path
from monitor.store.database import Database
from monitor.store.tables import metadata


def migrate(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True, transactional_ddl=True)
    with context.begin_transaction():
        context.run_migrations()


def configured_database() -> Database:
    path = settings_path(None)
    if path.exists():
        settings = load_settings(path)
        return Database(settings.database, settings.folder)
    return Database(os.environ.get("CFR_MONITOR_DATABASE") or "sqlite:///monitor.db")


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    try:
        with configured_database().write(migrating=True) as opened:
            migrate(opened)
    except MonitorError as error:
        sys.exit(str(error))
