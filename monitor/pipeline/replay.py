"""Runs the alert rules over the stored history, a day at a time, seeing only what was known on each day."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from monitor.alerts.model import Alert
from monitor.alerts.sources import SourceHealth, review_source
from monitor.alerts.watcher import Watcher
from monitor.counts.days import UNDATED, to_day
from monitor.counts.model import Counts, Regions
from monitor.outbreak.inputs import Inputs, read_inputs
from monitor.pipeline.health import health_of
from monitor.pipeline.loaded_outbreak import Outbreak, source_state
from monitor.pipeline.service import Service
from monitor.settings.sources import SourceSettings
from monitor.store import current_counts, loads
from monitor.store.database import Connection
from monitor.store.loads import Load
from monitor.store.versions import counts_after


def replay(service: Service, now: datetime, first: int | None = None, last: int | None = None) -> list[Alert]:
    """The days before `first` are played too, for the baselines, but their alerts are left out."""
    last = service.today(now) if last is None else last
    raised = []
    for name in service.settings.outbreaks:
        inputs = read_inputs(service, name)
        with service.database.read() as connection:
            raised += _Replay(connection, service, name, inputs).run(last)
    raised.sort(key=lambda alert: (alert.day, alert.outbreak, alert.region or "", alert.kind))
    return [alert for alert in raised if first is None or alert.day >= first]


@dataclass
class _History:
    """One source's loads, each with the day on which it became known."""

    connection: Connection
    name: str
    settings: SourceSettings
    id: int
    loads: list[tuple[int, Load]]
    _counts: tuple[int, Regions] = (0, {})

    def versions(self, day: int) -> list[Load]:
        """Up to `day`; before the first load, that one stands in, to be cut at the day."""
        every = [
            (known, load)
            for known, load in self.loads
            if load.status in (loads.LOADED, loads.RETRACTED, loads.RESTORED)
        ]
        every = [
            (known, load) for known, load in every if load.status == loads.RESTORED or (load.facts and load.facts.tail)
        ]
        return [load for known, load in every if known <= day] or [load for _, load in every[:1]]

    def counts(self, load_id: int) -> Regions:
        if self._counts[0] != load_id:
            is_current = load_id == self.versions(self.loads[-1][0])[-1].id
            regions: Regions = {}
            for rolled_up in (False, True):
                regions |= (
                    current_counts.of_source(self.connection, self.id, rolled_up)
                    if is_current
                    else counts_after(self.connection, self.id, load_id, rolled_up)
                )
            self._counts = (load_id, regions)
        return self._counts[1]

    def health(self, day: int) -> SourceHealth | None:
        known = [load for when, load in self.loads if when <= day and load.status != loads.SUPERSEDED]
        if not known:
            return None
        problem = known[-1].explanation if known[-1].status in (loads.HELD, loads.REFUSED) else ""
        facts = next((load.facts for load in reversed(known) if load.facts and load.facts.tail), None)
        return health_of(self.name, self.settings, facts, problem)


@dataclass
class _Replay:
    connection: Connection
    service: Service
    name: str
    inputs: Inputs
    watchers: dict[str, Watcher] = field(default_factory=lambda: defaultdict(Watcher))

    def run(self, last: int) -> list[Alert]:
        histories = list(self._histories())
        days = sorted({day for history in histories for day, _ in history.loads})
        if not days:
            return []
        self._before_the_first_load(histories, min(days[0], last), is_known=days[0] <= last)
        for day in (day for day in days[1:] if day <= last):
            outbreak = self._as_known(histories, day)
            for region in outbreak.digests:
                if view := outbreak.view(region):
                    self.watchers[region].look(view)
        # A record that begins with one old file says nothing on when its feed went stale.
        watched = range(days[0], min(days[-1], last) + 1) if len(days) > 1 else ()
        about_sources: list[Alert] = []
        for day in watched:
            for health in filter(None, (history.health(day) for history in histories)):
                about_sources += [alert for alert in review_source(health, day, about_sources) if alert.state == "open"]
        return [alert for watcher in self.watchers.values() for alert in watcher.alerts] + about_sources

    def _histories(self) -> Iterator[_History]:
        known = loads.all_sources(self.connection)
        for name, settings in self.service.settings.sources_of(self.name).items():
            if name in known:
                own = [
                    (self._known_on(load), load)
                    for load in loads.loads_of(self.connection, known[name].id)
                    if load.status != loads.FAILED
                ]
                yield _History(self.connection, name, settings, known[name].id, own)

    def _known_on(self, load: Load) -> int:
        """A publication date is stored as midnight UTC, whatever our own zone."""
        utc_day = to_day(load.as_of.date())
        return utc_day if utc_day == load.published else self.service.today(load.as_of)

    def _before_the_first_load(self, histories: list[_History], day: int, is_known: bool) -> None:
        outbreak = self._as_known(histories, day, dated_only=True)
        for region in outbreak.digests:
            view = outbreak.view(region)
            # Deaths filed under the case's date cannot be cut at an earlier day.
            if view and not view.panel.deaths_by_case:
                self.watchers[region].look_back(view, view.panel.last_day)
            elif view and is_known:
                self.watchers[region].look(view)

    def _as_known(self, histories: list[_History], day: int, dated_only: bool = False) -> Outbreak:
        states, held = {}, defaultdict[str, dict[int, Counts]](dict)
        for history in histories:
            if state := source_state(history.name, history.settings, history.versions(day)):
                states[history.id] = state
                for region, counts in history.counts(state.load_id).items():
                    held[region][history.id] = counts.on(counts.days != UNDATED) if dated_only else counts
        digests = {region: dict.fromkeys(own, "") for region, own in sorted(held.items())}
        return Outbreak(
            self.name, self.service.settings.outbreaks[self.name], self.inputs, day, states, digests, held.__getitem__
        )
