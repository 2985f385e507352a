"""Messages waiting to be sent, one delivery for each recipient."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from monitor.store.tables import delivery, message

# The wait doubles with each attempt: 20 seconds after the first, and an hour from the ninth on.
_BASE_WAIT, _MOST_DOUBLINGS, _LONGEST_WAIT = timedelta(seconds=10), 10, timedelta(hours=1)
# A server that says "never" is believed after this many tries, some five hours. Any other fault is retried for ever.
_TRIES_WHEN_REFUSED = 12


class DeliveryState(StrEnum):
    PENDING = "pending"
    SENT = "sent"
    FAILED = "failed"


class OutgoingKind(StrEnum):
    ALERT = "alert"
    DIGEST = "digest"


class Outgoing(NamedTuple):
    kind: OutgoingKind
    subject: str
    content: bytes
    recipients: Sequence[str]


@dataclass(frozen=True)
class Delivery:
    id: int
    message_id: int
    recipient: str
    attempts: int
    attempted_at: datetime | None
    last_error: str | None

    def is_due(self, now: datetime) -> bool:
        wait = min(_BASE_WAIT * 2 ** min(self.attempts, _MOST_DOUBLINGS), _LONGEST_WAIT)
        return self.attempted_at is None or not self.attempted_at <= now < self.attempted_at + wait


def enqueue(connection: Connection, outgoing: Outgoing, now: datetime) -> None:
    new = message.insert().values(
        kind=outgoing.kind.value, subject=outgoing.subject, content=outgoing.content, created_at=now
    )
    message_id = connection.execute(new.returning(message.c.id)).scalar_one()
    pending = {"message_id": message_id, "state": DeliveryState.PENDING.value, "attempts": 0}
    connection.execute(delivery.insert(), [pending | {"recipient": address} for address in outgoing.recipients])


def in_state(connection: Connection, state: DeliveryState) -> list[Delivery]:
    return [
        Delivery(row.id, row.message_id, row.recipient, row.attempts, row.attempted_at, row.last_error)
        for row in connection.execute(select(delivery).filter_by(state=state).order_by(delivery.c.id))
    ]


def content_if_untouched(connection: Connection, waiting: Delivery) -> bytes | None:
    """None if another process has tried this delivery since it was listed."""
    query = (
        select(message.c.content)
        .join(delivery)
        .where(delivery.c.id == waiting.id, delivery.c.attempts == waiting.attempts)
    )
    return connection.scalar(query)


def record_attempt(
    connection: Connection, tried: Delivery, now: datetime, error: str | None = None, refused: bool = False
) -> None:
    given_up = refused and tried.attempts + 1 >= _TRIES_WHEN_REFUSED
    state = DeliveryState.SENT if error is None else DeliveryState.FAILED if given_up else DeliveryState.PENDING
    values = {"state": state, "attempts": tried.attempts + 1, "attempted_at": now, "last_error": error}
    connection.execute(delivery.update().filter_by(id=tried.id).values(values))


def count_by_state(connection: Connection) -> dict[str, int]:
    rows = connection.execute(select(delivery.c.state, func.count()).group_by(delivery.c.state))
    return {state.value: 0 for state in DeliveryState} | {row[0]: row[1] for row in rows}
