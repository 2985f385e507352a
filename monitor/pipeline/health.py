"""What needs a person: failing or stale sources, undelivered mail, a daemon that has gone quiet."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from monitor.alerts.model import FAILED, STALE, Alert
from monitor.alerts.sources import SourceHealth, days_until_stale
from monitor.counts.days import to_date
from monitor.pipeline.ingest.commit import current_load
from monitor.pipeline.service import Service
from monitor.settings.root import Settings
from monitor.settings.sources import SourceSettings
from monitor.store import alerts, loads, outbox, runs, state
from monitor.store.database import Connection
from monitor.store.loads import Facts, Load

DAEMON_MEMO = "daemon"
_DAEMON_SILENCE = timedelta(minutes=45)
_FAILED_MAIL_SHOWN = timedelta(days=7)


def source_health(connection: Connection, settings: Settings, now: datetime) -> list[SourceHealth]:
    """Each source, and then each outbreak's other inputs."""
    known = loads.all_sources(connection)
    healths = [
        _health(connection, known[name], source, now) for name, source in settings.sources.items() if name in known
    ]
    for name in settings.outbreaks:
        problems = [
            problem
            for what in ("problems", "fit problems")
            for problem in state.recall(connection, f"{what} of {name}") or []
        ]
        healths.append(
            SourceHealth(f"estimates of {name}", name, " ".join(problems), failure="Some estimates cannot be made")
        )
    return healths


def health_of(name: str, source: SourceSettings, facts: Facts | None, problem: str) -> SourceHealth:
    if not facts or not (tail := facts.tail):
        return SourceHealth(name, source.outbreak, problem)
    reports = np.flatnonzero(np.any(list(tail.totals.values()), axis=0))
    between_reports = 7 if facts.weekly else min(int(np.diff(reports[-3:]).max(initial=1)), 7)
    health = SourceHealth(
        name, source.outbreak, problem, tail.current_to, days_until_stale(source.stale_after_days, between_reports)
    )
    holds_up_parent = source.parent and tail.laggard and tail.laggard_day < tail.current_to
    return replace(health, last_day=tail.laggard_day, laggard=tail.laggard) if holds_up_parent else health


def mail_problems(connection: Connection, now: datetime) -> list[str]:
    waiting = [one for one in outbox.in_state(connection, outbox.PENDING) if one.last_error]
    lost = [
        one
        for one in outbox.in_state(connection, outbox.FAILED)
        if one.attempted_at and now - one.attempted_at < _FAILED_MAIL_SHOWN
    ]
    problems = [f"{len(waiting)} message(s) are waiting to be sent again: {waiting[-1].last_error}"] if waiting else []
    return problems + list(dict.fromkeys(f"Mail to {one.recipient} was given up: {one.last_error}" for one in lost))


def status(service: Service, now: datetime) -> dict[str, Any]:
    today = service.today(now)
    with service.database.read() as connection:
        healths, known = source_health(connection, service.settings, now), loads.all_sources(connection)
        mutes, standing = alerts.active_mutes(connection, today), alerts.open_alerts(connection)
        problems = [
            f"{health.name}: {text}"
            for health in healths
            for kind, text in [(FAILED, health.problem), (STALE, health.staleness(today))]
            if text
            and not any(m.covers(Alert(health.outbreak, None, kind, today, "", "", topic=health.name)) for m in mutes)
        ]
        alive = state.recall(connection, DAEMON_MEMO)
        if alive and now - datetime.fromisoformat(alive) > _DAEMON_SILENCE:
            problems.append(f"The daemon was last heard from at {alive} and did not stop cleanly. Start it again.")
        problems += mail_problems(connection, now)
        by_name = {health.name: health for health in healths}
        return {
            "ok": not problems,
            "problems": problems,
            "database": str(service.database),
            "daemon_seen_at": alive,
            "sources": [
                _source_row(name, by_name.get(name), known.get(name), today) for name in service.settings.sources
            ],
            "outbreaks": [_outbreak_row(connection, name, standing) for name in service.settings.outbreaks],
            "outbox": outbox.count_by_state(connection),
        }


def _health(connection: Connection, source: loads.Source, settings: SourceSettings, now: datetime) -> SourceHealth:
    current = current_load(connection, source.id)
    blocking = [load for load in loads.unresolved_loads(connection, source.id) if _still_matters(load, current)]
    problem = source.fetch_error or (blocking[-1].explanation if blocking else "")
    if blocking and current and blocking[-1].id < current.id and not source.fetch_error:
        problem += f" Its days are missing; to do without them, run `cfr-monitor loads retract {blocking[-1].id}`."
    is_new = now - (loads.first_loaded_at(connection, source.id) or now) < timedelta(days=1)
    return replace(health_of(source.name, settings, current.facts if current else None, problem), is_new=is_new)


def _still_matters(load: Load, current: Load | None) -> bool:
    """A later snapshot makes up for a bad one. Nothing makes up for a missing increment of daily counts."""
    facts = current.facts if current else None
    return not current or load.id > current.id or bool(facts and facts.days and not facts.cumulative)


def _source_row(name: str, health: SourceHealth | None, source: loads.Source | None, today: int) -> dict[str, Any]:
    last_day = health.last_day if health else None
    state = (
        "failed"
        if health and health.problem
        else "not loaded"
        if last_day is None
        else "stale"
        if health and health.is_stale(today)
        else "ok"
    )
    return {
        "name": name,
        "state": state,
        "data_to": None if last_day is None else to_date(last_day).isoformat(),
        "polled_at": source.polled_at.isoformat(timespec="seconds") if source and source.polled_at else None,
    }


def _outbreak_row(connection: Connection, name: str, standing: list[Alert]) -> dict[str, Any]:
    current = runs.current_runs(connection, name, runs.CYCLE)
    return {
        "name": name,
        "regions": len(current),
        "last_run": current[-1].as_of.isoformat(timespec="seconds") if current else None,
        "open_alerts": sum(alert.outbreak == name for alert in standing),
    }
