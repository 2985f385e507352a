"""Decides what becomes of one new file: loaded, held, refused or superseded."""

import logging
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time

from monitor.counts.days import to_date
from monitor.counts.model import Regions
from monitor.errors import FeedError, SuspectFeedError
from monitor.feeds.fetch.publications import Publication
from monitor.feeds.formats.decode import decode
from monitor.feeds.parse.layouts import Context
from monitor.feeds.read import Feed, counts_as_csv, read_feed
from monitor.feeds.reconcile.checks import check_against_stored, newest_day
from monitor.feeds.reconcile.increments import days_of, with_increment
from monitor.pipeline.ingest.commit import commit_counts, current_load
from monitor.pipeline.service import Service
from monitor.redaction import redact
from monitor.settings.sources import SourceSettings
from monitor.store import archive, current_counts, loads
from monitor.store.database import Connection
from monitor.store.loads import Facts, Load, SeenFile

log = logging.getLogger(__name__)


@dataclass
class Offer:
    service: Service
    source: loads.Source
    publication: Publication
    data: bytes
    now: datetime

    @property
    def settings(self) -> SourceSettings:
        return self.service.settings.sources[self.source.name]

    def decide(self, before: SeenFile | None, seen: SeenFile) -> Load | None:
        with self.service.database.read() as connection:
            context = self.context(connection)
        feed = self._read(context)
        with self.service.database.write() as connection:
            if loads.seen_files(connection, self.source.id).get(self.publication.name) != before:
                return None  # Another process was quicker.
            loads.record_file(connection, self.source.id, self.publication.name, seen)
            current = current_load(connection, self.source.id)
            load = self._draft(current, feed, first_sight=before is None)
            if isinstance(feed, FeedError):
                return self._turn_away(connection, load, feed, current)
            if self._is_outdated(connection, feed):
                return (
                    None
                    if before
                    else self._set_aside(connection, load, loads.SUPERSEDED, "a later publication is already loaded.")
                )
            return self._load(connection, load, feed, current)

    def context(self, connection: Connection) -> Context:
        current = current_load(connection, self.source.id)
        columns = current.facts.columns if self._reads_alike(current) and current and current.facts else {}
        regions = (
            current_counts.region_names(connection, self.settings.outbreak)
            if self._reads_alike(current) or not current
            else []
        )
        return Context(self.service.today(self.now), self.publication.day, columns, regions)

    def _read(self, context: Context) -> Feed | FeedError:
        try:
            return read_feed(decode(self.data, self.settings), self.settings, context)
        except FeedError as error:
            return error
        except Exception as error:
            log.debug("while reading %s", self.publication.name, exc_info=True)
            return FeedError(
                f"it could not be read ({type(error).__name__}). Run `cfr-monitor check --debug` and report this."
            )

    def _reads_alike(self, current: Load | None) -> bool:
        return bool(current and current.facts and current.facts.reading == self.settings.reading)

    def _draft(self, current: Load | None, feed: Feed | FeedError, first_sight: bool) -> Load:
        published = self.publication.day
        # A date in the name that the data run past is not a publication date.
        if (
            published is not None
            and isinstance(feed, Feed)
            and newest_day(feed.regions) > published + 1 + 6 * feed.weekly
        ):
            published = None
        as_of = self.now if published is None or not first_sight else datetime.combine(to_date(published), time(), UTC)
        if current and as_of < current.as_of:
            as_of = max(self.now, current.as_of)
        return Load(self.source.id, as_of, self.now, self.publication.name, loads.LOADED, published=published)

    def _is_outdated(self, connection: Connection, feed: Feed) -> bool:
        newest, day = loads.newest_load(connection, self.source.id, loads.LOADED), self.publication.day
        if feed.increment or not newest or newest.published is None or day is None:
            return False
        # After a change of location, an older publication is what the user asked for.
        return day < newest.published and self.settings.is_glob

    def _turn_away(self, connection: Connection, load: Load, error: FeedError, current: Load | None) -> Load:
        # Until a source has loaded once, an unreadable file might be a line list, which must not be archived.
        if self._reads_alike(current) and self.settings.layout != "line_list":
            load = replace(load, sha256=archive.keep(connection, self.data, None))
        return self._set_aside(
            connection, load, loads.HELD if isinstance(error, SuspectFeedError) else loads.REFUSED, str(error)
        )

    def _set_aside(self, connection: Connection, load: Load, status: str, why: str) -> Load:
        load = replace(load, status=status, message=redact(f"{load.file}: {why}"))
        return replace(load, id=loads.save_load(connection, load))

    def _facts(self, connection: Connection, feed: Feed) -> Facts:
        facts = Facts(self.settings.reading, feed.columns, self.settings.cumulative, feed.weekly, feed.deaths_by_case)
        if not feed.increment:
            return facts
        # A file that is read again also speaks for regions that it had before, perhaps under another label.
        before = loads.last_load_of_file(connection, self.source.id, self.publication.name)
        regions = {*feed.regions, *(before.facts.regions if before and before.facts else ())}
        return replace(facts, days=days_of(feed.regions).tolist(), regions=sorted(regions))

    def _load(self, connection: Connection, load: Load, feed: Feed, current: Load | None) -> Load:
        kept = counts_as_csv(feed.regions) if self.settings.layout == "line_list" else self.data
        digest = archive.keep(connection, kept, current.sha256 if current else None)
        load = replace(
            load,
            sha256=digest,
            facts=self._facts(connection, feed),
            message=redact(" ".join(feed.notes + _renamed(current, feed))),
        )
        stored = current_counts.of_source(connection, self.source.id)
        counts = merged(stored, feed.regions, load)
        try:
            check_against_stored(stored if self._reads_alike(current) else {}, counts, self.settings.cumulative)
        except SuspectFeedError as error:
            return self._set_aside(connection, load, loads.HELD, str(error))
        return commit_counts(connection, self.settings, load, stored, counts)


def merged(stored: Regions, offered: Regions, load: Load) -> Regions:
    facts = load.facts
    return with_increment(stored, offered, facts.regions, facts.cumulative) if facts and facts.days else offered


def _renamed(current: Load | None, feed: Feed) -> list[str]:
    before = current.facts.columns if current and current.facts else {}
    return [
        f"The {role} column is now '{name}'; it was '{before[role]}'."
        for role, name in feed.columns.items()
        if before.get(role, name) != name
    ]
