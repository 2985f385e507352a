"""`cfr-monitor fit-delay`."""

import logging
from typing import Annotated

import typer

from monitor.cli.invocation import invocation
from monitor.cli.options import check_regions
from monitor.cli.outcomes import finish
from monitor.cli.output import say

log = logging.getLogger(__name__)


def fit_delay(
    context: typer.Context,
    region: Annotated[list[str] | None, typer.Option(help="Only this region. Repeatable.")] = None,
    sigma: Annotated[float | None, typer.Option(min=0.05, max=3, help="Hold the lognormal's sigma at this.")] = None,
) -> None:
    """Fit the delay to each region's own curves."""
    from monitor.estimators.fit_delay import fit_panel
    from monitor.outbreak.inputs import SideInputs
    from monitor.pipeline.loaded_outbreak import load_outbreak

    with invocation(context).open() as service, service.database.read() as connection:
        today = service.today(invocation(context).now(service))
        outbreaks = [
            load_outbreak(connection, service.settings, name, SideInputs(), today)
            for name in service.settings.outbreaks
        ]
        check_regions(region, [name for outbreak in outbreaks for name in outbreak.regions])
        panels = {
            f"{name} ({outbreak.name})": outbreak.panel(name)
            for outbreak in outbreaks
            for name in outbreak.regions
            if not region or name in region
        }
    for name, panel in panels.items():
        say(f"{name}: {fit_panel(panel, sigma).describe()}")
    if not panels:
        log.error("there are no counts yet. Run `cfr-monitor ingest` first.")
    finish(not panels)
