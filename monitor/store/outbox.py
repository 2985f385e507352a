"""Messages waiting to be sent, one delivery for each recipient."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, func, select

from monitor.store.tables import delivery, message

PENDING = "pending"
SENT = "sent"
FAILED = "failed"
_LONGEST_WAIT = timedelta(hours=1)
# A server that says "never" is believed after this many tries, some five hours. Any other fault is retried for ever.
_TRIES_WHEN_REFUSED = 12


@dataclass(frozen=True)
class Delivery:
    id: int
    message_id: int
    recipient: str
    state: str
    attempts: int
    attempted_at: datetime | None
    last_error: str | None

    def is_due(self, now: datetime) -> bool:
        wait = min(timedelta(seconds=10 * 2 ** min(self.attempts, 10)), _LONGEST_WAIT)
        return self.attempted_at is None or not self.attempted_at <= now < self.attempted_at + wait


def enqueue(
    connection: Connection, kind: str, subject: str, content: bytes, recipients: Sequence[str], now: datetime
) -> None:
    new = message.insert().values(kind=kind, subject=subject, content=content, created_at=now)
    message_id = connection.execute(new.returning(message.c.id)).scalar_one()
    rows = [{"message_id": message_id, "recipient": address, "state": PENDING, "attempts": 0} for address in recipients]
    connection.execute(delivery.insert(), rows)


def in_state(connection: Connection, state: str) -> list[Delivery]:
    return [
        Delivery(**row._asdict())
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
    state = SENT if error is None else FAILED if given_up else PENDING
    values = {"state": state, "attempts": tried.attempts + 1, "attempted_at": now, "last_error": error}
    connection.execute(delivery.update().filter_by(id=tried.id).values(values))


def count_by_state(connection: Connection) -> dict[str, int]:
    rows = connection.execute(select(delivery.c.state, func.count()).group_by(delivery.c.state))
    return dict.fromkeys([PENDING, SENT, FAILED], 0) | {row[0]: row[1] for row in rows}
