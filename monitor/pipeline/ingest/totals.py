"""Keeps daily_totals on the same sources as the estimates."""

from collections.abc import Iterable

from monitor.counts.strata import MEASURES
from monitor.panel.assemble import total_supply
from monitor.panel.model import Supply
from monitor.store import current_counts, loads
from monitor.store.database import Connection


def refresh_totals(connection: Connection, outbreak: str, regions: Iterable[str]) -> None:
    """A source that has left the settings still counts for regions that no other source has."""
    sources = {name: source for name, source in loads.all_sources(connection).items() if source.outbreak == outbreak}
    for region in regions:
        held = current_counts.region_counts(connection, [source.id for source in sources.values()], region)
        supplies = [Supply(name, held[source.id], 0) for name, source in sources.items() if source.id in held]
        supplies = [supply for supply in supplies if sources[supply.source].active] or supplies
        chosen = {m: sources[supply.source].id for m in MEASURES if (supply := total_supply(supplies, m))}
        current_counts.choose_totals(connection, outbreak, region, chosen)
