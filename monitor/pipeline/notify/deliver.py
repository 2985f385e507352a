"""Sends what is in the outbox. A delivery is marked sent only after the server has taken it."""

import logging
from datetime import datetime

from monitor.delivery.smtp import Post, PostError
from monitor.pipeline.service import Service
from monitor.store import outbox
from monitor.store.outbox import Delivery

log = logging.getLogger(__name__)


def deliver(service: Service, now: datetime, patient: bool = False) -> list[str]:
    """Returns the errors. `patient` keeps to the backoff of earlier failures."""
    database = service.database
    _record_accepted(service, now)
    with database.read() as connection:
        waiting = [one for one in outbox.in_state(connection, outbox.PENDING) if not patient or one.is_due(now)]
    if not waiting:
        return []
    with database.alone("mail") as ours, Post(service.settings.mail) as post:
        errors = [_send(service, post, one, now) for one in waiting if ours]
    for error in dict.fromkeys(filter(None, errors)):
        log.error("%s The mail stays in the outbox.", error)
    return list(filter(None, errors))


def _send(service: Service, post: Post, delivery: Delivery, now: datetime) -> str:
    with service.database.claim(f"delivery {delivery.id}") as ours:
        with service.database.read() as connection:
            content = outbox.content_if_untouched(connection, delivery) if ours else None
        if not content:
            return ""
        try:
            place = post.send(content, delivery.recipient, delivery.id)
        except PostError as error:
            with service.database.write() as connection:
                outbox.record_attempt(connection, delivery, now, str(error), error.is_final)
            return str(error)
        service.unrecorded.append(delivery)
        _record_accepted(service, now)
    log.info("message %d for %s: %s", delivery.message_id, delivery.recipient, place)
    return ""


def _record_accepted(service: Service, now: datetime) -> None:
    while service.unrecorded:
        with service.database.write() as connection:
            outbox.record_attempt(connection, service.unrecorded[-1], now)
        service.unrecorded.pop()
