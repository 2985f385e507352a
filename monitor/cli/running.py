"""Commands that do the daily work, whole or a step at a time."""

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.app import FromDate, ToDate, app, day_of, finish, shared
from monitor.cli.logs import show_times
from monitor.cli.output import Format, FormatOption, print_rows, progress, say
from monitor.counts.days import to_date
from monitor.errors import MonitorError, SettingsError, listing, suggestion

if TYPE_CHECKING:
    from monitor.pipeline.cycle import CycleOutcome


@app.command()
def run(
    context: typer.Context, once: Annotated[bool, typer.Option("--once", help="Run one cycle and stop.")] = False
) -> None:
    """Run the daemon, or one cycle."""
    options = shared(context)
    if once:
        _run_once(context)
        return
    if options.as_of:
        raise SettingsError("--as-of sets the clock for one cycle. Add --once.")
    from monitor.daemon.scheduler import Daemon

    show_times()
    if not Daemon(options.path).run():
        os._exit(0)  # A thread is stuck on a feed or a fit, and Python would wait for it.


@app.command()
def ingest(
    context: typer.Context, sources: Annotated[list[str] | None, typer.Argument(help="Only these sources.")] = None
) -> None:
    """Load what is new at the sources."""
    from monitor.pipeline.cycle import Cycle

    with shared(context).open() as service:
        known = service.settings.sources
        if strangers := [name for name in sources or () if name not in known]:
            raise SettingsError(
                f"there is no source '{strangers[0]}', only {listing(known)}.{suggestion(strangers[0], known)}"
            )
        cycle = Cycle(service, shared(context).now(service))
        cycle.ingest(sources or None, progress)
    say(_loaded(cycle.outcome) + ".")
    finish(cycle.outcome.failed)


@app.command()
def estimate(context: typer.Context) -> None:
    """Recompute what changed, and queue any alerts."""
    from monitor.pipeline.cycle import Cycle
    from monitor.pipeline.ingest.register import register_sources

    with shared(context).open() as service:
        cycle = Cycle(service, shared(context).now(service))
        register_sources(service, cycle.now)
        cycle.estimate()
        cycle.fit()
    say(estimated(cycle.outcome) + ".")
    finish(cycle.outcome.failed)


@app.command()
def digest(context: typer.Context) -> None:
    """Send a digest now, with anything else in the outbox."""
    from monitor.pipeline.notify.deliver import deliver
    from monitor.pipeline.notify.digest import queue_digest

    with shared(context).open() as service:
        now = shared(context).now(service)
        if not queue_digest(service, now, only_if_due=False):
            raise _nothing_yet()
        finish(bool(deliver(service, now)))
        say("The digest is sent." if service.settings.mail.smtp else f"The digest is in {service.settings.mail.outbox}")


@app.command()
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

    with shared(context).open() as service, service.database.read() as connection:
        briefing = gather_briefing(connection, service, shared(context).now(service), None)
        if not briefing.regions:
            raise _nothing_yet()
        check_regions(region, [one.region for one in briefing.regions])
        html = report_html(briefing.only([Audience(regions=region or ())]), service.settings.mail)
    path = output or service.settings.folder / "report.html"
    path.write_text(html, encoding="utf-8")
    say(str(path))


@app.command()
def backfill(context: typer.Context, first: FromDate = None, last: ToDate = None) -> None:
    """Store estimates for past days, from today's data."""
    from monitor.pipeline.estimate.backfill import backfill

    with shared(context).open() as service:
        filled = backfill(service, shared(context).now(service), *_span(first, last))
    say(f"Stored {filled:,} region-day(s) in estimate_history, with kind = 'backfill'.")


@app.command()
def replay(
    context: typer.Context, first: FromDate = None, last: ToDate = None, form: FormatOption = Format.TABLE
) -> None:
    """Print the alerts that the history would have raised."""
    from monitor.pipeline.replay import replay
    from monitor.reports.wording.alerts import wording_of

    with shared(context).open() as service:
        alerts = replay(service, shared(context).now(service), *_span(first, last))
    rows = [
        [
            number,
            a.outbreak,
            a.region,
            a.stratum.age,
            a.stratum.sex,
            a.kind,
            a.direction,
            to_date(a.day),
            a.state,
            ". ".join(wording_of(a)[:2]),
        ]
        for number, a in enumerate(alerts, 1)
    ]
    print_rows(["id", "outbreak", "region", "age", "sex", "kind", "direction", "date", "state", "summary"], rows, form)


def check_regions(wanted: list[str] | None, known: list[str]) -> None:
    for name in wanted or ():
        if name not in known:
            choices = listing(known) or "the regions loaded"
            raise SettingsError(f"--region: '{name}' is not one of {choices}.{suggestion(name, known)}")


def estimated(outcome: "CycleOutcome") -> str:
    states = [alert.state.value for alert in outcome.alerts]
    withdrawn = f", {states.count('withdrawn')} withdrawn" if "withdrawn" in states else ""
    return f"{outcome.estimated} region(s) estimated; {states.count('open')} alert(s) raised{withdrawn}"


def _run_once(context: typer.Context) -> None:
    from monitor.daemon.heartbeat import beat
    from monitor.pipeline.cycle import Cycle

    with shared(context).open() as service:
        cycle = Cycle(service, shared(context).now(service))
        cycle.run(progress=progress)
        if cycle.fit():
            cycle.send(respect_backoff=True)
    say(f"{_loaded(cycle.outcome)}; {estimated(cycle.outcome)}.")
    finish(cycle.outcome.failed)
    beat(service.settings.heartbeat_url)


def _loaded(outcome: "CycleOutcome") -> str:
    good = [load for load in outcome.loads if load.status == "loaded"]
    rows = (
        f" ({sum(load.rows_added for load in good):,} rows added, {sum(load.rows_revised for load in good):,} revised)"
    )
    return f"{len(good)} file(s) loaded{rows * bool(good)}" + (
        f", {bad} not" if (bad := len(outcome.loads) - len(good)) else ""
    )


def _span(first: datetime | None, last: datetime | None) -> tuple[int | None, int | None]:
    if first and last and first > last:
        raise SettingsError("--from is after --to. Swap them.")
    return day_of(first), day_of(last)


def _nothing_yet() -> MonitorError:
    return MonitorError("there are no estimates yet. Run `cfr-monitor run --once` first.")
