"""Brings the alerts about sources up to date."""

from dataclasses import dataclass, field
from datetime import datetime

from monitor.alerts.model import OPEN, WITHDRAWN, Alert
from monitor.alerts.sources import review_source
from monitor.pipeline.health import source_health
from monitor.pipeline.service import Service
from monitor.store import alerts
from monitor.store.database import Connection


@dataclass
class Review:
    """Alerts that are new or changed: those to mail, and those to leave to the digest."""

    told: list[Alert] = field(default_factory=list)
    quiet: list[Alert] = field(default_factory=list)


def review_sources(connection: Connection, service: Service, standing: list[Alert], now: datetime) -> Review:
    today, review = service.today(now), Review()
    healths, mutes = source_health(connection, service.settings, now), alerts.active_mutes(connection, today)
    for health in healths:
        for alert in review_source(health, today, standing):
            # A feed that was old from the start has not gone stale.
            was_always_stale = health.is_new and not health.problem and alert.state == OPEN
            (review.quiet if was_always_stale else review.told).append(alert)
    for alert in (alert for alert in standing if alert.region is None and alert.state == OPEN):
        if alert.topic not in {health.name for health in healths}:
            alert.close(WITHDRAWN, "The source is no longer in the settings.")
            review.quiet.append(alert)
        elif alert.muted and not any(mute.covers(alert) for mute in mutes):
            alert.muted = False  # The trouble has outlasted its mute.
            review.told.append(alert)
    return review
