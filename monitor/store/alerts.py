"""Alerts, what the watchers remember, and mutes."""

from dataclasses import asdict, fields
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from monitor.alerts.model import OPEN, RESOLVED, Alert, Mute
from monitor.store.tables import alert, mute, watch


def open_alerts(connection: Connection) -> list[Alert]:
    return _alerts(connection, alert.c.state == OPEN)


def alerts_changed_after(connection: Connection, moment: datetime) -> list[Alert]:
    return _alerts(connection, (alert.c.raised_at > moment) | (alert.c.closed_at > moment))


def save_alert(connection: Connection, changed: Alert, now: datetime) -> None:
    values = asdict(changed) | {"closed_at": None if changed.state == OPEN else now}
    if values.pop("id") is None:
        changed.id = connection.execute(
            alert.insert().values(values | {"raised_at": now}).returning(alert.c.id)
        ).scalar_one()
    else:
        connection.execute(alert.update().filter_by(id=changed.id).values(values))


def forget_outbreak(connection: Connection, outbreak: str, now: datetime) -> None:
    closed = {"state": RESOLVED, "closing": "The outbreak has been renamed.", "closed_at": now}
    connection.execute(alert.update().filter_by(outbreak=outbreak, state=OPEN).values(closed))
    connection.execute(watch.delete().filter_by(outbreak=outbreak))


def watched(connection: Connection, outbreak: str) -> dict[str, str]:
    """For each region, the fingerprint of what its watcher last saw."""
    return {
        row.region: row.fingerprint
        for row in connection.execute(select(watch.c.region, watch.c.fingerprint).filter_by(outbreak=outbreak))
    }


def memory_of(connection: Connection, outbreak: str, region: str) -> dict[str, Any] | None:
    return connection.scalar(select(watch.c.memory).filter_by(outbreak=outbreak, region=region))


def remember(
    connection: Connection, outbreak: str, region: str, fingerprint: str, memory: dict[str, Any] | None
) -> None:
    connection.execute(watch.delete().filter_by(outbreak=outbreak, region=region))
    connection.execute(
        watch.insert(), {"outbreak": outbreak, "region": region, "fingerprint": fingerprint, "memory": memory}
    )


def add_mute(connection: Connection, new: Mute) -> int:
    values = {name: value for name, value in asdict(new).items() if name != "id"}
    return connection.execute(mute.insert().values(values).returning(mute.c.id)).scalar_one()


def end_mute(connection: Connection, mute_id: int, today: int) -> None:
    connection.execute(mute.update().filter_by(id=mute_id).values(until=today - 1))


def active_mutes(connection: Connection, today: int) -> list[Mute]:
    return [
        Mute(**row._asdict())
        for row in connection.execute(select(mute).where(mute.c.until >= today).order_by(mute.c.id))
    ]


def _alerts(connection: Connection, condition: ColumnElement[bool]) -> list[Alert]:
    query = select(*(alert.c[field.name] for field in fields(Alert))).where(condition).order_by(alert.c.id)
    return [Alert(**row._asdict()) for row in connection.execute(query)]
