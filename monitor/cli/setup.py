"""Commands for the first day."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.app import app, finish, shared
from monitor.cli.output import say
from monitor.cli.single import ColumnOption, SetOption, given_settings
from monitor.counts.days import to_day
from monitor.errors import FeedError, SettingsError


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("demo"),
) -> None:
    """Run a simulated outbreak through the real cycle."""
    from monitor.reports.wording.alerts import wording_of
    from monitor.simulation.demo import run_demo

    logging.getLogger("monitor").setLevel(logging.WARNING)
    say("Simulating an outbreak in two regions, published week by week. None of its numbers are real.")
    made = run_demo(folder.absolute(), shared(context).now().date())
    say(
        *(f"  Alert: {wording_of(alert).headline}" for alert in made.alerts),
        "",
        f"Mails:     {made.outbox} (.eml files, which any mail program opens)",
        f"Report:    {made.report}",
        f"Database:  {made.database}",
        f'Try:       cfr-monitor --config {made.settings} sql "SELECT region, kind, date, summary FROM alerts"',
    )


@app.command()
def init(
    context: typer.Context,
    feeds: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE_OR_URL]...", help="Feeds to look at; with --preset, local copies."),
    ] = None,
    preset: Annotated[str | None, typer.Option(help="spain, nyc, belgium, germany, jhu or coverage-db.")] = None,
    outbreak: Annotated[str, typer.Option(help="What to call the outbreak.")] = "outbreak",
    column: ColumnOption = None,
    other: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the settings file if there is one.")] = False,
) -> None:
    """Look at a feed and write settings for it."""
    from monitor.autoconfig.describe import describe
    from monitor.autoconfig.guess import guess_source
    from monitor.autoconfig.settings_text import from_guesses, from_preset
    from monitor.redaction import redact

    path, feeds = shared(context).path, feeds or []
    if path.exists() and not force:
        raise SettingsError(f"{path} exists already. Edit it, choose another with --config, or add --force.")
    if preset and (len(feeds) > 1 or column or other):
        raise SettingsError(
            "--preset takes at most one file or folder, and no --column or --set. Edit the file afterwards."
        )
    try:
        guesses = [
            guess_source(given_settings(other, column, {"location": feed}), to_day(shared(context).now().date()))
            for feed in feeds
            if not preset
        ]
    except FeedError as error:
        raise FeedError(
            f"{error} To init, give a setting as --set KEY=VALUE, and a column as --column ROLE=NAME."
        ) from None
    text = (
        from_preset(preset, next(iter(feeds), None), path.parent)
        if preset
        else from_guesses(guesses, outbreak, path.parent)
    )
    for guess in guesses:
        say(
            redact(guess.source.location),
            *(f"  {line}" for line in describe(guess.feed, guess.source)),
            *(f"  Check:   {line}" for line in guess.cautions),
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    todo = "Set the mail server" if preset else "Set the delay and the mail server" if feeds else "Name your feed"
    say(f"Wrote {path}. {todo} in it, then try `cfr-monitor run --once`.")


@app.command()
def check(context: typer.Context) -> None:
    """Try settings, database, sources and mail; change nothing."""
    from monitor.cli.checks import run_checks
    from monitor.pipeline.service import checked_settings

    settings, failed = checked_settings(shared(context).path), False
    say(f"ok      settings: {shared(context).path}")
    for subject, is_fine, lines in run_checks(settings, shared(context).now()):
        say(f"{'ok    ' if is_fine else 'FAILED'}  {subject}: {lines[0]}", *(f"          {line}" for line in lines[1:]))
        failed |= not is_fine
    finish(failed)
