"""The daily digest."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from monitor.counts.days import to_date
from monitor.counts.strata import ALL
from monitor.estimators.result import EstimateRow
from monitor.reports.briefing import Briefing, RegionBrief
from monitor.reports.message import Content, compose
from monitor.reports.parts import Discretion
from monitor.reports.sections.overview import overview
from monitor.reports.sections.region import Detail, section
from monitor.reports.sections.region_tables import discreet, ranking
from monitor.settings.mail import MailSettings

_ALL_IN_DETAIL = 3
_RANKED = 24


def digest_message(briefing: Briefing, mail: MailSettings, now: datetime) -> tuple[str, bytes]:
    regions, discretion = briefing.ranked(), Discretion(mail.suppress_below)
    several = len({one.outbreak for one in regions}) > 1
    detailed = regions if len(regions) <= _ALL_IN_DETAIL else regions[:1]
    sections = [section(one, Detail.DIGEST, discretion, several) for one in detailed]

    def content(room: float) -> Content:
        shown = len(sections) if room == 1 else int(room > 0)
        context = overview(briefing, detailed[:shown], in_full=max(1, int(3 * room)), listed=max(3, int(12 * room)))
        partial = shown < len(regions)
        context |= {
            "headline": _headline(sections[0].figures[-1], regions[0])
            if len(regions) == 1
            else f"{len(regions)} regions",
            "ranking": ranking(regions, max(3, int(room * _RANKED)), discretion, several) if partial else None,
            "sections": sections[:shown],
        }
        return context, ("estimates.csv", _rows(regions, discretion)) if partial else None

    return compose("digest", content, mail, now)


def _headline(figure: tuple[str, Any], brief: RegionBrief) -> str:
    label, cell = figure
    return f"{brief.title}: {label[0].lower()}{label[1:]} {cell.text}" if cell.text != "–" else brief.title


def _rows(regions: Sequence[RegionBrief], discretion: Discretion) -> Iterator[Sequence[Any]]:
    yield ["outbreak", "region", "date", *EstimateRow._fields[1:]]
    for one in regions:
        for row in discreet(
            [*one.overall, *(row for fit in one.fits for row in fit.rows if row.age == ALL)], discretion
        ):
            yield [one.outbreak, one.region, to_date(row.day), *row[1:]]
