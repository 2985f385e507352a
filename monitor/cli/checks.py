"""What `check` tries. Nothing here writes."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path

from monitor.autoconfig.guess import describe
from monitor.counts.days import to_day
from monitor.delivery.smtp import Post
from monitor.errors import MonitorError, SettingsError
from monitor.feeds.read import read_newest
from monitor.outbreak.inputs import inputs_for
from monitor.pipeline.estimate.seir_data import read_fit_files
from monitor.redaction import redact
from monitor.reports.render import template_problems
from monitor.settings.root import Settings
from monitor.store.database import Database
from monitor.store.migrate import HEAD, revision_of


def run_checks(settings: Settings, now: datetime) -> Iterator[tuple[str, bool, list[str]]]:
    today = to_day(now.astimezone(settings.zone).date())
    checks: dict[str, Callable[[], list[str]]] = {"database": partial(_database, settings)}
    checks |= {f"source {name}": partial(_source, settings, name, today) for name in settings.sources}
    checks |= {f"outbreak {name}": partial(_outbreak, settings, name) for name in settings.outbreaks}
    checks["mail"] = partial(_mail, settings)
    if settings.executor != "local":
        checks["executor"] = partial(_executor, settings)
    for subject, attempt in checks.items():
        try:
            yield subject, True, attempt()
        except SettingsError:
            raise
        except MonitorError as error:
            yield subject, False, [redact(str(error))]


def _database(settings: Settings) -> list[str]:
    with closing(Database(settings.database, settings.folder)) as database:
        if database.path:
            _check_writable(database.path.parent, "database")
        revision = revision_of(database)
        if revision and revision > HEAD:
            raise MonitorError(f"{database} was written by a newer release (format {revision}). Upgrade cfr-monitor.")
        return [f"{database} " + (f"is at format {revision}" if revision else "will be set up on first use")]


def _source(settings: Settings, name: str, today: int) -> list[str]:
    source = settings.sources[name]
    return [redact(source.location), *describe(read_newest(source, settings.folder, today), source)]


def _outbreak(settings: Settings, name: str) -> list[str]:
    outbreak = settings.outbreaks[name]
    if problems := inputs_for(name, outbreak, settings.folder).problems:
        raise MonitorError(" ".join(problems))
    for fit in outbreak.seir:
        read_fit_files(fit, settings.folder)
    return [
        f"delay {outbreak.delay.describe()}" + " (a default from COVID-19; set `delay`)" * outbreak.delay_is_assumed
    ]


def _mail(settings: Settings) -> list[str]:
    mail = settings.mail
    if mail.templates and (problems := template_problems(mail.templates)):
        raise MonitorError(" ".join(problems))
    if not mail.smtp:
        _check_writable(mail.outbox if mail.outbox.exists() else mail.outbox.parent, "mail.outbox")
        return [f"no smtp is set, so messages go to {mail.outbox}"]
    with Post(mail) as post:
        post.connect(mail.smtp)
    return [f"{mail.smtp.host}:{mail.smtp.chosen_port} answers; nothing was sent"]


def _executor(settings: Settings) -> list[str]:
    from monitor.pipeline.estimate.executors import open_executor

    with open_executor(settings, 1):
        return [f"{settings.executor} has workers"]


def _check_writable(folder: Path, key: str) -> None:
    if not os.access(folder, os.W_OK):
        raise MonitorError(f"the folder {folder} is missing or cannot be written to. Create it, or correct `{key}`.")
