"""Puts alerts and digests into the outbox: one message for each recipient, with all that they follow."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from monitor.alerts.model import Alert
from monitor.detection.analysis import View
from monitor.pipeline.notify.briefing import gather_briefing
from monitor.pipeline.service import Service
from monitor.settings.mail import Audience
from monitor.settings.schedule import last_slot
from monitor.store import outbox, state
from monitor.store.database import Connection

DIGEST = "digest"


def announce(
    connection: Connection,
    service: Service,
    news: Sequence[Alert],
    view_of: Callable[[Alert], View | None],
    now: datetime,
) -> None:
    mail = service.settings.mail
    for audiences, addresses in mail.readers().items():
        if own := [
            a for a in news if any(one.wants(a.kind) and one.follows(a.outbreak, a.region) for one in audiences)
        ]:
            from monitor.reports.alert_message import alert_message

            subject, content = alert_message(own, view_of, mail, now)
            outbox.enqueue(connection, "alert", subject, content, addresses, now)


def digest_is_due(connection: Connection, service: Service, now: datetime) -> bool:
    last = state.recall(connection, DIGEST)
    # Far in the future, the last slot comes from a clock that was wrong, and must not silence us.
    future = now.replace(tzinfo=None) + timedelta(days=2)
    return not last or not _slot(service, now) <= datetime.fromisoformat(last["slot"]) < future


def queue_digest(service: Service, now: datetime, only_if_due: bool = True) -> bool:
    """False if none is due, or there is nothing to tell of yet."""
    with service.database.read() as connection:
        if only_if_due and not digest_is_due(connection, service, now):
            return False
        last = state.recall(connection, DIGEST)
        since = datetime.fromisoformat(last["at"]) if last else None
        briefing = gather_briefing(connection, service, now, since)
        if not briefing.regions:
            return False
        from monitor.reports.digest import digest_message

        mail = service.settings.mail
        messages = [
            (digest_message(briefing.only(readers), mail, now), addresses)
            for audiences, addresses in mail.readers().items()
            if (readers := _digest_readers(audiences))
        ]
    with service.database.write() as connection:
        if state.recall(connection, DIGEST) != last:
            return False  # Another daemon was quicker.
        for (subject, content), addresses in messages:
            outbox.enqueue(connection, DIGEST, subject, content, addresses, now)
        state.note(connection, DIGEST, {"slot": _slot(service, now).isoformat(), "at": now.isoformat()})
    return True


def _digest_readers(audiences: Sequence[Audience]) -> list[Audience]:
    return [audience for audience in audiences if audience.wants(DIGEST)]


def _slot(service: Service, now: datetime) -> datetime:
    """As the wall clock shows it, so that the hour which comes twice in autumn is one slot."""
    zone = service.settings.zone
    return last_slot(service.settings.mail.digest, now, zone).astimezone(zone).replace(tzinfo=None, fold=0)
