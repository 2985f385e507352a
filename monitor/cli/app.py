"""The options that every command shares."""

from dataclasses import dataclass
from datetime import UTC, datetime, time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor import __version__
from monitor.cli.logs import start_logging
from monitor.counts.days import to_day

if TYPE_CHECKING:
    from monitor.pipeline.service import Service

# Each with whether it takes a value.
GLOBAL_OPTIONS = {"--config": True, "-c": True, "--as-of": True, "--log-format": True, "--debug": False}
ISO_DATE = ["%Y-%m-%d"]
FromDate = Annotated[datetime | None, typer.Option("--from", formats=ISO_DATE, metavar="DATE", help="First day.")]
ToDate = Annotated[datetime | None, typer.Option("--to", formats=ISO_DATE, metavar="DATE", help="Last day.")]

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


@dataclass(frozen=True)
class Shared:
    config: Path | None
    as_of: datetime | None

    @property
    def path(self) -> Path:
        from monitor.settings.load import settings_path

        return settings_path(self.config)

    def open(self) -> "Service":
        from monitor.pipeline.service import Service, checked_settings

        return Service.open(checked_settings(self.path))

    def now(self, service: "Service | None" = None) -> datetime:
        """A bare date is noon of that day, in the settings' zone."""
        if not self.as_of:
            return datetime.now(UTC)
        moment = self.as_of.replace(hour=12) if self.as_of.time() == time() and not self.as_of.tzinfo else self.as_of
        return moment.replace(tzinfo=moment.tzinfo or (service.settings.zone if service else UTC)).astimezone(UTC)


def shared(context: typer.Context) -> Shared:
    return context.obj


def day_of(moment: datetime | None) -> int | None:
    return to_day(moment.date()) if moment else None


def finish(failed: bool) -> None:
    if failed:
        raise typer.Exit(1)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cfr-monitor {__version__}")
        raise typer.Exit


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a date such as 2020-05-14 or 2020-05-14T07:00.") from None


@app.callback()
def options(
    context: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Settings file. [default: $CFR_MONITOR_CONFIG, or monitor.toml]"),
    ] = None,
    as_of: Annotated[
        datetime | None, typer.Option(parser=_moment, metavar="DATE", help="Set the clock for this run.")
    ] = None,
    log_format: Annotated[
        LogFormat, typer.Option(envvar="CFR_MONITOR_LOG_FORMAT", help="How to write logs.")
    ] = LogFormat.TEXT,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Watches how deadly an outbreak is, and says when that changes. These options may also follow the command."""
    start_logging(log_format == LogFormat.JSON, debug)
    context.obj = Shared(config, as_of)
