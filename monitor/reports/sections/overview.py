"""What a digest and a report share: the news, feed health, mutes, and what the methods mean."""

from collections.abc import Sequence
from typing import Any

from monitor.alerts.model import OPEN
from monitor.alerts.sources import SourceHealth
from monitor.counts.days import spell
from monitor.errors import shorten
from monitor.estimators.registry import METHODS
from monitor.reports.briefing import Briefing, RegionBrief
from monitor.reports.sections.cards import card, title

_MOST_SOURCES = 20


def overview(briefing: Briefing, shown: Sequence[RegionBrief], in_full: int, listed: int) -> dict[str, Any]:
    news = sorted(briefing.news, key=lambda alert: (not alert.is_news, alert.importance))
    older = sorted((alert for alert in briefing.standing if alert not in news), key=lambda alert: alert.importance)
    cards = [alert for alert in news[:in_full] if alert.is_news]
    lines = [title(alert) + " (muted)" * alert.muted for alert in news[len(cards) :]]
    lines += [f"Still open since {spell(alert.day)}: {alert.headline}" + " (muted)" * alert.muted for alert in older]
    methods = {row.method for one in shown for row in [*one.overall, *(row for fit in one.fits for row in fit.rows)]}
    sources = sorted(briefing.sources, key=lambda source: not (source.problem or source.is_stale(briefing.today)))
    feeds = [line for source in sources if (line := _health(source, briefing))]
    return {
        "outbreak": ", ".join(dict.fromkeys(one.outbreak for one in briefing.regions)),
        "date": spell(briefing.today),
        "lead": _lead(briefing),
        "cards": [card(alert) for alert in cards],
        "others": _at_most(lines, listed),
        "feeds": _at_most(feeds, min(listed, _MOST_SOURCES)) + briefing.mail_problems[:3],
        "mutes": _at_most(
            [f"{mute.describe()}, until {spell(mute.until)}: {shorten(mute.reason, 200)}" for mute in briefing.mutes],
            listed,
        ),
        "assumptions": _assumptions(briefing),
        "methods": [
            (m.label, m.meaning) for name, m in METHODS.items() if name in methods | {"delay_adjusted", "recent"}
        ],
    }


def _lead(briefing: Briefing) -> str:
    new = [alert for alert in briefing.news if alert.is_news and alert.state == OPEN]
    withdrawn = [alert for alert in briefing.news if alert.is_news and alert.state == "withdrawn"]
    troubled = [source for source in briefing.sources if source.problem or source.is_stale(briefing.today)]
    parts = [f"{len(new)} new alert{'s' * (len(new) > 1)}" if new else "No new alerts"]
    parts += [f"{len(withdrawn)} withdrawn"] if withdrawn else []
    parts += [f"{len(troubled)} feed{'s need' if troubled[1:] else ' needs'} attention"] if troubled else []
    if not any(one.is_fresh for one in briefing.regions):
        parts.append("no new data" if briefing.regions else "no data for the regions that you follow")
    return ", ".join(parts)


def _health(source: SourceHealth, briefing: Briefing) -> str:
    if source.problem:
        return f"FAILING: {source.name}. {shorten(source.problem, 600)}"
    if source.failure:
        return ""
    if source.last_day is None:
        return f"Not loaded yet: {source.name}."
    state = (
        f"STALE: {source.name}. {stale}"
        if (stale := source.staleness(briefing.today))
        else f"OK: {source.name}, data to {spell(source.last_day)}."
    )
    return f"{state} {shorten(briefing.load_notes.get(source.name, ''), 600)}".strip()


def _assumptions(briefing: Briefing) -> list[str]:
    lines = []
    for name, settings in {one.outbreak: one.settings for one in briefing.regions}.items():
        delay = settings.delay.describe()
        lines.append(
            f"No delay is set for {name}, so a default from COVID-19 was assumed: {delay} days. "
            "For another disease, set `delay`."
            if settings.delay_is_assumed
            else f"Delay from case to death for {name}: {delay}."
        )
    return [*lines, "Intervals are 95%. They take the delay as known and cannot allow for missed cases or deaths."]


def _at_most(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"… and {len(lines) - most} more."]
