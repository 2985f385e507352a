"""`cfr-monitor init`."""

from typing import Annotated

import typer

from monitor.cli.invocation import invocation
from monitor.cli.options import ColumnOption, DiseaseOption, SetOption, settings_from_options
from monitor.cli.output import say
from monitor.counts.days import to_day
from monitor.errors import FeedError, SettingsError


def init(
    context: typer.Context,
    feeds: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE_OR_URL]...", help="Feeds to look at; with --preset, local copies."),
    ] = None,
    preset: Annotated[str | None, typer.Option(help="spain, nyc, belgium, germany, jhu or coverage-db.")] = None,
    outbreak: Annotated[str, typer.Option(help="What to call the outbreak.")] = "outbreak",
    disease: DiseaseOption = None,
    column: ColumnOption = None,
    other: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the settings file if there is one.")] = False,
) -> None:
    """Look at a feed and write settings for it."""
    from monitor.autoconfig.describe import describe
    from monitor.autoconfig.guess import guess_disease, guess_source
    from monitor.autoconfig.settings_text import from_guesses, from_preset
    from monitor.redaction import redact
    from monitor.settings.load import validated
    from monitor.settings.outbreaks import OutbreakSettings

    path, feeds = invocation(context).path, feeds or []
    if path.exists() and not force:
        raise SettingsError(f"{path} exists already. Edit it, choose another with --config, or add --force.")
    if preset and (len(feeds) > 1 or column or other or disease):
        raise SettingsError(
            "--preset takes at most one file or folder, and no --column, --set or --disease. Edit the file afterwards."
        )
    disease = validated(OutbreakSettings, {"disease": disease or guess_disease(outbreak, feeds)}, "--disease").disease
    try:
        guesses = [
            guess_source(
                settings_from_options(other, column, {"location": feed}), to_day(invocation(context).now().date())
            )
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
        else from_guesses(guesses, outbreak, disease, path.parent)
    )
    for guess in guesses:
        say(
            redact(guess.source.location),
            *(f"  {line}" for line in describe(guess.feed, guess.source)),
            *(f"  Check:   {line}" for line in guess.cautions),
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    if disease and not preset:
        say(f"Disease: {disease}")
    todo = "Set the mail server" if preset or disease else "Set the disease and the mail server"
    todo = todo if preset or feeds else "Name your feed"
    say(f"Wrote {path}. {todo} in it, then try `cfr-monitor run --once`.")
