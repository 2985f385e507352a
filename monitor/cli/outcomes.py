"""How a command ends: a line on what a cycle did, and the exit code."""

from collections import Counter
from typing import TYPE_CHECKING

import typer

from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.pipeline.cycle import CycleOutcome


def finish(failed: bool) -> None:
    if failed:
        raise typer.Exit(1)


def describe_loads(outcome: "CycleOutcome") -> str:
    from monitor.store.loads import LoadStatus

    loaded = [load for load in outcome.loads if load.status == LoadStatus.LOADED]
    text = f"{len(loaded)} file(s) loaded"
    if loaded:
        added, revised = sum(load.rows_added for load in loaded), sum(load.rows_revised for load in loaded)
        text += f" ({added:,} rows added, {revised:,} revised)"
    return text + (f", {others} not" if (others := len(outcome.loads) - len(loaded)) else "")


def describe_estimates(outcome: "CycleOutcome") -> str:
    from monitor.alerts.model import AlertState

    states = Counter(alert.state for alert in outcome.alerts)
    withdrawn = f", {states[AlertState.WITHDRAWN]} withdrawn" if states[AlertState.WITHDRAWN] else ""
    return f"{outcome.estimated} region(s) estimated; {states[AlertState.OPEN]} alert(s) raised{withdrawn}"


def no_estimates_yet() -> MonitorError:
    return MonitorError("there are no estimates yet. Run `cfr-monitor run --once` first.")
