"""Commands that answer one question and store nothing."""

import logging
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.app import app, day_of, finish, shared
from monitor.cli.output import Format, FormatOption, print_rows, say
from monitor.cli.running import check_regions
from monitor.counts.days import to_day
from monitor.errors import MonitorError, SettingsError

log = logging.getLogger(__name__)
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any other setting, such as date_format=%d/%m/%Y. Repeatable."),
]
ColumnOption = Annotated[
    list[str] | None, typer.Option("--column", metavar="ROLE=NAME", help="Such as cases=confirmed. Repeatable.")
]


@app.command()
def calc(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help="A path or URL.")],
    counts: Annotated[str | None, typer.Option(help="daily (the default) or cumulative.")] = None,
    column: ColumnOption = None,
    delay: Annotated[str | None, typer.Option(help="Such as lognormal:mean=13,sd=12.7.")] = None,
    interval: Annotated[str | None, typer.Option(help="exact (the default), jeffreys or profile.")] = None,
    population: Annotated[str | None, typer.Option(metavar="FILE", help="People by region, age and sex.")] = None,
    reference: Annotated[str | None, typer.Option(help="For the age model: seven-countries, verity or a file.")] = None,
    method: Annotated[list[str] | None, typer.Option(help="Only this method. Repeatable.")] = None,
    history: Annotated[bool, typer.Option("--history", help="Every day, not only the last.")] = False,
    other: SetOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Estimate from one file, with no settings or database."""
    from monitor.feeds.read import read_newest
    from monitor.outbreak import from_table

    named = {
        "counts": counts,
        "delay": delay,
        "interval": interval,
        "population": population,
        "age_model": reference and {"reference": reference},
    }
    keys = given_settings(other, column, {"location": file} | {key: value for key, value in named.items() if value})
    source, settings = from_table.split_settings(keys, "calc")
    feed = read_newest(source, Path(), to_day(shared(context).now().date()))
    for note in feed.notes:
        log.warning("%s", note)
    if settings.delay_is_assumed:
        log.warning("No --delay was given, so a default from COVID-19 is assumed: %s days.", settings.delay.describe())
    outbreak = from_table.outbreak_of_feed(
        feed, source, settings, from_table.required_inputs(source, settings), day_of(shared(context).as_of)
    )
    found = from_table.estimates_frame(outbreak, method, history)
    if found.empty:
        raise MonitorError(
            f"{file}: it has no complete day of cases or deaths to estimate from. Check --as-of and the columns."
        )
    print_rows(from_table.COLUMNS, found.assign(date=found["date"].dt.date).itertuples(index=False), form)


@app.command("fit-delay")
def fit_delay(
    context: typer.Context,
    region: Annotated[list[str] | None, typer.Option(help="Only this region. Repeatable.")] = None,
    sigma: Annotated[float | None, typer.Option(min=0.05, max=3, help="Hold the lognormal's sigma at this.")] = None,
) -> None:
    """Fit the delay to each region's own curves."""
    from monitor.estimators.fit_delay import fit_panel
    from monitor.outbreak.inputs import SideInputs
    from monitor.pipeline.loaded_outbreak import load_outbreak

    with shared(context).open() as service, service.database.read() as connection:
        today = service.today(shared(context).now(service))
        outbreaks = [
            load_outbreak(connection, service.settings, name, SideInputs(), today)
            for name in service.settings.outbreaks
        ]
        check_regions(region, [name for outbreak in outbreaks for name in outbreak.regions])
        panels = {
            f"{name} ({one.name})": one.panel(name)
            for one in outbreaks
            for name in one.regions
            if not region or name in region
        }
    for name, panel in panels.items():
        say(f"{name}: {fit_panel(panel, sigma).describe()}")
    if not panels:
        log.error("there are no counts yet. Run `cfr-monitor ingest` first.")
    finish(not panels)


def given_settings(other: list[str] | None, columns: list[str] | None, keys: dict[str, Any]) -> dict[str, Any]:
    """Adds --set and --column to `keys`. A value is TOML if it reads as such, and otherwise text."""
    for role, name in (_pair(text, "--column") for text in columns or ()):
        keys.setdefault("columns", {})[role] = name
    for key, text in (_pair(text, "--set") for text in other or ()):
        *path, last = key.split(".")
        table = keys
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise SettingsError(f"--set: {part} is given twice. Remove one.")
        try:
            table[last] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            table[last] = text
    return keys


def _pair(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise SettingsError(f"{option}: '{text}' has no =. Write it as in cases=confirmed.")
    return key.strip(), value
