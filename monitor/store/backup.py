"""A backup is a SQLite file whichever database it came from, so it can also move data between the two."""

from pathlib import Path

from sqlalchemy import func, select

from monitor.errors import StoreError
from monitor.store.database import Database
from monitor.store.migrate import revision_of, upgrade
from monitor.store.tables import message, metadata, raw_file, source_load


def back_up(database: Database, target: Path) -> None:
    if target.exists():
        raise StoreError(f"{target} exists already. Choose another name; a backup never overwrites.")
    partial = target.with_name(target.name + ".partial")
    partial.unlink(missing_ok=True)
    copy = Database(f"sqlite:///{partial.absolute()}")
    try:
        _copy(database, copy)
        copy.close()
        partial.rename(target)
    finally:
        copy.close()
        partial.unlink(missing_ok=True)


def restore(backup: Path, database: Database) -> None:
    origin = Database(f"sqlite:///{backup.absolute()}")
    try:
        if not revision_of(origin):
            raise StoreError(f"{backup} is not a backup. Give a file that `db backup` wrote.")
        upgrade(origin)
        _copy(origin, database)
    finally:
        origin.close()


def _copy(origin: Database, target: Database) -> None:
    upgrade(target)
    with origin.read() as reader, target.write() as writer:
        if writer.scalar(select(func.count()).select_from(source_load)):
            raise StoreError(f"database {target} holds data. Restore into a new, empty one.")
        for table in reversed(metadata.sorted_tables):
            writer.execute(table.delete())
        for table in metadata.sorted_tables:
            rows = reader.execute(
                select(table), execution_options={"yield_per": 10 if table in (raw_file, message) else 20_000}
            )
            for chunk in rows.mappings().partitions():
                writer.execute(table.insert(), [dict(row) for row in chunk])
            if "id" in table.c and not target.path:
                following = select(func.coalesce(func.max(table.c.id), 0) + 1).scalar_subquery()
                writer.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "id"), following, False)))
