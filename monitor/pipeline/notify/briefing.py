"""Collects from the store what a digest or a report shows."""

from datetime import datetime, timedelta
from functools import cache, partial

from monitor.detection.analysis import View
from monitor.outbreak.inputs import read_inputs
from monitor.pipeline.health import mail_problems, source_health
from monitor.pipeline.loaded_outbreak import Outbreak, stored_outbreak
from monitor.pipeline.service import Service
from monitor.reports.briefing import Briefing, FitBrief, RegionBrief
from monitor.store import alerts, loads, runs
from monitor.store.database import Connection


def gather_briefing(connection: Connection, service: Service, now: datetime, since: datetime | None) -> Briefing:
    """Valid while `connection` is: the detail of a region is read only if it is shown."""
    settings, today = service.settings, service.today(now)
    since = since or now - timedelta(days=1)

    @cache
    def outbreak(name: str) -> Outbreak:
        return stored_outbreak(connection, service, name, read_inputs(service, name), today)

    def view(name: str, region: str) -> View | None:
        return outbreak(name).view(region) if region in outbreak(name).digests else None

    regions = []
    for name, own in settings.outbreaks.items():
        fits: dict[str, list[FitBrief]] = {}
        for fit in runs.current_runs(connection, name, runs.SEIR):
            fits.setdefault(fit.region, []).append(
                FitBrief(fit.day, fit.summary, runs.estimates_of(connection, fit.id))
            )
        regions += [
            RegionBrief(
                name,
                run.region,
                run.day,
                run.summary,
                own,
                is_fresh=run.as_of > since,
                overall=runs.estimates_of(connection, run.id, overall_only=True),
                fits=fits.get(run.region, []),
                all_rows=partial(runs.estimates_of, connection, run.id),
                view=partial(view, name, run.region),
            )
            for run in runs.current_runs(connection, name, runs.CYCLE)
        ]
    return Briefing(
        today,
        regions,
        news=alerts.alerts_changed_after(connection, since),
        standing=alerts.open_alerts(connection),
        sources=source_health(connection, settings, now),
        load_notes=_load_notes(connection, service, since),
        mutes=alerts.active_mutes(connection, today),
        mail_problems=mail_problems(connection, now),
    )


def _load_notes(connection: Connection, service: Service, since: datetime) -> dict[str, str]:
    notes = {}
    for name, source in loads.all_sources(connection).items():
        if name in service.settings.sources:
            lately = [load for load in loads.loads_of(connection, source.id, newest=200) if load.loaded_at > since]
            good = [load for load in lately if load.status == loads.LOADED]
            passed_over = [
                load.explanation
                for load in lately
                if good and load.id < good[-1].id and load.status in (loads.HELD, loads.REFUSED)
            ]
            notes[name] = " ".join([*passed_over[-2:], good[-1].message if good else ""]).strip()
    return notes
