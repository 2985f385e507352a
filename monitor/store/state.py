"""Small JSON values by key."""

from typing import Any

from sqlalchemy import Connection, select

from monitor.store.tables import memo


def recall(connection: Connection, key: str) -> Any:
    return connection.scalar(select(memo.c.value).filter_by(key=key))


def note(connection: Connection, key: str, value: Any) -> None:
    """An empty value removes the memo."""
    if recall(connection, key) != (value or None):
        connection.execute(memo.delete().filter_by(key=key))
        if value:
            connection.execute(memo.insert().values(key=key, value=value))
