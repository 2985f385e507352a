"""`cfr-monitor report`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.invocation import invocation
from monitor.cli.options import check_regions
from monitor.cli.outcomes import no_estimates_yet
from monitor.cli.output import say


def report(
    context: typer.Context,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="[default: report.html beside the settings]")
    ] = None,
    region: Annotated[list[str] | None, typer.Option(help="Only this region. Repeatable.")] = None,
) -> None:
    """Write one self-contained HTML report."""
    from monitor.pipeline.notify.briefing import gather_briefing
    from monitor.reports.html_report import report_html
    from monitor.settings.mail import Audience

    with invocation(context).open() as service, service.database.read() as connection:
        briefing = gather_briefing(connection, service, invocation(context).now(service), None)
        if not briefing.regions:
            raise no_estimates_yet()
        check_regions(region, [results.region for results in briefing.regions])
        html = report_html(briefing.only([Audience(regions=region or ())]), service.settings.mail)
    path = output or service.settings.folder / "report.html"
    path.write_text(html, encoding="utf-8")
    say(str(path))
