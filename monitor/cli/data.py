"""Commands that look at, correct and keep what is stored."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.app import ISO_DATE, app, day_of, finish, shared
from monitor.cli.output import Format, FormatOption, print_rows, say
from monitor.cli.running import check_regions, estimated
from monitor.counts.days import to_date
from monitor.errors import MonitorError, SettingsError, listing

if TYPE_CHECKING:
    from monitor.store.database import Database

loads_app = typer.Typer(rich_markup_mode=None)
db_app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Upgrade, back up or restore the database.")
app.add_typer(loads_app, name="loads")
app.add_typer(db_app, name="db")
LoadNumber = Annotated[int, typer.Argument(metavar="N", help="The load's id.")]


@app.command()
def status(
    context: typer.Context, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Show the state; exit 1 if a person is needed."""
    from monitor.pipeline.status import current_status

    with shared(context).open() as service:
        found = current_status(service, shared(context).now(service))
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        say(*(f"NEEDS ATTENTION: {problem}" for problem in found["problems"]), *["All is well."] * found["ok"], "")
        print_rows(
            ["source", "state", "data to", "last polled"],
            [list(row.values()) for row in found["sources"]],
            Format.TABLE,
        )
        say("")
        print_rows(
            ["outbreak", "regions", "last run", "open alerts"],
            [list(row.values()) for row in found["outbreaks"]],
            Format.TABLE,
        )
        say(
            "",
            "Outbox: " + ", ".join(f"{count} {state}" for state, count in found["outbox"].items()),
            f"Database: {found['database']}",
        )
    finish(not found["ok"])


@app.command()
def sql(
    context: typer.Context, query: Annotated[str, typer.Argument(help="One SELECT.")], form: FormatOption = Format.TABLE
) -> None:
    """Run a read-only query."""
    _print_query(context, query, form)


@loads_app.callback(invoke_without_command=True)
def loads(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """List loads; accept, retract or export one."""
    if not context.invoked_subcommand:
        _print_query(
            context,
            "SELECT id, source, as_of, status, rows_added, rows_revised, rows_removed, file, message "
            "FROM loads ORDER BY id",
            form,
        )


@loads_app.command()
def accept(context: typer.Context, number: LoadNumber) -> None:
    """Let a held load in. Estimates follow."""
    _amend(context, number, "accepted")


@loads_app.command()
def retract(context: typer.Context, number: LoadNumber) -> None:
    """Undo a wrong load, or dismiss a held or refused one. Estimates follow."""
    _amend(context, number, "retracted")


@loads_app.command()
def export(
    context: typer.Context, number: LoadNumber, file: Annotated[Path, typer.Argument(help="A new file.")]
) -> None:
    """Write out the bytes that a load was made from."""
    from monitor.store import archive, loads

    with _database(context) as database, database.read() as connection:
        load = loads.load_by_id(connection, number)
        if not load or not load.sha256:
            raise MonitorError(f"no file is archived for load {number}. `cfr-monitor loads` lists the loads.")
        with file.open("xb") as stream:
            stream.write(archive.retrieve(connection, load.sha256))
    say(str(file))


@app.command()
def mute(
    context: typer.Context,
    reason: Annotated[str | None, typer.Option(help="Why; the digest shows it.")] = None,
    until: Annotated[
        datetime | None, typer.Option(formats=ISO_DATE, metavar="DATE", help="The last silent day.")
    ] = None,
    outbreak: Annotated[str | None, typer.Option(help="Only this outbreak.")] = None,
    region: Annotated[str | None, typer.Option(help="Only this region.")] = None,
    source: Annotated[str | None, typer.Option(help="Only this source's failures and staleness.")] = None,
    kind: Annotated[str | None, typer.Option(help="Only this kind of alert.")] = None,
    end: Annotated[int | None, typer.Option(metavar="N", help="End this mute now.")] = None,
) -> None:
    """Silence alerts for a while, or list the mutes."""
    from monitor.alerts.model import AlertKind
    from monitor.alerts.mutes import Mute
    from monitor.reports.wording.health import describe_mute
    from monitor.store import alerts, current_counts

    with shared(context).open() as service, service.database.write() as connection:
        settings, today, last = service.settings, service.today(shared(context).now(service)), day_of(until)
        if end is not None:
            if end not in [one.id for one in alerts.active_mutes(connection, today)]:
                raise SettingsError(f"--end: no mute {end} is in force. `cfr-monitor mute` lists them.")
            alerts.end_mute(connection, end, today)
        elif any([reason, until, outbreak, region, source, kind]):
            if not reason or last is None or last < today:
                raise SettingsError(f"a mute needs --reason, and --until with a day from {to_date(today)} on.")
            for option, value, known in [
                ("outbreak", outbreak, tuple(settings.outbreaks)),
                ("source", source, tuple(settings.sources)),
                ("kind", kind, tuple(AlertKind)),
            ]:
                if value and value not in known:
                    raise SettingsError(f"--{option}: '{value}' is not one of {listing(known)}.")
            check_regions(
                [region] if region else [],
                [r for name in settings.outbreaks for r in current_counts.region_names(connection, name)],
            )
            alerts.add_mute(connection, Mute(reason, last, outbreak, region, source, AlertKind(kind) if kind else None))
        mutes = alerts.active_mutes(connection, today)
    say(*[f"{one.id}: {describe_mute(one)}: {one.reason}" for one in mutes] or ["Nothing is muted."])


@db_app.command()
def upgrade(context: typer.Context) -> None:
    """Create the database, or bring it to this release's format."""
    from monitor.store.migrate import HEAD

    with _database(context) as database:
        say(f"{database} is at format {HEAD}.")


@db_app.command()
def backup(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(help="[default: a dated file beside the settings]")] = None,
) -> None:
    """Write a consistent copy, as one SQLite file."""
    from monitor.store.backup import back_up

    target = file or shared(context).path.parent / f"backup-{shared(context).now():%Y-%m-%dT%H%M%S}.db"
    with _database(context) as database:
        back_up(database, target)
    say(str(target))


@db_app.command()
def restore(context: typer.Context, file: Annotated[Path, typer.Argument(help="A file from `db backup`.")]) -> None:
    """Fill an empty database, of either kind, from a backup."""
    from monitor.store.backup import restore

    with _database(context) as database:
        restore(file, database)
        say(f"Restored {file} into {database}.")


@contextmanager
def _database(context: typer.Context) -> Iterator["Database"]:
    """Lighter than a Service: it loads no estimator."""
    from monitor.settings.load import load_settings
    from monitor.store.database import Database
    from monitor.store.migrate import upgrade

    settings = load_settings(shared(context).path)
    with closing(Database(settings.database, settings.folder)) as database:
        upgrade(database)
        yield database


def _print_query(context: typer.Context, query: str, form: Format) -> None:
    from monitor.store.query import run_query

    with _database(context) as database, closing(run_query(database, query)) as rows:
        print_rows(next(rows), rows, form)


def _amend(context: typer.Context, number: int, verb: str) -> None:
    from monitor.pipeline.cycle import Cycle
    from monitor.pipeline.ingest import amend

    with shared(context).open() as service:
        cycle = Cycle(service, shared(context).now(service))
        load = (amend.accept if verb == "accepted" else amend.retract)(service, number, cycle.now)
        cycle.estimate()
        cycle.fit()
    rows = f"{load.rows_added:,} rows added, {load.rows_revised:,} revised, {load.rows_removed:,} removed"
    say(f"Load {number} is {verb}: {rows}; {estimated(cycle.outcome)}.")
    finish(cycle.outcome.failed)
