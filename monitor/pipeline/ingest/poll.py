"""Polls a source, and loads each publication that is new."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

from monitor.counts.days import spell
from monitor.errors import FetchError, StoreError
from monitor.feeds.fetch.download import fetch
from monitor.feeds.fetch.publications import Publication, publications
from monitor.pipeline.service import Service
from monitor.redaction import redact
from monitor.store import loads
from monitor.store.archive import sha256
from monitor.store.loads import Load, SeenFile

log = logging.getLogger(__name__)
Progress = Callable[[Sequence[Publication], str], Iterable[Publication]]


def no_progress(files: Sequence[Publication], name: str) -> Iterable[Publication]:
    return files


def ingest(service: Service, name: str, now: datetime, progress: Progress = no_progress) -> list[Load]:
    """The loads that this poll made. Does nothing while another daemon has the source."""
    with service.database.claim(f"source {name}") as ours:
        if not ours:
            return []
        with service.database.read() as connection:
            source = loads.all_sources(connection)[name]
            seen = loads.seen_files(connection, source.id)
        return _Poll(service, source, seen, now).run(progress)


@dataclass
class _Poll:
    service: Service
    source: loads.Source
    seen: dict[str, SeenFile]
    now: datetime
    error: str = ""

    def run(self, progress: Progress) -> list[Load]:
        made = []
        files: list[Publication] = []
        with self._containing_errors():
            files = self._published()
        for publication in progress(files, self.source.name):
            with self._containing_errors():
                made += self._take(publication)
        return made + self._finish(redact(self.error))

    @contextmanager
    def _containing_errors(self) -> Iterator[None]:
        """Whatever goes wrong with one file, the other files and sources go on."""
        try:
            yield
        except StoreError:
            raise
        except FetchError as error:
            self.error = str(error)
        except Exception as error:
            log.debug("while polling %s", self.source.name, exc_info=True)
            self.error = f"unexpected {type(error).__name__}. Run `cfr-monitor ingest --debug` and report this."

    def _published(self) -> list[Publication]:
        settings, today = self.service.settings.sources[self.source.name], self.service.today(self.now)
        found = publications(settings, self.service.settings.folder)
        out = [publication for publication in found if publication.day is None or publication.day <= today]
        if not out:
            log.warning("%s: nothing was published by %s", self.source.name, spell(today))
        return out

    def _take(self, publication: Publication) -> list[Load]:
        settings = self.service.settings.sources[self.source.name]
        before = self.seen.get(publication.name)
        validator = before.validator if before and before.reading == settings.reading else ""
        download = fetch(publication, settings, self.service.settings.folder, validator)
        if not download:
            return []
        seen = SeenFile(download.validator, sha256(download.data), settings.reading)
        if before and replace(before, validator=seen.validator) == seen:
            if before != seen:
                with self.service.database.write() as connection:
                    loads.record_file(connection, self.source.id, publication.name, seen)
            return []
        # Late, so that a poll which finds nothing new does not pay for pandas.
        from monitor.pipeline.ingest.file_loader import Offer

        load = Offer(self.service, self.source, publication, download.data, self.now).decide(before, seen)
        return [self._logged(load)] if load else []

    def _finish(self, error: str) -> list[Load]:
        with self.service.database.write() as connection:
            is_new = error and error != loads.all_sources(connection)[self.source.name].fetch_error
            loads.record_poll(connection, self.source.id, self.now, error)
            failed = Load(self.source.id, self.now, self.now, "", loads.FAILED, error)
            if is_new:
                failed = replace(failed, id=loads.save_load(connection, failed))
        return [self._logged(failed)] if error else []

    def _logged(self, load: Load) -> Load:
        name = self.source.name
        if load.status == loads.LOADED:
            log.info(
                "%s: loaded %s: %d rows added, %d revised, %d removed",
                name,
                load.file,
                load.rows_added,
                load.rows_revised,
                load.rows_removed,
            )
            if load.message:
                log.warning("%s: %s", name, load.message)
        else:
            log.log(
                logging.WARNING if load.status == loads.SUPERSEDED else logging.ERROR, "%s: %s", name, load.explanation
            )
        return load
