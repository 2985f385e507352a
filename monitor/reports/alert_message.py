"""The one message that tells a recipient of all of a cycle's alerts, most important first."""

from collections.abc import Callable, Sequence
from datetime import datetime

from monitor.alerts.model import MOVED, Alert
from monitor.counts.days import to_date
from monitor.detection.analysis import View
from monitor.reports.message import Content, compose
from monitor.reports.parts import Discretion
from monitor.reports.sections.cards import card, illustrated, title
from monitor.settings.mail import MailSettings

_ILLUSTRATED = 2
_IN_FULL = 10
_LISTED = 60


def alert_message(
    alerts: Sequence[Alert], view_of: Callable[[Alert], View | None], mail: MailSettings, now: datetime
) -> tuple[str, bytes]:
    alerts = sorted(alerts, key=lambda alert: alert.importance)
    discretion = Discretion(mail.suppress_below)
    cards = [
        illustrated(alert, view_of(alert) if alert.kind == MOVED else None, discretion)
        for alert in alerts[:_ILLUSTRATED]
    ]
    cards += map(card, alerts[_ILLUSTRATED:_IN_FULL])

    def content(room: float) -> Content:
        in_full, listed = max(1, int(room * _IN_FULL)), max(1, int(room * _LISTED))
        context = {
            "outbreak": alerts[0].outbreak,
            "finding": title(alerts[0]),
            "count": len(alerts),
            "cards": cards[:in_full],
            "others": [title(alert) for alert in alerts[in_full:listed]],
            "attached": max(len(alerts) - listed, 0),
        }
        rows = [
            [a.outbreak, a.region, a.kind, a.direction, to_date(a.day), a.state, a.headline, a.summary] for a in alerts
        ]
        headings = ["outbreak", "region", "kind", "direction", "date", "state", "headline", "summary"]
        return context, ("alerts.csv", [headings, *rows]) if len(alerts) > in_full else None

    return compose("alert", content, mail, now)
