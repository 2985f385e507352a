"""What a digest or a report is made from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from monitor.alerts.health import EstimatesHealth, SourceHealth
from monitor.alerts.model import Alert
from monitor.alerts.mutes import Mute
from monitor.counts.strata import ALL
from monitor.detection.results import RegionSummary
from monitor.estimators.result import MAIN, EstimateRow
from monitor.estimators.seir.summary import FitSummary
from monitor.reports.charts.data import RegionChartData
from monitor.settings.mail import Audience
from monitor.settings.outbreaks import OutbreakSettings, StatedDelay


@dataclass(frozen=True)
class FitResults:
    day: int
    summary: FitSummary
    rows: list[EstimateRow]


@dataclass(frozen=True)
class RegionResults:
    outbreak: str
    region: str
    day: int
    summary: RegionSummary
    settings: OutbreakSettings
    # It was estimated since the last digest.
    is_fresh: bool
    # For all ages and both sexes.
    overall: list[EstimateRow]
    fits: list[FitResults]
    # Most regions are only ranked, so their detail is fetched on demand.
    all_rows: Callable[[], list[EstimateRow]]
    chart_data: Callable[[], RegionChartData | None]

    @property
    def title(self) -> str:
        return "All cases" if self.region == ALL else self.region

    def main(self, method: str) -> EstimateRow | None:
        return next((row for row in self.overall if (row.method, row.scenario) == (method, MAIN)), None)

    def total(self, measure: str) -> float | None:
        return self.summary.totals.get(measure)


@dataclass(frozen=True)
class Briefing:
    today: int
    regions: list[RegionResults]
    # Raised or closed since the last digest.
    news: list[Alert]
    open_alerts: list[Alert]
    sources: list[SourceHealth]
    estimates: list[EstimatesHealth]
    # By source, what was noticed in its loads.
    load_notes: dict[str, str]
    # By outbreak.
    delays: dict[str, list[StatedDelay]]
    mutes: list[Mute]
    mail_problems: list[str]

    def only(self, audiences: Sequence[Audience]) -> "Briefing":
        def follows(outbreak: str | None, region: str | None = None) -> bool:
            return outbreak is None or any(audience.follows(outbreak, region) for audience in audiences)

        return replace(
            self,
            regions=[results for results in self.regions if follows(results.outbreak, results.region)],
            news=[alert for alert in self.news if follows(alert.outbreak, alert.region)],
            open_alerts=[alert for alert in self.open_alerts if follows(alert.outbreak, alert.region)],
            sources=[source for source in self.sources if follows(source.outbreak)],
            estimates=[health for health in self.estimates if follows(health.outbreak)],
            mutes=[mute for mute in self.mutes if follows(mute.outbreak, mute.region)],
        )

    def ranked(self) -> list[RegionResults]:
        """Regions with a fresh alert first, then by deaths in the last week."""
        alerted = {(alert.outbreak, alert.region) for alert in self.news if alert.is_news}
        return sorted(
            self.regions,
            key=lambda results: (
                (results.outbreak, results.region) not in alerted,
                -results.summary.last_week.get("deaths", 0),
                -(results.total("deaths") or 0),
            ),
        )
