"""The long-running service. The scheduler only ticks: what is due is read from the database each time."""

import logging
import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler

from monitor.daemon.heartbeat import beat
from monitor.errors import MonitorError, SettingsError
from monitor.pipeline.cycle import Cycle
from monitor.pipeline.notify.deliver import deliver
from monitor.pipeline.service import Service, checked_settings
from monitor.settings.schedule import last_slot
from monitor.store import loads, outbox, state
from monitor.store.loads import StoredSource
from monitor.store.outbox import DeliveryState

log = logging.getLogger(__name__)
# A source that could not be fetched is tried again this soon, whatever its schedule.
_RETRY_FETCH = timedelta(minutes=10)
# A cycle runs at least this often, so that a source can go stale while nothing else happens.
_REVIEW = timedelta(hours=1)
_SIGN_OF_LIFE = timedelta(minutes=1)
# A failing job waits half as long as it has been failing, counting up to this.
_LONGEST_PAUSE = timedelta(minutes=1)
# Docker kills a process ten seconds after asking it to stop.
_SECONDS_TO_FINISH = 8


def utc_now() -> datetime:
    return datetime.now(UTC)


@dataclass
class _Job:
    """Work that outlives its errors: each is logged once, and the work is tried again at growing intervals."""

    work: Callable[[datetime], object]
    busy: threading.Lock = field(default_factory=threading.Lock)
    error: str = ""
    first_failed: datetime | None = None
    last_failed: datetime | None = None

    def __call__(self, now: datetime) -> None:
        if (
            self.first_failed
            and self.last_failed
            and timedelta() < now - self.last_failed < min(self.last_failed - self.first_failed, _LONGEST_PAUSE) / 2
        ):
            return
        with self.busy:
            try:
                self.work(now)
            except Exception as error:
                text = str(error) if isinstance(error, MonitorError) else f"unexpected {type(error).__name__}: {error}."
                if text != self.error:
                    log.error("%s Trying again.", text, exc_info=log.isEnabledFor(logging.DEBUG))
                self.error, self.first_failed, self.last_failed = text, self.first_failed or now, now
            else:
                if self.error:
                    log.info("working again")
                self.error, self.first_failed, self.last_failed = "", None, None


class Daemon:
    def __init__(self, path: Path, clock: Callable[[], datetime] = utc_now) -> None:
        self.path, self.clock = path, clock
        self._loaded_version = self._settings_version()
        self.service = Service.open(checked_settings(path))
        # Fits have a job of their own, so that they hold up neither estimates nor mail.
        self.tick, self.fit = _Job(self._tick), _Job(self._fit)
        self._fits_wanted = threading.Event()
        # The triggers as the last cycle left them. None makes the next one poll every source.
        self._triggers: object = None
        self._cycled_at = self._alive_at = datetime.min.replace(tzinfo=UTC)

    def run(self) -> bool:
        """Until SIGTERM or SIGINT. False if work was still going on, which the database will roll back."""
        with self.service.database.alone("daemon") as ours:
            if not ours:
                raise MonitorError(
                    f"another daemon is already running on {self.service.database}. "
                    "Stop it first; two can share only PostgreSQL."
                )
            stop = self._listen_for_signals()
            scheduler = self._start_timer()
            log.info("started with %d source(s), on %s", len(self.service.settings.sources), self.service.database)
            stop.wait()
            scheduler.shutdown(wait=False)
            finished = all(job.busy.acquire(timeout=_SECONDS_TO_FINISH / 2) for job in (self.tick, self.fit))
            if finished:
                _Job(lambda now: self._note_life(None))(self.clock())
            log.info("stopped" if finished else "stopped; unfinished work will be done at the next start")
            return finished

    def _listen_for_signals(self) -> threading.Event:
        stop = threading.Event()
        signal.signal(signal.SIGTERM, lambda *_: stop.set())
        signal.signal(signal.SIGINT, lambda *_: stop.set())
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_loaded_version", ()))
        return stop

    def _start_timer(self) -> BackgroundScheduler:
        scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None})
        for job in (self.tick, self.fit):
            seconds = self.service.settings.tick_seconds
            scheduler.add_job(lambda job=job: job(self.clock()), "interval", seconds=seconds, next_run_time=utc_now())
        scheduler.start()
        return scheduler

    def _tick(self, now: datetime) -> None:
        self._reload_if_edited()
        due, triggers = self._due_work(now)
        if due or triggers != self._triggers or not _within(now - self._cycled_at, _REVIEW):
            Cycle(self.service, now).run(due, respect_backoff=self._triggers is not None)
            self._triggers, self._cycled_at = self._due_work(now)[1], now
            self._fits_wanted.set()
        else:
            deliver(self.service, now, respect_backoff=True)
        if not _within(now - self._alive_at, _SIGN_OF_LIFE):
            self._alive_at = now
            if self._note_life(now):
                beat(self.service.settings.heartbeat_url)

    def _fit(self, now: datetime) -> None:
        if self._fits_wanted.is_set():
            self._fits_wanted.clear()
            try:
                Cycle(self.service, now).fit()
            except Exception:
                self._fits_wanted.set()
                raise

    def _due_work(self, now: datetime) -> tuple[list[str], object]:
        """The sources that are due, and a cycle's triggers, which change with any poll and with each digest."""
        settings = self.service.settings
        with self.service.database.read() as connection:
            stored = loads.all_sources(connection)
        due = [
            name
            for name in settings.sources
            if self._triggers is None or name not in stored or self._is_due(stored[name], now)
        ]
        return due, (list(stored.values()), last_slot(settings.mail.digest, now, settings.zone))

    def _is_due(self, source: StoredSource, now: datetime) -> bool:
        settings = self.service.settings
        if not source.polled_at or source.polled_at > now + _REVIEW:
            return True
        if source.fetch_error and now - source.polled_at >= _RETRY_FETCH:
            return True
        return source.polled_at < last_slot(settings.sources[source.name].schedule, now, settings.zone)

    def _note_life(self, now: datetime | None) -> bool:
        """Whether mail is getting out: if not, we cannot raise an alarm ourselves, and the heartbeat must stop."""
        with self.service.database.write() as connection:
            state.set_daemon_seen_at(connection, now)
            return not any(delivery.last_error for delivery in outbox.in_state(connection, DeliveryState.PENDING))

    def _settings_version(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except OSError:
            return (0,)
        return status.st_mtime_ns, status.st_size

    def _reload_if_edited(self) -> None:
        if (version := self._settings_version()) == self._loaded_version:
            return
        self._loaded_version = version
        try:
            settings = checked_settings(self.path)
            if settings.database != self.service.settings.database:
                raise SettingsError(f"{self.path}: database: a change of database needs a restart.")
        except SettingsError as error:
            log.error("%s The last good settings stay in use.", error)
            return
        self.service, self._triggers = replace(self.service, settings=settings), None
        log.info("settings reloaded")


def _within(elapsed: timedelta, span: timedelta) -> bool:
    """False too when the clock has been set back."""
    return timedelta() <= elapsed < span
