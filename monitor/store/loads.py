"""Sources, the files last seen at each, and the log of loads."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, func, select

from monitor.panel.completeness import Tail
from monitor.store.tables import source, source_file, source_load

LOADED = "loaded"
HELD = "held"
REFUSED = "refused"
FAILED = "failed"
SUPERSEDED = "superseded"
RETRACTED = "retracted"
# The load that puts back what a retracted one had changed.
RESTORED = "restored"


@dataclass(frozen=True)
class Source:
    id: int
    name: str
    outbreak: str
    active: bool
    polled_at: datetime | None
    fetch_error: str


@dataclass(frozen=True)
class SeenFile:
    validator: str
    sha256: str
    reading: str


@dataclass(frozen=True)
class Facts:
    """How a load's counts are to be understood. `days` and `regions` are what an increment covered."""

    reading: str
    columns: dict[str, str]
    cumulative: bool
    weekly: bool
    deaths_by_case: bool
    tail: Tail | None = None
    days: list[int] | None = None
    regions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Load:
    source_id: int
    as_of: datetime
    loaded_at: datetime
    file: str
    status: str
    message: str = ""
    published: int | None = None
    sha256: str | None = None
    facts: Facts | None = None
    rows_added: int = 0
    rows_revised: int = 0
    rows_removed: int = 0
    id: int = 0

    @property
    def explanation(self) -> str:
        """For a load that did not go in."""
        if self.status == FAILED:
            return self.message
        way_in = (
            f" If it is right, run `cfr-monitor loads accept {self.id}`." if self.status == HELD and self.facts else ""
        )
        return f"Load {self.id} is {self.status}: {self.message}{way_in}"


def all_sources(connection: Connection) -> dict[str, Source]:
    return {row.name: Source(**row._asdict()) for row in connection.execute(select(source).order_by(source.c.name))}


def register(connection: Connection, outbreak_of: Mapping[str, str]) -> set[str]:
    """Makes these the active sources of their outbreaks. Returns the outbreaks whose stored sources changed."""
    stored, touched = all_sources(connection), set()
    for name in sorted(outbreak_of.keys() - stored.keys()):
        connection.execute(source.insert().values(name=name, outbreak=outbreak_of[name], active=True, fetch_error=""))
    for old in stored.values():
        outbreak, active = outbreak_of.get(old.name, old.outbreak), old.name in outbreak_of
        if outbreak in outbreak_of.values() and (outbreak, active) != (old.outbreak, old.active):
            connection.execute(source.update().filter_by(id=old.id).values(outbreak=outbreak, active=active))
            touched |= {outbreak, old.outbreak}
    return touched


def record_poll(connection: Connection, source_id: int, now: datetime, error: str) -> None:
    connection.execute(source.update().filter_by(id=source_id).values(polled_at=now, fetch_error=error))


def seen_files(connection: Connection, source_id: int) -> dict[str, SeenFile]:
    rows = connection.execute(select(source_file).filter_by(source_id=source_id))
    return {row.name: SeenFile(row.validator, row.sha256, row.reading) for row in rows}


def record_file(connection: Connection, source_id: int, name: str, seen: SeenFile) -> None:
    connection.execute(source_file.delete().filter_by(source_id=source_id, name=name))
    connection.execute(source_file.insert().values(source_id=source_id, name=name, **asdict(seen)))


def save_load(connection: Connection, load: Load) -> int:
    values = asdict(load) | {"last_day": load.facts.tail.last_day if load.facts and load.facts.tail else None}
    if not values.pop("id"):
        return connection.execute(source_load.insert().values(values).returning(source_load.c.id)).scalar_one()
    connection.execute(source_load.update().filter_by(id=load.id).values(values))
    return load.id


def load_by_id(connection: Connection, load_id: int) -> Load | None:
    row = connection.execute(select(source_load).filter_by(id=load_id)).first() if 0 < load_id < 2**31 else None
    return _as_load(row) if row else None


def loads_of(connection: Connection, source_id: int, *statuses: str, newest: int | None = None) -> list[Load]:
    """Oldest first."""
    query = select(source_load).filter_by(source_id=source_id).order_by(source_load.c.id.desc()).limit(newest)
    rows = connection.execute(query.where(source_load.c.status.in_(statuses)) if statuses else query)
    return [_as_load(row) for row in rows][::-1]


def last_of_each_day(connection: Connection, source_id: int, days: int) -> list[Load]:
    """Of the loads that set the counts, the last for each of the newest data days; oldest first."""
    newest = func.max(source_load.c.id)
    own = select(newest).where(source_load.c.source_id == source_id, source_load.c.status.in_([LOADED, RESTORED]))
    chosen = own.group_by(source_load.c.last_day).order_by(newest.desc()).limit(days)
    rows = connection.execute(select(source_load).where(source_load.c.id.in_(chosen)).order_by(source_load.c.id))
    return [_as_load(row) for row in rows]


def last_load_of_file(connection: Connection, source_id: int, file: str) -> Load | None:
    query = select(source_load).filter_by(source_id=source_id, file=file, status=LOADED)
    row = connection.execute(query.order_by(source_load.c.id.desc()).limit(1)).first()
    return _as_load(row) if row else None


def newest_load(connection: Connection, source_id: int, *statuses: str) -> Load | None:
    return next(iter(loads_of(connection, source_id, *statuses, newest=1)), None)


def first_loaded_at(connection: Connection, source_id: int) -> datetime | None:
    return connection.scalar(
        select(source_load.c.loaded_at)
        .filter_by(source_id=source_id, status=LOADED)
        .order_by(source_load.c.id)
        .limit(1)
    )


def unresolved_loads(connection: Connection, source_id: int) -> list[Load]:
    """Held or refused loads of files that have not been read again since."""
    latest = (
        select(func.max(source_load.c.id))
        .filter_by(source_id=source_id)
        .where(source_load.c.status != FAILED)
        .group_by(source_load.c.file)
    )
    query = select(source_load).where(source_load.c.id.in_(latest), source_load.c.status.in_([HELD, REFUSED]))
    return [_as_load(row) for row in connection.execute(query.order_by(source_load.c.id))]


def _as_load(row: Row[Any]) -> Load:
    values = row._asdict()
    del values["last_day"]
    if facts := values["facts"]:
        values["facts"] = Facts(**facts | {"tail": facts["tail"] and Tail(**facts["tail"])})
    return Load(**values)
