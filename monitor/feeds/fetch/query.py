"""A source that is a query against somebody else's database."""

import csv
import io
from pathlib import Path

from sqlalchemy import Connection, create_engine
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.pool import NullPool

from monitor.database_url import cause_of, parse_url
from monitor.errors import FetchError, SettingsError
from monitor.settings.sources import TableSettings


def run_query(settings: TableSettings, folder: Path) -> bytes:
    """The result as CSV, sorted so that the same rows give the same bytes."""
    try:
        url = parse_url(settings.location, folder, "location")
        backend = url.get_backend_name()
        if backend == "sqlite" and not Path(url.database or "").is_file():
            raise FetchError("there is no such database file. Check `location`.")
        options = {"connect_timeout": max(2, int(settings.timeout))} if backend == "postgresql" else {}
        with create_engine(url, poolclass=NullPool, connect_args=options).connect() as connection:
            _forbid_writes(connection, settings.total_timeout)
            return _as_csv(connection, settings)
    except (SQLAlchemyError, SettingsError) as error:
        raise FetchError(f"the query failed ({cause_of(error)}). Check `location` and `query`.") from None
    except ImportError as error:
        raise FetchError(f"the driver for this database is missing. Install the package {error.name}.") from None


def _forbid_writes(connection: Connection, seconds: float) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
    elif connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {int(seconds * 1000)}")


def _as_csv(connection: Connection, settings: TableSettings) -> bytes:
    result = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(str(settings.query))
    heading, rows = list(result.keys()), result.fetchmany(settings.limits.rows + 1)
    if len(rows) > settings.limits.rows:
        raise FetchError(f"the query gives more than {settings.limits.rows:,} rows. Narrow it, or raise `limits.rows`.")
    text = io.StringIO()
    csv.writer(text).writerows([heading, *sorted(["" if cell is None else str(cell) for cell in row] for row in rows)])
    return text.getvalue().encode()
