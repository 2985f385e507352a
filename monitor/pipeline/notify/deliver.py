"""Sends what is in the outbox. A delivery is marked sent only after the server has taken it."""

import logging
from datetime import datetime

from monitor.delivery.channels import open_transport
from monitor.delivery.transport import DeliveryError, Transport
from monitor.pipeline.service import Service
from monitor.store import outbox
from monitor.store.outbox import Delivery, DeliveryState

log = logging.getLogger(__name__)


def deliver(service: Service, now: datetime, respect_backoff: bool = False) -> list[str]:
    """Returns the errors. With `respect_backoff`, a delivery that has just failed waits for its next turn."""
    database = service.database
    _record_accepted(service, now)
    with database.read() as connection:
        waiting = [
            delivery
            for delivery in outbox.in_state(connection, DeliveryState.PENDING)
            if not respect_backoff or delivery.is_due(now)
        ]
    if not waiting:
        return []
    with database.alone("mail") as ours, open_transport(service.settings.mail) as transport:
        errors = [_send(service, transport, delivery, now) for delivery in waiting if ours]
    for error in dict.fromkeys(filter(None, errors)):
        log.error("%s The mail stays in the outbox.", error)
    return list(filter(None, errors))


def _send(service: Service, transport: Transport, delivery: Delivery, now: datetime) -> str:
    with service.database.claim(f"delivery {delivery.id}") as ours:
        with service.database.read() as connection:
            content = outbox.content_if_untouched(connection, delivery) if ours else None
        if not content:
            return ""
        try:
            place = transport.send(content, delivery.recipient, delivery.id)
        except DeliveryError as error:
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
