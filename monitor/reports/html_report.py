"""One self-contained HTML file with everything in it."""

from base64 import b64encode

from monitor.reports.briefing import Briefing
from monitor.reports.parts import Chart, Discretion
from monitor.reports.render import render
from monitor.reports.sections.overview import overview
from monitor.reports.sections.region import Detail, section
from monitor.reports.sections.region_tables import ranking
from monitor.settings.mail import MailSettings

# Charts take most of a second and half a megabyte for each region.
WITH_CHARTS = 10


def report_html(briefing: Briefing, mail: MailSettings) -> str:
    regions, discretion = briefing.ranked(), Discretion(mail.suppress_below)
    several = len({one.outbreak for one in regions}) > 1
    context = overview(briefing, regions, in_full=5, listed=500) | {
        "ranking": ranking(regions, len(regions), discretion, several) if len(regions) > 1 else None,
        "sections": [
            section(one, Detail.REPORT if rank < WITH_CHARTS else Detail.TABLES, discretion, several)
            for rank, one in enumerate(regions)
        ],
        "with_charts": WITH_CHARTS,
        "image": _embedded,
    }
    return render("report.html", context, mail.templates)


def _embedded(chart: Chart) -> str:
    return "data:image/png;base64," + b64encode(chart.png).decode()
