"""A person's request not to be mailed certain alerts for a while."""

from collections.abc import Iterable
from dataclasses import dataclass

from monitor.alerts.model import AlertKind, AlertScope


@dataclass(frozen=True)
class Mute:
    """`until` is its last day. What is left as None is no restriction."""

    reason: str
    until: int
    outbreak: str | None = None
    region: str | None = None
    source: str | None = None
    kind: AlertKind | None = None
    id: int | None = None

    def covers(self, scope: AlertScope) -> bool:
        pairs = [
            (self.outbreak, scope.outbreak),
            (self.region, scope.region),
            (self.source, scope.source),
            (self.kind, scope.kind),
        ]
        return all(wanted in (None, actual) for wanted, actual in pairs)


def is_muted(scope: AlertScope, mutes: Iterable[Mute]) -> bool:
    return any(mute.covers(scope) for mute in mutes)
