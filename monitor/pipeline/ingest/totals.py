"""Keeps daily_totals on the same sources as the estimates."""

from collections.abc import Iterable

from monitor.counts.measures import MEASURES
from monitor.panel.assemble import source_of_totals
from monitor.store import current_counts, loads
from monitor.store.database import Connection


def refresh_totals(connection: Connection, outbreak: str, regions: Iterable[str]) -> None:
    """A source that has left the settings still counts for regions that no other source has."""
    sources = {name: source for name, source in loads.all_sources(connection).items() if source.outbreak == outbreak}
    for region in regions:
        by_id = current_counts.region_counts(connection, [source.id for source in sources.values()], region)
        by_name = {name: by_id[source.id] for name, source in sources.items() if source.id in by_id}
        candidates = {name: counts for name, counts in by_name.items() if sources[name].active} or by_name
        chosen = {m: sources[name].id for m in MEASURES if (name := source_of_totals(candidates, m)) is not None}
        current_counts.choose_totals(connection, outbreak, region, chosen)
