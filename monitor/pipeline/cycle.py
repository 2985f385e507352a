"""One cycle. The daemon, `run --once` and the demo all go through it."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from monitor.alerts.model import Alert
from monitor.pipeline.assess import assess
from monitor.pipeline.health import source_health
from monitor.pipeline.ingest.poll import Progress, ingest, no_progress
from monitor.pipeline.notify.deliver import deliver
from monitor.pipeline.notify.digest import queue_digest
from monitor.pipeline.service import Service
from monitor.store import loads, runs, state
from monitor.store.loads import Load

log = logging.getLogger(__name__)


@dataclass
class Outcome:
    loads: list[Load] = field(default_factory=list)
    estimated: int = 0
    alerts: list[Alert] = field(default_factory=list)
    failed: bool = False


@dataclass
class Cycle:
    """Each step logs its own trouble and notes it in `outcome`; only a database error stops the rest."""

    service: Service
    now: datetime
    outcome: Outcome = field(default_factory=Outcome)

    def run(
        self, sources: Iterable[str] | None = None, progress: Progress = no_progress, patient: bool = False
    ) -> Outcome:
        self.ingest(sources, progress)
        self.estimate()
        try:
            queue_digest(self.service, self.now)
        finally:
            self.send(patient)
        return self.outcome

    def ingest(self, sources: Iterable[str] | None = None, progress: Progress = no_progress) -> None:
        self.service.register_sources(self.now)
        names = list(self.service.settings.sources if sources is None else sources)
        made = {name: ingest(self.service, name, self.now, progress) for name in names}
        self.outcome.loads += [load for own in made.values() for load in own]
        self.outcome.failed |= any(
            load.status in (loads.HELD, loads.REFUSED, loads.FAILED) for load in self.outcome.loads
        )
        with self.service.database.read() as connection:
            for health in source_health(connection, self.service.settings, self.now):
                if health.problem and made.get(health.name) == []:
                    log.error("%s: %s", health.name, health.problem)
                    self.outcome.failed = True

    def estimate(self) -> None:
        found = assess(self.service, self.now)
        self.outcome.estimated += found.estimated
        self.outcome.alerts += found.alerts
        self._report(found.problems)

    def send(self, patient: bool = False) -> None:
        self.outcome.failed |= bool(deliver(self.service, self.now, patient))

    def fit(self) -> bool:
        """The SEIR fits, and then the alerts on them. False if the settings and the store have none."""
        outbreaks = self.service.settings.outbreaks
        with self.service.database.read() as connection:
            if not any(
                own.seir
                or runs.current_runs(connection, name, runs.SEIR)
                or state.recall(connection, f"fit problems of {name}")
                for name, own in outbreaks.items()
            ):
                return False
        from monitor.pipeline.estimate.seir_fits import run_fits

        fitting = run_fits(self.service, self.now)
        self._report(problem for problems in fitting.problems.values() for problem in problems)
        self.outcome.alerts += assess(self.service, self.now).alerts
        return True

    def _report(self, problems: Iterable[str]) -> None:
        for problem in dict.fromkeys(problems):
            log.error("%s", problem)
            self.outcome.failed = True
