"""`source_failed` and `source_stale`."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.alerts.model import FAILED, OPEN, RESOLVED, STALE, Alert
from monitor.counts.days import spell

# A weekend and a public holiday on each side.
_GRACE_DAYS = 4


@dataclass(frozen=True)
class SourceHealth:
    name: str
    outbreak: str
    problem: str
    last_day: int | None = None
    stale_after: int = 0
    # For trouble that is not a feed's: a population file, a region that cannot be estimated.
    failure: str = ""
    is_new: bool = False
    laggard: str = ""

    def is_stale(self, today: int) -> bool:
        return self.last_day is not None and 0 < self.stale_after < today - self.last_day

    def staleness(self, today: int) -> str:
        if self.last_day is None or not self.is_stale(today):
            return ""
        whose = f"For {self.laggard}, its" if self.laggard else "Its"
        return f"{whose} cases or deaths end on {spell(self.last_day)}, {today - self.last_day:,} days ago."


def days_until_stale(setting: int | None, days_between_reports: int) -> int:
    """A weekly row may be dated by its first day, and is then two weeks old when it comes out."""
    if setting is not None:
        return setting
    return _GRACE_DAYS + days_between_reports if days_between_reports < 5 else 3 * days_between_reports


def review_source(health: SourceHealth, today: int, alerts: Sequence[Alert]) -> list[Alert]:
    """Closes those of `alerts` that are over, and returns them with any that are new."""
    own = {alert.kind: alert for alert in alerts if alert.topic == health.name and alert.state == OPEN}
    stale = health.staleness(today)
    changed = []
    for kind, over, why in [
        (FAILED, not health.problem, "The source loads again."),
        (STALE, not stale, "The source is up to date again."),
    ]:
        if kind in own and over:
            own[kind].close(RESOLVED, why)
            changed.append(own[kind])
    kept = f" Estimates stay at the data to {spell(health.last_day)}." if health.last_day is not None else ""
    if health.problem and FAILED not in own:
        changed.append(
            _alert(
                health,
                FAILED,
                today,
                health.failure or f"Source {health.name} could not be loaded",
                health.problem + kept,
            )
        )
    elif stale and not health.problem and STALE not in own:
        advice = " Ask whether the publisher has stopped or moved it. If it has ended, set stale_after_days = 0."
        changed.append(_alert(health, STALE, today, f"Source {health.name} has stopped updating", stale + advice))
    return changed


def _alert(health: SourceHealth, kind: str, today: int, headline: str, summary: str) -> Alert:
    return Alert(health.outbreak, None, kind, today, headline, summary, topic=health.name)
