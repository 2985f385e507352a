"""What a run records beside its estimates, so that a digest need not recompute it."""

from math import isfinite
from typing import Any

from monitor.counts.strata import EVERYONE
from monitor.detection.analysis import View
from monitor.detection.decomposition import explain
from monitor.estimators.assumptions import MAIN
from monitor.store import runs
from monitor.store.database import Connection

COMPARED_DAYS = 7


def summarise(connection: Connection, view: View) -> dict[str, Any]:
    panel = view.panel
    summary: dict[str, Any] = {
        "totals": {measure: panel.count(measure) for measure in panel.series},
        "last_week": {measure: float(series.total[-7:].sum()) for measure, series in panel.series.items()},
        "notes": list(panel.notes),
        "why": {},
    }
    then = panel.last_day - view.given.outbreak.recent_days
    _add_why(summary, view, "recent", then, float(view.values("recent", EVERYONE, [then])[0]))
    if earlier := runs.run_to_compare(connection, view.outbreak, view.region, panel.last_day - COMPARED_DAYS):
        said = {
            row.method: row.estimate
            for row in runs.estimates_of(connection, earlier.id, overall_only=True)
            if row.scenario == MAIN
        }
        summary["earlier"] = {"day": earlier.day, "estimates": said, "same_settings": earlier.basis == view.basis}
        _add_why(summary, view, "delay_adjusted", earlier.day, said.get("delay_adjusted"), earlier.basis == view.basis)
    return summary


def _add_why(
    summary: dict[str, Any], view: View, method: str, then: int, said: float | None, same_basis: bool = True
) -> None:
    if said and isfinite(said):
        parts = explain(view, method, EVERYONE, then, said, view.panel.last_day, same_basis)
        if isfinite(sum(parts.values())):
            summary["why"][method] = {"day": then, "before": said, "parts": parts}
