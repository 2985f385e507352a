from dataclasses import dataclass, field
from typing import Any

from monitor.counts.strata import ALL

SHIFT = "severity_shift"
MOVED = "estimate_moved"
JUMP = "data_jump"
FAILED = "source_failed"
STALE = "source_stale"
# Most important first.
KINDS = (SHIFT, MOVED, FAILED, STALE, JUMP)

OPEN = "open"
RESOLVED = "resolved"
WITHDRAWN = "withdrawn"


@dataclass
class Alert:
    """`topic` is the watch, measure or source concerned. An alert about a source has no region."""

    outbreak: str
    region: str | None
    kind: str
    day: int
    headline: str
    summary: str
    direction: str | None = None
    age: str = ALL
    sex: str = ALL
    topic: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    state: str = OPEN
    closing: str = ""
    muted: bool = False
    id: int | None = None

    def close(self, state: str, why: str) -> None:
        self.state, self.closing = state, why

    @property
    def importance(self) -> tuple[bool, int, bool, float]:
        """Sorts new before closed, then by kind, rises before falls, and the deaths at stake."""
        return self.state != OPEN, KINDS.index(self.kind), self.direction == "down", -self.details.get("weight", 0)

    @property
    def is_news(self) -> bool:
        """An alert that merely ages into the baseline is left to the digest."""
        return not self.muted and (self.state != RESOLVED or self.kind in (FAILED, STALE))


@dataclass(frozen=True)
class Mute:
    reason: str
    until: int
    outbreak: str | None = None
    region: str | None = None
    source: str | None = None
    kind: str | None = None
    id: int | None = None

    def covers(self, alert: Alert) -> bool:
        source = alert.topic if alert.kind in (FAILED, STALE) else None
        pairs = [
            (self.outbreak, alert.outbreak),
            (self.region, alert.region),
            (self.source, source),
            (self.kind, alert.kind),
        ]
        return all(wanted in (None, actual) for wanted, actual in pairs)

    def describe(self) -> str:
        places = [self.outbreak, self.region, self.source and f"source {self.source}"]
        return " ".join([self.kind or "All alerts", *(f"for {place}" for place in places if place)])


def direction_of(change: float) -> str:
    return "up" if change > 0 else "down"
