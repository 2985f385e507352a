"""What a digest or a report is made from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from monitor.alerts.model import Alert, Mute
from monitor.alerts.sources import SourceHealth
from monitor.counts.strata import ALL
from monitor.detection.analysis import View
from monitor.estimators.assumptions import MAIN
from monitor.estimators.result import EstimateRow
from monitor.settings.mail import Audience
from monitor.settings.outbreaks import OutbreakSettings


@dataclass(frozen=True)
class FitBrief:
    day: int
    summary: dict[str, Any]
    rows: list[EstimateRow]


@dataclass(frozen=True)
class RegionBrief:
    outbreak: str
    region: str
    day: int
    summary: dict[str, Any]
    settings: OutbreakSettings
    is_fresh: bool
    overall: list[EstimateRow]
    fits: list[FitBrief]
    all_rows: Callable[[], list[EstimateRow]]
    view: Callable[[], View | None]

    @property
    def title(self) -> str:
        return "All cases" if self.region == ALL else self.region

    def main(self, method: str) -> EstimateRow | None:
        return next((row for row in self.overall if (row.method, row.scenario) == (method, MAIN)), None)

    def total(self, measure: str) -> float | None:
        return self.summary["totals"].get(measure)


@dataclass(frozen=True)
class Briefing:
    today: int
    regions: list[RegionBrief]
    news: list[Alert]
    standing: list[Alert]
    sources: list[SourceHealth]
    load_notes: dict[str, str]
    mutes: list[Mute]
    mail_problems: list[str]

    def only(self, audiences: Sequence[Audience]) -> "Briefing":
        def follows(outbreak: str | None, region: str | None = None) -> bool:
            return outbreak is None or any(audience.follows(outbreak, region) for audience in audiences)

        return replace(
            self,
            regions=[one for one in self.regions if follows(one.outbreak, one.region)],
            news=[alert for alert in self.news if follows(alert.outbreak, alert.region)],
            standing=[alert for alert in self.standing if follows(alert.outbreak, alert.region)],
            sources=[source for source in self.sources if follows(source.outbreak)],
            mutes=[mute for mute in self.mutes if follows(mute.outbreak, mute.region)],
        )

    def ranked(self) -> list[RegionBrief]:
        """Regions with a fresh alert first, then by deaths in the last week."""
        alerted = {(alert.outbreak, alert.region) for alert in self.news if alert.is_news}
        return sorted(
            self.regions,
            key=lambda one: (
                (one.outbreak, one.region) not in alerted,
                -one.summary["last_week"].get("deaths", 0),
                -(one.total("deaths") or 0),
            ),
        )
