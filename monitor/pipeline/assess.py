"""Estimates and alerts for every region whose data or settings changed, committed with the mail that tells of them."""

import json
import logging
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import datetime

from monitor.alerts.model import OPEN, WITHDRAWN, Alert
from monitor.alerts.watcher import Memory, Watcher
from monitor.counts.strata import Stratum
from monitor.detection.analysis import Reading, View
from monitor.errors import listing
from monitor.estimators.assumptions import MAIN
from monitor.estimators.registry import estimate_columns
from monitor.fingerprint import fingerprint
from monitor.outbreak.inputs import read_inputs
from monitor.pipeline.estimate.source_alerts import review_sources
from monitor.pipeline.estimate.summary import summarise
from monitor.pipeline.loaded_outbreak import Outbreak, stored_outbreak
from monitor.pipeline.notify.digest import announce
from monitor.pipeline.service import Service
from monitor.store import alerts, runs, state
from monitor.store.database import Connection
from monitor.store.runs import Run

log = logging.getLogger(__name__)


@dataclass
class Assessment:
    estimated: int = 0
    alerts: list[Alert] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def assess(service: Service, now: datetime) -> Assessment:
    inputs = {name: read_inputs(service, name) for name in service.settings.outbreaks}
    today, found = service.today(now), Assessment()
    with service.database.write() as connection:
        standing = [alert for alert in alerts.open_alerts(connection) if alert.outbreak in inputs]
        outbreaks = {name: stored_outbreak(connection, service, name, inputs[name], today) for name in inputs}
        for outbreak in outbreaks.values():
            outbreak.inputs.keep(connection)
            _Pass(connection, outbreak, standing, now, found).run()
        review = review_sources(connection, service, standing, now)
        found.alerts += review.told + review.quiet
        _record(connection, found.alerts, today, now)
        news = [alert for alert in found.alerts if alert.is_news and alert not in review.quiet]
        announce(connection, service, news, lambda alert: outbreaks[alert.outbreak].view(str(alert.region)), now)
    if found.estimated:
        log.info("estimated %d region(s)", found.estimated)
    return found


@dataclass
class _Pass:
    connection: Connection
    outbreak: Outbreak
    standing: list[Alert]
    now: datetime
    found: Assessment

    def run(self) -> None:
        name = self.outbreak.name
        current = {run.region: run for run in runs.current_runs(self.connection, name, runs.CYCLE)}
        fits = {run.region: run for run in runs.current_runs(self.connection, name, runs.SEIR) if run.scenario == MAIN}
        watched, failures = alerts.watched(self.connection, name), {}
        for region in sorted({*self.outbreak.digests, *current}):
            data = self.outbreak.fingerprint(region) if region in self.outbreak.digests else ""
            seen = fingerprint(
                data, self.outbreak.settings.alerts.model_dump_json(), fits[region].id if region in fits else None
            )
            if watched.get(region) != seen and (
                failure := self._region(region, data, seen, current.get(region), fits.get(region))
            ):
                failures[region] = failure
        problems = self.outbreak.problems()
        if failures:
            problems.append(
                f"{listing(failures)} could not be estimated ({next(iter(failures.values()))}). "
                "Run with --debug and report this."
            )
        state.note(self.connection, f"problems of {name}", problems)
        self.found.problems += problems

    def _region(self, region: str, data: str, seen: str, current: Run | None, fit: Run | None) -> str:
        """Returns what went wrong, if anything did."""
        own = [
            deepcopy(alert) for alert in self.standing if (alert.outbreak, alert.region) == (self.outbreak.name, region)
        ]
        stored = alerts.memory_of(self.connection, self.outbreak.name, region)
        try:
            view = self.outbreak.view(region) if data else None
            view = view and replace(view, fitted=self._fitted(fit))
            if view and not (current and current.fingerprint == data):
                self._estimate(view, data)
            watcher = Watcher(Memory.load(stored) if stored and view else Memory(), own)
            if view:
                watcher.look(view)
            _check_storable(watcher.memory.dump(), [alert.details for alert in watcher.alerts])
        except (ArithmeticError, ValueError, LookupError, TypeError, AssertionError, MemoryError) as error:
            # Not database errors, which must end the transaction.
            log.debug("while estimating %s", region, exc_info=True)
            return f"{type(error).__name__}: {error}"
        if not view:
            runs.retire(self.connection, self.outbreak.name, region, runs.CYCLE)
            for alert in own:
                alert.close(WITHDRAWN, "The counts behind it are gone.")
        alerts.remember(self.connection, self.outbreak.name, region, seen, watcher.memory.dump() if view else None)
        self.found.alerts += [alert for alert in watcher.alerts if alert.id is None or alert.state != OPEN]
        return ""

    def _estimate(self, view: View, data: str) -> None:
        run = new_run(self.outbreak, view, runs.CYCLE, self.now)
        estimates, summary = estimate_columns(view.curves, view.given), summarise(self.connection, view)
        _check_storable(summary)
        runs.save_run(self.connection, replace(run, fingerprint=data, summary=summary), estimates)
        self.found.estimated += 1

    def _fitted(self, fit: Run | None) -> dict[tuple[str, Stratum], Reading]:
        rows = runs.estimates_of(self.connection, fit.id) if fit else []
        return {
            (row.method, Stratum(row.age, row.sex)): Reading(row.day, row.estimate, row.ci_low, row.ci_high, 0)
            for row in rows
            if row.estimate is not None
        }


def _check_storable(*values: object) -> None:
    """PostgreSQL refuses NaN in JSON, which would end the transaction for every region."""
    json.dumps(values, allow_nan=False)


def new_run(outbreak: Outbreak, view: View, kind: str, now: datetime) -> Run:
    settings = outbreak.settings.assumptions(view.region)
    return Run(
        outbreak.name,
        view.region,
        kind,
        now,
        view.panel.last_day,
        "",
        view.basis,
        settings,
        outbreak.loads(view.region),
    )


def _record(connection: Connection, changed: list[Alert], today: int, now: datetime) -> None:
    mutes = alerts.active_mutes(connection, today)
    for alert in changed:
        if alert.id is None:
            alert.muted = any(mute.covers(alert) for mute in mutes)
        log.info("alert %s: %s", "raised" if alert.id is None else alert.state, alert.headline)
        alerts.save_alert(connection, alert, now)
